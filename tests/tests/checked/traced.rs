//! Blocks that describe themselves.

use crate::{is_listed, only_trap, run, traps};
use deferred_gc::checked::Fault::*;
use deferred_gc::checked::{Ptr, Response};
use deferred_gc::{Trace, Tracer};
use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// Savidis's example of a cycle.
#[derive(Default, Trace)]
struct Agent {
    parent: Ptr<Agent>,
    managed: Vec<Ptr<Agent>>,
}

fn agent(parent: &Ptr<Agent>) -> Ptr<Agent> {
    Ptr::new_traced(Agent { parent: parent.clone(), managed: Vec::new() })
}

/// Each agent manages two.
fn hierarchy(parent: &Ptr<Agent>, depth: u32) -> Ptr<Agent> {
    let top = agent(parent);
    for _ in (0..2).filter(|_| depth > 0) {
        unsafe { top.as_mut() }.managed.push(hierarchy(&top, depth - 1));
    }
    top
}

#[track_caller]
fn assert_lost(blocks: usize, last: impl Sized) {
    let trap = only_trap(LeakedCycle, || drop(last));
    assert!(trap.to_string().contains(&format!(" {blocks} in all")), "{trap}");
}

#[test]
fn a_hierarchy_leaks_with_its_top() {
    for depth in 1..5 {
        assert_lost((2 << depth) - 1, hierarchy(&Ptr::null(), depth));
    }
}

#[test]
fn a_hierarchy_leaks_however_its_members_were_borrowed() {
    let top = agent(&Ptr::null());
    unsafe {
        let first = agent(&top);
        first.as_ref().parent.as_mut().managed.push(first.clone());
        drop(first);
        let first = &top.as_ref().managed[0];
        first.as_mut().managed.push(agent(first));
        let (second, back) = (agent(&top), first.as_ref().managed[0].as_ref().parent.as_ref());
        back.parent.as_mut().managed.push(second);
    }
    assert_lost(4, top);
}

#[test]
fn a_branch_leaks_when_it_is_cut_off_and_dropped() {
    let top = hierarchy(&Ptr::null(), 2);
    let branch = unsafe { top.as_mut() }.managed.pop().unwrap();
    assert_lost(3, branch);
    only_trap(LeakedCycle, || unsafe { top.as_mut() }.managed.clear());
}

#[test]
fn a_hierarchy_is_freed_by_popping_with_no_alarm() {
    let (mut at, mut freed) = (hierarchy(&Ptr::null(), 4), 0);
    while !at.is_null() {
        at = unsafe { at.as_mut() }.managed.pop().unwrap_or_else(|| unsafe {
            let parent = at.as_ref().parent.clone();
            at.delete();
            freed += 1;
            parent
        });
    }
    assert_eq!(freed, 31);
}

#[test]
fn a_cycle_is_found_through_enums_boxes_maps_and_new_blocks() {
    #[derive(Trace)]
    enum Value {
        Nil,
        Boxed(Box<(u8, Ptr<Value>)>),
        Table(HashMap<u8, Vec<Ptr<Value>>>),
    }

    let first = Ptr::new_traced(Value::Nil);
    let table = Ptr::new_traced(Value::Nil);
    *unsafe { table.as_mut() } = Value::Table(HashMap::from([(1, vec![first.clone()])]));
    let wrap = |inner| Ptr::new_traced(Value::Boxed(Box::new((0, inner))));
    unsafe { first.write(Value::Boxed(Box::new((0, wrap(wrap(table)))))) };
    assert_lost(4, first);
}

#[test]
fn a_cycle_leaks_with_the_element_or_the_block_that_held_it() {
    let tops = || vec![hierarchy(&Ptr::null(), 1)];
    let table = Ptr::new_traced_array(vec![tops(), tops(), Vec::new()]);
    traps(LeakedCycle, || unsafe { table.offset(1).write(Vec::new()) });
    traps(LeakedCycle, || unsafe { table.delete_array() });

    #[derive(Clone, Trace)]
    struct Row(Vec<Ptr<Row>>);
    let rows = Ptr::new_traced_array(vec![Row(Vec::new()); 3]);
    unsafe { rows.at_mut(2) }.0.push(rows.offset(1));
    assert_lost(1, rows);
}

#[test]
fn a_cycle_through_traced_and_plain_blocks_is_found() {
    struct Plain(#[expect(dead_code, reason = "only the check reads it")] Ptr<Traced>);
    #[derive(Trace)]
    struct Traced(Vec<Ptr<Plain>>);

    let traced = Ptr::new_traced(Traced(Vec::new()));
    unsafe { traced.as_mut() }.0.push(Ptr::new(Plain(traced.clone())));
    let (traps, _) = run(Response::Continue, || drop(traced));
    assert_eq!(traps.len(), usize::from(deferred_gc::__private::SCANS_STACK));
}

/// It notes a `trace` that comes while it is being changed.
#[derive(Default)]
struct Watched {
    is_changing: AtomicBool,
    was_disturbed: AtomicBool,
    links: Mutex<Vec<Ptr<Watched>>>,
}

unsafe impl Trace for Watched {
    fn trace(&self, tracer: &mut Tracer) {
        self.was_disturbed.fetch_or(self.is_changing.load(SeqCst), SeqCst);
        if let Ok(links) = self.links.try_lock() {
            links.iter().filter(|link| !link.is_null()).for_each(|link| link.trace(tracer));
        }
    }
}

impl Watched {
    fn is_left_alone_during(&self, body: impl FnOnce()) -> bool {
        self.is_changing.store(true, SeqCst);
        body();
        self.is_changing.store(false, SeqCst);
        !self.was_disturbed.load(SeqCst)
    }
}

#[test]
fn a_value_is_not_read_while_a_mutable_reference_may_be_in_use() {
    let [outer, middle, inner] = [(); 3].map(|()| Ptr::new_traced(Watched::default()));
    let others = [&outer, &middle, &inner].map(Ptr::clone);
    unsafe {
        others.iter().for_each(|other| _ = other.as_ref());
        middle.as_mut().links.get_mut().unwrap().push(inner);
        outer.as_mut().links.get_mut().unwrap().push(middle);
        drop(outer.clone());
        let first = |node: &Watched| node.links.lock().unwrap().as_ptr();
        let middle = &*first(outer.as_ref());
        let inner = &*first(middle.as_ref());
        assert!(inner.as_mut().is_left_alone_during(|| drop(others)));
        [inner, middle, &outer].map(Ptr::clone).iter().for_each(|block| block.delete());

        let array = Ptr::new_traced_array(vec![Watched::default(), Watched::default()]);
        assert!(array.at_mut(1).is_left_alone_during(|| drop(array.offset(1))));
        array.delete_array();
    }
}

#[test]
fn a_value_is_not_read_while_another_thread_or_a_raw_pointer_may_be_changing_it() {
    struct Sent(Ptr<Watched>);
    unsafe impl Send for Sent {}
    fn borrow_and_drop(pointer: Sent) {
        _ = unsafe { pointer.0.as_ref() };
    }

    let block = Ptr::new_traced(Watched::default());
    let sent = Sent(block.clone());
    let elsewhere = || std::thread::spawn(|| borrow_and_drop(sent)).join().unwrap();
    assert!(unsafe { block.as_ref() }.is_left_alone_during(elsewhere));

    let raw = block.clone().as_ptr();
    assert!(unsafe { &*raw }.is_left_alone_during(|| borrow_and_drop(Sent(block.clone()))));
    unsafe { block.delete() };
}

#[test]
fn a_hand_written_trace_counts_and_one_that_fails_only_hides_a_cycle() {
    let block = Ptr::new_traced(Watched::default());
    unsafe { block.as_ref() }.links.lock().unwrap().push(block.clone());
    assert_lost(1, block);

    struct Greedy(Ptr<Greedy>);
    unsafe impl Trace for Greedy {
        fn trace(&self, tracer: &mut Tracer) {
            self.0.clone().trace(tracer);
        }
    }
    let block = Ptr::new_traced(Greedy(Ptr::null()));
    unsafe { block.as_mut() }.0 = block.clone();
    assert_eq!(run(Response::Continue, || drop(block)), (vec![], None));
    assert!(is_listed::<Greedy>());
}

#[test]
fn an_array_that_was_filled_and_then_moved_into_a_new_block_is_read() {
    #[derive(Trace)]
    struct Table(Ptr<Vec<Ptr<Entry>>>);
    #[derive(Default, Trace)]
    struct Entry(Ptr<Table>);

    let buckets = Ptr::new_traced_array(vec![Vec::new(); 4]);
    let entry = Ptr::new_traced(Entry::default());
    unsafe { buckets.at_mut(2) }.push(entry.clone());
    unsafe { entry.as_mut() }.0 = Ptr::new_traced(Table(buckets));
    assert_lost(3, entry);
}
