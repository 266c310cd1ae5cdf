//! The bytes that a move leaves in a block accuse no one.

use crate::{Stack, is_listed, run};
use deferred_gc::checked::{Ptr, Response};

trait Children<T>: Default {
    fn add(&mut self, child: T);
    fn take(&mut self) -> Option<T>;
}

macro_rules! children {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        impl<T, $($generics)*> Children<T> for $type {
            fn add(&mut self, child: T) {
                self.push(child);
            }

            fn take(&mut self) -> Option<T> {
                self.pop()
            }
        }
    )*};
}

children!([const N: usize] Stack<T, N>, [] Vec<T>);
#[cfg(feature = "arrayvec")]
children!([const N: usize] arrayvec::ArrayVec<T, N>);
#[cfg(feature = "smallvec")]
children!([] smallvec::SmallVec<[T; 2]>);

#[derive(Default)]
enum Few<T> {
    #[default]
    Zero,
    One(T),
    Two(T, T),
}

impl<T> Children<T> for Few<T> {
    fn add(&mut self, child: T) {
        *self = match std::mem::take(self) {
            Self::Zero => Self::One(child),
            Self::One(first) => Self::Two(first, child),
            Self::Two(..) => unreachable!("no node has three children"),
        };
    }

    fn take(&mut self) -> Option<T> {
        match std::mem::take(self) {
            Self::Zero => None,
            Self::One(only) => Some(only),
            Self::Two(first, second) => {
                *self = Self::One(first);
                Some(second)
            }
        }
    }
}

/// A test of trees whose nodes keep their children in the given container.
macro_rules! trees {
    ($($(#[$condition:meta])? $name:ident: $children:ty;)*) => {$(
        $(#[$condition])?
        #[test]
        fn $name() {
            struct Node {
                parent: Ptr<Node>,
                children: $children,
            }

            fn grow(parent: Ptr<Node>, depth: u32, random: &mut fastrand::Rng) -> Ptr<Node> {
                let node = Ptr::new(Node { parent, children: Default::default() });
                for _ in 0..random.u32(1..=2).min(depth) {
                    let child = grow(node.clone(), depth - 1, random);
                    let children = &mut unsafe { node.as_mut() }.children;
                    children.add(child);
                    if random.bool() {
                        // In and out through one reference, and then the only way in for a while.
                        let child = Children::take(children).unwrap();
                        drop(node.clone());
                        children.add(child);
                    }
                }
                node
            }

            let mut random = fastrand::Rng::with_seed(1);
            for depth in (0..40).map(|round| 1 + round % 4) {
                let mut at = grow(Ptr::null(), depth, &mut random);
                while !at.is_null() {
                    let node = unsafe { at.as_mut() };
                    at = Children::take(&mut node.children).unwrap_or_else(|| {
                        let parent = node.parent.clone();
                        unsafe { at.delete() };
                        parent
                    });
                }
            }
            assert!(!is_listed::<Node>());
        }
    )*};
}

trees! {
    a_tree_is_freed_by_popping_an_inline_stack: Stack<Ptr<Node>, 2>;
    a_tree_is_freed_by_popping_an_enum: Few<Ptr<Node>>;
    a_tree_is_freed_by_popping_a_vec: Vec<Ptr<Node>>;
    #[cfg(feature = "arrayvec")]
    a_tree_is_freed_by_popping_an_array_vec: arrayvec::ArrayVec<Ptr<Node>, 4>;
    #[cfg(feature = "smallvec")]
    a_tree_is_freed_by_popping_a_small_vec: smallvec::SmallVec<[Ptr<Node>; 2]>;
}

#[derive(Default)]
struct Node {
    parent: Ptr<Node>,
    children: Stack<Ptr<Node>, 2>,
}

fn child_of(parent: &Ptr<Node>) -> Ptr<Node> {
    Ptr::new(Node { parent: parent.clone(), children: Stack::default() })
}

fn delete_with_parent(child: Ptr<Node>) {
    unsafe { (child.as_ref().parent.delete(), child.delete()) };
}

#[test]
fn a_pointer_that_was_used_in_place_and_then_popped_is_outside() {
    let root = Ptr::new(Node::default());
    let children = &mut unsafe { root.as_mut() }.children;
    children.push(child_of(&root));
    assert!(!children.last().unwrap().is_null());
    let child = children.pop().unwrap();
    drop(root);
    delete_with_parent(child);
}

#[test]
fn a_pointer_that_was_pushed_and_popped_between_two_scans_is_outside() {
    let root = Ptr::new(Node::default());
    let (child, children) = (child_of(&root), &mut unsafe { root.as_mut() }.children);
    children.push(child);
    let child = children.pop().unwrap();
    drop(root);
    delete_with_parent(child);
}

#[test]
fn a_pointer_that_was_popped_before_the_block_was_made_is_outside() {
    let mut node = Node::default();
    let child = Ptr::new(Node::default());
    let parent = &mut unsafe { child.as_mut() }.parent;
    node.children.push(child.clone());
    let popped = node.children.pop().unwrap();
    *parent = Ptr::new(node);
    drop(child);
    delete_with_parent(popped);
}

#[test]
fn a_cycle_that_is_in_doubt_stays_in_the_report() {
    struct Lost(Stack<Ptr<Lost>, 2>);

    let block = Ptr::new(Lost(Stack::default()));
    unsafe { block.as_mut() }.0.push(block.clone());
    assert_eq!(run(Response::Continue, || drop(block)), (vec![], None));
    assert!(is_listed::<Lost>());
}
