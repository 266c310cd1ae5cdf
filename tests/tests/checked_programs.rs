//! Correct programs: each compiles and runs alike with and without the feature `checked`.

use deferred_gc::checked::{ENABLED, Local, Ptr, report};
use deferred_gc::{Gc, Trace};
use std::ffi::c_void;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

#[derive(Default, Trace)]
struct Node {
    value: u64,
    label: Option<String>,
    previous: Ptr<Node>,
    next: Option<Ptr<Node>>,
}

#[test]
fn a_doubly_linked_list_is_built_reordered_and_deleted_with_no_alarm() {
    const LEN: u64 = 500;
    let mut head = Ptr::new(Node::default());
    // SAFETY: each node is deleted once, after its last use.
    unsafe {
        for value in 1..LEN {
            let node = Ptr::new(Node { value, ..Node::default() });
            head.as_mut().previous = node.clone();
            node.as_mut().next = Some(head);
            head = node;
        }
        // Reverse it, holding only one node at a time.
        loop {
            let node = head.as_mut();
            let next = node.next.take();
            let previous = std::mem::replace(&mut node.previous, next.clone().unwrap_or_default());
            node.next = Some(previous).filter(|previous| !previous.is_null());
            let Some(next) = next else { break };
            head = next;
        }
        let (mut values, mut cursor) = (Vec::new(), Some(head));
        while let Some(node) = cursor {
            values.push(node.as_ref().value);
            cursor = node.as_mut().next.take();
            node.delete();
        }
        assert!(values.into_iter().eq(0..LEN));
    }
}

#[test]
fn destructors_delete_the_rest_of_a_tree() {
    struct Tree {
        _token: Rc<()>,
        _parent: Ptr<Tree>,
        children: Vec<Ptr<Tree>>,
    }
    impl Drop for Tree {
        fn drop(&mut self) {
            // SAFETY: a tree owns its children.
            self.children.iter().for_each(|child| unsafe { child.delete() });
        }
    }
    fn grow(depth: u32, parent: Ptr<Tree>, token: &Rc<()>) -> Ptr<Tree> {
        let tree = Ptr::new(Tree { _token: token.clone(), _parent: parent, children: Vec::new() });
        let children = (0..depth).map(|_| grow(depth - 1, tree.clone(), token)).collect();
        // SAFETY: it has just been allocated.
        unsafe { tree.as_mut() }.children = children;
        tree
    }

    let token = Rc::new(());
    let root = grow(4, Ptr::null(), &token);
    assert_eq!(Rc::strong_count(&token), 1 + 65);
    // SAFETY: it came from `new`.
    unsafe { root.delete() };
    assert_eq!(Rc::strong_count(&token), 1);
}

#[test]
fn an_array_is_walked_to_its_end_and_held_by_an_interior_pointer() {
    let token = Rc::new(());
    let end = Ptr::new_array(vec![token.clone(); 5]).offset(5);
    let (mut cursor, mut seen) = (end.offset(-5), 0);
    while cursor < end {
        // SAFETY: it is in bounds.
        seen += usize::from(Rc::ptr_eq(unsafe { cursor.as_ref() }, &token));
        cursor = cursor.offset(1);
    }
    assert_eq!((seen, cursor == end, end.offset(-2).offset_from(&end)), (5, true, -2));
    // SAFETY: that is the start.
    unsafe { end.offset(-5).delete_array() };
    assert_eq!(Rc::strong_count(&token), 1);
}

#[test]
fn empty_and_over_aligned_blocks_survive_a_trip_through_raw_pointers() {
    #[derive(Clone)]
    #[repr(align(4096))]
    struct Page(#[expect(dead_code, reason = "it gives the type a size")] u8);

    fn round_trip<T: Clone>(value: T) {
        let singles = [(); 2].map(|()| Ptr::new(value.clone()).into_raw());
        let arrays = [0, 0, 3].map(|len| Ptr::new_array(vec![value.clone(); len]).into_raw());
        assert!(singles.iter().chain(&arrays).all(|raw| raw.is_aligned()));
        // SAFETY: each is deleted once, as it was allocated.
        unsafe {
            singles.into_iter().for_each(|raw| Ptr::from_raw(raw).delete());
            arrays.into_iter().for_each(|raw| Ptr::from_raw(raw).delete_array());
        }
    }
    round_trip(());
    round_trip(1_u8);
    round_trip(Page(1));
}

#[test]
fn fields_opaque_pointers_locals_and_foreign_memory_are_usable() {
    let (node, mut local, mut foreign) = (Ptr::new(Node::default()), 2_u64, 3_u64);
    let lent = Local::new(&mut local);
    // SAFETY: everything is alive, and has the type that it is used as.
    unsafe {
        let field = node.project(|node| &raw mut (*node).value);
        for pointer in [field, lent.ptr(), Ptr::from_raw(&raw mut foreign)] {
            let typed = pointer.cast::<c_void>().cast::<u64>();
            typed.write(typed.read() + 10);
        }
        assert_eq!(node.as_ref().value, 10);
        node.delete();
    }
    drop(lent);
    assert_eq!((local, foreign), (12, 13));
}

#[test]
fn an_opaque_pointer_to_a_field_casts_to_the_type_of_the_field() {
    #[repr(C)]
    struct Pair(u32, i32);

    let pair = Ptr::new(Pair(1, 2));
    // SAFETY: each field is used as its own type, and the block is deleted after its last use.
    unsafe {
        let user_data = pair.project(|pair| &raw mut (*pair).0).cast::<c_void>().into_raw();
        assert_eq!(Ptr::from_raw(user_data).cast::<u32>().read(), 1);
        assert_eq!(pair.project(|pair| pair.cast::<c_void>()).cast::<u32>().read(), 1);
        let second = pair.project(|pair| (&raw mut (*pair).1).cast::<c_void>());
        assert_eq!(second.cast::<i32>().read(), 2);
        assert_eq!(pair.cast::<c_void>().offset(4).cast::<i32>().read(), 2);
        pair.delete();
    }
}

#[test]
fn a_dangling_pointer_may_be_kept_cloned_and_compared() {
    let (gone, other) = (Ptr::new(1), Ptr::new(2));
    // SAFETY: each is deleted once.
    [&gone, &other].into_iter().for_each(|pointer| unsafe { pointer.delete() });
    assert!(gone.clone() == gone && gone != other && !gone.is_null());
}

#[test]
fn zeroed_memory_holds_null_pointers() {
    // SAFETY: that is what the documentation promises.
    let zeroed: Ptr<u8> = unsafe { std::mem::zeroed() };
    assert!(zeroed.is_null() && zeroed.offset(0).cast::<u32>().is_null() && zeroed <= Ptr::null());
}

#[test]
fn pointers_declared_send_are_used_by_many_threads() {
    struct List(Ptr<Node>);
    // SAFETY: a list is the only way to its nodes.
    unsafe impl Send for List {}

    fn push(list: List) -> List {
        List(Ptr::new(Node { value: 1, previous: list.0, ..Node::default() }))
    }
    fn consume(List(mut cursor): List) -> u64 {
        let mut sum = 0;
        while !cursor.is_null() {
            // SAFETY: each node is deleted once, after its last use.
            unsafe {
                sum += cursor.as_ref().value;
                let rest = cursor.as_ref().previous.clone();
                std::mem::replace(&mut cursor, rest).delete();
            }
        }
        sum
    }

    let build = || (0..500).fold(List(Ptr::null()), |list, _| push(list));
    let builders = [build; 4].map(std::thread::spawn);
    let consumers = builders.map(|built| std::thread::spawn(|| consume(built.join().unwrap())));
    assert_eq!(consumers.map(|sum| sum.join().unwrap()), [500; 4]);
}

#[test]
fn a_managed_pointer_in_a_block_is_a_root() {
    let block = Gc::new(Ptr::new(Gc::new(5)));
    deferred_gc::collect();
    // SAFETY: it is deleted once, after its last use.
    unsafe {
        assert_eq!(*block.read(), 5);
        block.delete();
    }
    drop(block);
    deferred_gc::collect();
    assert_eq!(deferred_gc::stats().live_objects, 0);
}

#[test]
fn only_the_size_and_the_report_depend_on_the_feature() {
    const NOTHING: [Ptr<u8>; 2] = [Ptr::null(), Ptr::uninit()];
    fn has_the_same_traits<P: Unpin + UnwindSafe + RefUnwindSafe + Eq + std::hash::Hash>(_: P) {}
    has_the_same_traits(NOTHING);
    assert!(std::mem::needs_drop::<Ptr<u8>>());

    // A pointer may outlive what its target borrows, and needs nothing of the target's type.
    #[expect(clippy::needless_late_init, reason = "it must be dropped after the text")]
    let pointer;
    let text = String::from("borrowed");
    pointer = Ptr::new(text.as_str());
    assert_eq!(size_of_val(&pointer), size_of::<*mut u8>() * if ENABLED { 4 } else { 1 });
    let is_listed = report().allocations().iter().any(|block| block.type_name == "&str");
    assert_eq!(is_listed, ENABLED);
    // SAFETY: it came from `new`.
    unsafe { pointer.delete() };
}
