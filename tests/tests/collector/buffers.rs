//! Buffers and handles pace the collector, with nothing declared.

use deferred_gc::{Gc, Trace, Tracer, collect, stats};
use gc_tests::fixtures::Cons;
use gc_tests::isolation::on_new_thread;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, VecDeque};

const MIB: usize = 1 << 20;

thread_local!(static HOLDERS: Cell<usize> = const { Cell::new(0) });

/// Counts its holder, whatever the collector believes.
#[derive(Trace)]
struct Counted(u8);

impl Counted {
    fn new() -> Self {
        HOLDERS.set(HOLDERS.get() + 1);
        Self(0)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        HOLDERS.set(HOLDERS.get() - 1);
    }
}

/// The system gives it no pages.
fn buffer(bytes: usize) -> Vec<u8> {
    Vec::with_capacity(bytes)
}

/// The most dead cycles at once, when each stays alive for `lifetime` more.
fn most_waiting<T: Trace + 'static>(
    count: usize,
    lifetime: usize,
    is_late: bool,
    make: impl Fn() -> T + Send,
) -> usize {
    on_new_thread(move || {
        let _application = Cons::ring(0..20_000);
        let (mut alive, mut most) = (VecDeque::new(), 0);
        for _ in 0..count {
            let holder = Cons::ring([(Counted::new(), RefCell::new((!is_late).then(&make)))]);
            holder.cargo.1.borrow_mut().get_or_insert_with(&make);
            alive.push_back(holder);
            alive.drain(..alive.len().saturating_sub(lifetime));
            most = most.max(HOLDERS.get() - alive.len());
        }
        most
    })
}

#[track_caller]
fn assert_bounded<T: Trace + 'static>(bytes: usize, make: fn(usize) -> T) {
    for (lifetime, is_late) in [(0, false), (0, true), (40, false), (40, true)] {
        let waiting = most_waiting(600, lifetime, is_late, move || make(bytes)) * bytes;
        let allowed = lifetime * bytes * 6 / 10 + 32 * MIB;
        assert!(waiting <= allowed, "{} MiB at {lifetime}, late: {is_late}", waiting / MIB);
    }
}

#[test]
fn dead_cycles_hold_little_whenever_their_buffers_were_filled() {
    assert_bounded(MIB / 4, buffer);
    assert_bounded(MIB, String::with_capacity);
}

#[test]
fn buffers_in_nested_containers_count() {
    assert_bounded(MIB / 4, |bytes| vec![[buffer(bytes / 2), buffer(bytes / 2)]]);
    assert_bounded(MIB / 4, |bytes| HashMap::from([(0, Box::new(buffer(bytes)))]));
    assert_bounded(MIB / 4, |bytes| {
        BTreeMap::from_iter((0..8).map(|key| (key, buffer(bytes / 8))))
    });
}

#[test]
fn a_hand_written_trace_can_note_buffers_and_handles() {
    struct Foreign(usize);
    // SAFETY: reports nothing.
    unsafe impl Trace for Foreign {
        fn trace(&self, tracer: &mut Tracer) {
            if self.0 == 0 { tracer.note_handle() } else { tracer.note_buffer(self.0) }
        }
    }
    assert_bounded(MIB, Foreign);
    assert!(most_waiting(600, 0, false, || Foreign(0)) < 100);
}

#[test]
#[cfg_attr(miri, ignore = "opens files")]
fn dead_cycles_keep_few_files_open() {
    let open = || std::fs::File::open(std::env::current_exe().unwrap()).unwrap();
    for (lifetime, is_late) in [(0, false), (20, true)] {
        let waiting = most_waiting(400, lifetime, is_late, open);
        assert!(waiting < 100, "{waiting} files");
    }
}

#[test]
fn the_statistics_follow_buffers_as_they_grow_and_die() {
    let list = Gc::new(RefCell::new(vec![buffer(MIB)]));
    let other = Gc::new(buffer(3 * MIB));
    list.borrow_mut().push(buffer(4 * MIB));
    collect();
    assert_eq!(stats().buffer_bytes / MIB, 8);
    assert_eq!(deferred_gc::diagnostics::census().buffer_bytes() / MIB, 8);
    drop((list, other));
    collect();
    assert_eq!(stats().buffer_bytes, 0);
}
