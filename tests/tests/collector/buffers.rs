//! Buffers and handles pace the collector, with nothing declared.

use deferred_gc::diagnostics::census;
use deferred_gc::rc::Rc;
use deferred_gc::{Gc, Trace, Tracer, collect, collect_step, no_collect, stats};
use gc_tests::fixtures::{Cons, Drops, SPY, Spy, survivors};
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
fn a_buffer_counts_after_fields_that_have_destructors_and_nothing_to_measure() {
    #[derive(Trace)]
    struct Late(Rc<u8>, Counted, Vec<u8>);

    let _late = Rc::new(Late(Rc::new(0), Counted::new(), buffer(MIB)));
    assert_eq!(stats().buffer_bytes, MIB);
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

/// A `trace` that takes a lock would otherwise hang in a program that holds the collector off.
#[test]
fn nothing_is_measured_under_a_guard_or_in_a_destructor() {
    let allocate = || {
        Spy::take_count();
        let kept: Vec<_> = (0..3000).map(|_| Gc::new((SPY, buffer(100)))).collect();
        assert_eq!(Spy::take_count(), 0);
        kept
    };
    let guard = no_collect();
    let _kept = allocate();
    drop(guard);
    Drops::default().node(0).on_drop(move |_| drop(allocate()));
    collect();
}

#[test]
fn dead_cycles_hold_little_when_each_is_made_under_a_guard() {
    for is_late in [false, true] {
        let most = on_new_thread(|| {
            let make_one = |_| {
                let _guard = no_collect();
                let start = buffer(if is_late { 0 } else { MIB });
                Cons::ring([(Counted::new(), RefCell::new(start))]).cargo.1.replace(buffer(MIB));
                HOLDERS.get()
            };
            (0..3000).map(make_one).max().unwrap()
        });
        assert!(most <= 32, "{most} MiB, late: {is_late}");
    }
}

struct Boaster;

// SAFETY: reports nothing.
unsafe impl Trace for Boaster {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.note_buffer(usize::MAX);
        tracer.note_elements(usize::MAX);
        tracer.note_elements(usize::MAX);
    }
}

#[test]
fn absurd_figures_from_a_trace_overflow_nothing() {
    let kept = [0, 1].map(|_| Cons::ring((0..3).map(|_| (vec![(Boaster, 0)], buffer(0)))));
    let other = Gc::new((Boaster, buffer(0)));
    let third = Gc::new((buffer(0), Boaster));
    assert!(census().buffer_bytes() > MIB && census().to_string().contains("Boaster"));
    while !collect_step(100) {}
    drop((kept, other, third));
    assert_eq!(survivors(), 0);
}
