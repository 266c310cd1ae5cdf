//! The collector's own lists, under a global allocator that refuses them memory.

// Where the heap itself comes from the global allocator, the tests would refuse that too.
#![cfg(all(any(unix, windows), not(miri)))]

use deferred_gc::__private::check_heap;
use deferred_gc::owner::Owner;
use deferred_gc::{Finalize, Gc, GcLink, StackPtr, StackSlot, Trace, WeakMap};
use deferred_gc::{collect, collect_step, drain, stack_gc, stats};
use gc_tests::fixtures::{Cons, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::VecDeque;
use std::iter::{repeat_with, successors};
use std::ops::Range;
use std::time::Duration;

thread_local! {
    static REQUESTS: Cell<usize> = const { Cell::new(0) };
    /// The numbers of the requests to refuse.
    static REFUSED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    static ALIVE: Cell<usize> = const { Cell::new(0) };
}

struct Refusing;

// SAFETY: it passes each request on, or fails it.
unsafe impl GlobalAlloc for Refusing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let ((start, end), number) = (REFUSED.get(), REQUESTS.replace(REQUESTS.get() + 1));
        if (start..end).contains(&number) {
            return std::ptr::null_mut();
        }
        // SAFETY: by the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: by the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Refusing = Refusing;

const ALL: Range<usize> = 0..usize::MAX;

/// Refuses those of the requests of `body` that have these numbers. Returns how many it made.
fn refusing(numbers: Range<usize>, body: impl FnOnce()) -> usize {
    REQUESTS.set(0);
    REFUSED.set((numbers.start, numbers.end));
    body();
    REFUSED.take();
    REQUESTS.get()
}

/// Has a destructor that allocates nothing.
#[derive(Trace)]
struct Counted(u8);

impl Default for Counted {
    fn default() -> Self {
        ALIVE.set(ALIVE.get() + 1);
        Self(0)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        // Some targets start the counter afresh while a thread ends.
        ALIVE.set(ALIVE.get().wrapping_sub(1));
    }
}

#[derive(Default, Trace)]
#[trace(finalize)]
struct Finalized(GcLink<Self>, Counted);

impl Finalize for Finalized {
    fn finalize(_this: &Gc<Self>) {}
}

#[derive(Trace)]
struct Tree([Option<Gc<Tree>>; 2]);

fn tree(depth: usize) -> Gc<Tree> {
    Gc::new(Tree([(); 2].map(|()| depth.checked_sub(1).map(tree))))
}

fn ring<T: Trace + Default + 'static>(len: usize) -> Gc<Cons<T>> {
    Cons::ring(repeat_with(T::default).take(len))
}

/// Many rings, which all point to one tree, and which one more ring points to.
fn fan<T: Trace + Default + 'static>() -> impl Trace {
    let shared = tree(6);
    let spoke = || Cons::ring([(); 2].map(|()| (T::default(), shared.clone())));
    Cons::ring([VecDeque::from_iter(repeat_with(spoke).take(70))])
}

fn finalized() -> impl Trace {
    let [first, second, alone] = [(); 3].map(|()| Gc::<Finalized>::default());
    first.0.set(Some(second.clone()));
    second.0.set(Some(first.clone()));
    (first, alone)
}

fn ephemerons() -> impl Trace {
    let (maps, keys) = ([(); 2].map(|()| WeakMap::new()), [(); 9].map(|()| ring::<Counted>(1)));
    for (map, key) in maps.iter().flat_map(|map| keys.iter().map(move |key| (map, key))) {
        map.insert(key, Cons::ring([key.clone()]));
    }
    (Cons::ring([maps]), keys)
}

/// Drops one of two like structures and collects, with each request refused in turn: alone, and
/// with all that follow it.
fn survives_every_refusal<T: Trace + 'static>(build: fn() -> T) {
    let in_steps = || while !collect_step(300) {};
    for (finish, refusals) in
        [collect, in_steps].into_iter().flat_map(|it| [(it, 1), (it, 1 << 30)])
    {
        let meets_a_refusal = |&first: &usize| {
            on_new_thread(|| {
                reconfigure(|config| config.automatic(false));
                stack_gc!(let kept = &Gc::new(build()));
                let expected = (survivors(), ALIVE.get());
                let garbage = Gc::new(build());
                let requests = refusing(first..first + refusals, || {
                    drop(garbage);
                    finish();
                });
                assert_eq!(check_heap(), Ok(()), "at request {first}");
                assert_eq!((survivors(), ALIVE.get()), expected, "at request {first}");
                drop(kept);
                assert_eq!((survivors(), ALIVE.get()), (0, 0), "at request {first}");
                requests > first
            })
        };
        assert!((0..).take_while(meets_a_refusal).count() > 1);
    }
}

#[test]
fn plain_cycles_survive_every_refusal() {
    survives_every_refusal(|| {
        let shared = tree(6);
        Cons::ring(repeat_with(|| (ring::<()>(2), shared.clone())).take(300))
    });
}

#[test]
fn cycles_with_buffers_survive_every_refusal() {
    survives_every_refusal(fan::<String>);
}

#[test]
fn cycles_with_destructors_survive_every_refusal() {
    survives_every_refusal(|| (fan::<Counted>(), ring::<Counted>(40)));
}

#[test]
fn finalizers_and_ephemerons_survive_every_refusal() {
    survives_every_refusal(|| (finalized(), ephemerons()));
}

#[test]
fn dropping_and_draining_need_no_memory() {
    reconfigure(|config| config.automatic(false));
    let leaves = Vec::from_iter(repeat_with(Gc::<Counted>::default).take(20_000));
    let revived = Gc::downgrade(&leaves[70]);
    let (garbage, mut kept) = ((leaves, tree(10), Gc::<Finalized>::default()), None);
    refusing(ALL, || drop(garbage));
    assert_eq!(check_heap(), Ok(()));
    refusing(ALL, || {
        kept = revived.upgrade();
        drain();
    });
    assert_eq!((stats().live_objects, ALIVE.get(), check_heap()), (1, 1, Ok(())));
}

#[test]
fn a_drain_needs_no_memory_to_protect_slots() {
    for is_refused_from_the_start in [false, true] {
        on_new_thread(|| {
            reconfigure(|config| config.automatic(false));
            let mut slots = [const { StackSlot::new() }; 100];
            let mut values = [(); 101].map(|()| Gc::<Counted>::default()).into_iter();
            let mut held = Vec::with_capacity(slots.len());
            refusing(if is_refused_from_the_start { ALL } else { 0..0 }, || {
                held.extend(slots.iter_mut().map(|slot| slot.hold(&values.next().unwrap())));
            });
            refusing(ALL, || {
                drop(values);
                drain();
            });
            assert_eq!((ALIVE.get(), check_heap()), (100, Ok(())));
        });
    }
}

#[test]
fn a_plain_pointer_keeps_its_object_when_the_scan_gets_no_memory() {
    // SAFETY: the pointer stays in a local.
    let plain = unsafe { StackPtr::new(&Gc::<Counted>::default()) };
    refusing(ALL, collect);
    assert_eq!(ALIVE.get(), 1);
    StackPtr::keep_alive(plain);
}

#[test]
fn dropping_owners_of_any_depth_needs_no_memory() {
    #[derive(Trace)]
    struct Spine(Owner<Counted>, Option<Owner<Spine>>, Gc<Counted>);

    for is_prompt in [false, true] {
        on_new_thread(|| {
            reconfigure(|config| config.prompt(is_prompt));
            let mut observers = Vec::new();
            let top = (0..20_000).fold(None, |below, number| {
                let owner = Owner::new(Spine(Owner::default(), below, Gc::default()));
                observers.extend((number % 3 == 0).then(|| Owner::observe(&owner)));
                Some(owner)
            });
            refusing(ALL, || drop(top));
            assert_eq!(check_heap(), Ok(()));
            refusing(ALL, drain);
            assert!(observers.iter().all(|observer| !observer.is_alive()));
            assert_eq!((ALIVE.get(), stats().live_objects, check_heap()), (0, 0, Ok(())));
        });
    }
}

/// Only allocation starts the passes that cover part of the heap.
#[test]
fn automatic_passes_survive_every_refusal() {
    fn churn<T: Trace + Default + 'static>(refused: Range<usize>) -> usize {
        reconfigure(|config| config.pause_budget(Duration::from_nanos(1)));
        let mut kept = VecDeque::from_iter(repeat_with(|| ring::<T>(3)).take(100));
        let requests = refusing(refused, || {
            for _ in 0..1500 {
                kept.pop_front();
                kept.push_back(ring(3));
            }
        });
        assert!(stats().backups > 0);
        assert_eq!(survivors(), 300);
        drop(kept);
        assert_eq!((survivors(), ALIVE.get()), (0, 0));
        requests
    }

    for churn in [churn::<()>, churn::<Counted>] {
        for refusals in [1, 1 << 30] {
            let meets_a_refusal =
                |&first: &usize| on_new_thread(|| churn(first..first + refusals) > first);
            assert!((0..).take_while(meets_a_refusal).count() > 1);
        }
    }
}

#[test]
fn try_new_goes_on_without_the_global_allocator_until_the_heap_must_grow() {
    let first = Gc::new(Cons::<Counted>::default());
    let mut last = first.clone();
    refusing(ALL, || {
        while let Ok(node) = Gc::try_new(Cons::default()) {
            last.next.set(Some(node.clone()));
            last = node;
        }
    });
    let len = successors(Some(first), |node| node.next.get()).count();
    assert!(len > 10_000 && ALIVE.get() == len);
}
