//! Interleavings that are forced, so that they happen in every run.

use crate::fixtures::{Idle, Node, assert_collects_everything, lock};
use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot};
use deferred_gc::{Trace, Tracer};
use gc_tests::fixtures::Drops;
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::thread;

/// Stops the collector in the middle of an object while the test moves pointers.
struct Gap {
    is_open: AtomicBool,
    meeting: Barrier,
}

// SAFETY: reports nothing.
unsafe impl Trace for Gap {
    fn trace(&self, _: &mut Tracer) {
        if self.is_open.load(SeqCst) {
            (0..2).for_each(|_| _ = self.meeting.wait());
        }
    }
}

#[derive(Trace, Default)]
struct Side {
    locked: Mutex<Option<Gc<Halves>>>,
    atomic: AtomicGc<Halves>,
}

#[derive(Trace)]
struct Halves {
    early: [Side; 2],
    gap: Gap,
    late: [Side; 2],
}

/// A live object points to itself from its early half. In each examination, between the traces of
/// the halves and by a borrow from before the pass, one such pointer goes to the late half. If it
/// were counted twice, it would hide the test's own pointer.
fn move_between_traces(place: impl Fn(&Side, Gc<Halves>), shift: impl Fn(&Side, &Side)) {
    let gap = Gap { is_open: AtomicBool::new(true), meeting: Barrier::new(2) };
    let node = Gc::new(Halves { early: Default::default(), gap, late: Default::default() });
    let Halves { early, gap, late } = &*node;
    early.iter().for_each(|side| place(side, node.clone()));
    thread::scope(|scope| {
        let collector = scope.spawn(|| {
            sync::collect();
            gap.is_open.store(false, SeqCst);
            gap.meeting.wait();
        });
        let mut moves = early.iter().zip(late);
        gap.meeting.wait();
        while gap.is_open.load(SeqCst) {
            moves.next().inspect(|(from, to)| shift(from, to));
            (0..2).for_each(|_| _ = gap.meeting.wait());
        }
        collector.join().unwrap();
    });
    assert!(Gc::try_deref(&node).is_some());
    drop(node);
    assert_collects_everything();
}

#[test]
fn a_pointer_that_moves_between_two_traces_is_not_counted_twice() {
    let put = |side: &Side, link| *lock(&side.locked) = Some(link);
    let take = |side: &Side| lock(&side.locked).take().unwrap();
    let store = |side: &Side, link| side.atomic.store(Some(link));
    passes_alone(|| {
        move_between_traces(put, |from, to| put(to, take(from)));
        move_between_traces(put, |from, to| store(to, take(from)));
        move_between_traces(store, |from, to| put(to, from.atomic.take().unwrap()));
        move_between_traces(store, |from, to| store(to, from.atomic.take().unwrap()));
        move_between_traces(put, |from, to| put(to, take(from).clone()));
        move_between_traces(put, |from, to| put(to, deferred_gc::unsize!(take(from) => Halves)));
        move_between_traces(put, |from, _| drop(take(from)));
    });
}

#[test]
fn a_snapshot_keeps_a_whole_cycle_and_can_revive_it() {
    passes_alone(|| {
        let (drops, guard) = (Drops::default(), sync::pin());
        let [a, _] = Node::ring(&drops, [0, 1]);
        let snapshot = AtomicGc::from(a).load(&guard).unwrap();
        on_new_thread(sync::collect);
        let revived = Snapshot::to_gc(snapshot);
        drop(guard);
        sync::collect();
        assert_eq!((drops.count(), revived.links()[0].probe.number), (0, 1));
        drop(revived);
        assert_collects_everything();
    });
}

#[test]
fn a_pointer_that_an_old_snapshot_moves_out_of_a_suspected_cycle_stays_alive() {
    passes_alone(|| {
        let (drops, guard) = (Drops::default(), sync::pin());
        let [a, _] = Node::ring(&drops, [0, 1]);
        let snapshot = AtomicGc::from(a).load(&guard).unwrap();
        on_new_thread(sync::collect);
        assert_eq!(sync::stats().backlog, 2);
        let moved = snapshot.links().pop().unwrap();
        drop(guard);
        sync::collect();
        assert_eq!((drops.count(), moved.links()[0].probe.number), (0, 0));
        drop(moved);
        assert_collects_everything();
    });
}

#[test]
fn an_upgrade_while_a_cycle_waits_keeps_all_of_it() {
    passes_alone(|| {
        let drops = Drops::default();
        let [a, b] = Node::ring(&drops, [0, 1]);
        let weak = Gc::downgrade(&b);
        drop((AtomicGc::from(a), b));
        let reader = Idle::after(sync::pin);
        sync::collect();
        let b = weak.upgrade().unwrap();
        drop(reader);
        sync::collect();
        assert_eq!((drops.count(), b.links()[0].probe.number), (0, 0));
        drop(b);
        assert_collects_everything();
        assert!(weak.upgrade().is_none());
    });
}
