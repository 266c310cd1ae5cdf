//! Small steps through large containers and large dead cycles, with everything else in between.

use deferred_gc::diagnostics::{verify_heap, why_alive_of};
use deferred_gc::{
    Ephemeron, Finalize, Gc, GcAny, Trace, WeakAny, WeakMap, collect_step, no_collect,
    run_postponed, stack_gc, stats,
};
use fastrand::Rng;
use gc_tests::fixtures::{Cons, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashSet, VecDeque};

thread_local! {
    static UNDROPPED: Cell<usize> = const { Cell::new(0) };
    static MAY_RUN: Cell<bool> = const { Cell::new(true) };
    static REVIVED: RefCell<Vec<Gc<Hub>>> = const { RefCell::new(Vec::new()) };
}

/// It has no destructor of its own.
#[derive(Default, Trace)]
struct Hub {
    queue: RefCell<VecDeque<GcAny>>,
    tree: RefCell<BTreeMap<u16, Vec<GcAny>>>,
    notes: RefCell<Vec<Ephemeron<Hub, GcAny>>>,
    map: WeakMap<Hub, GcAny>,
}

#[derive(Trace)]
struct Dropper(Gc<Hub>);

impl Drop for Dropper {
    fn drop(&mut self) {
        assert!(MAY_RUN.get());
        UNDROPPED.set(UNDROPPED.get() - 1);
        drop(Gc::new(String::from("allocated meanwhile")));
    }
}

#[derive(Trace)]
#[trace(finalize)]
struct Reviver(Gc<Hub>);

impl Finalize for Reviver {
    fn finalize(this: &Gc<Self>) {
        assert!(MAY_RUN.get());
        REVIVED.with_borrow_mut(|revived| revived.push(this.0.clone()));
    }
}

type Chain = Cons<Gc<Hub>>;

/// Dereferences all that the roots reach, which panics at a dead object.
fn visit(roots: &[Gc<Hub>]) {
    let mut waiting: Vec<GcAny> = roots.iter().map(|root| root.clone().into()).collect();
    let mut seen = HashSet::new();
    while let Some(any) = waiting.pop() {
        if !seen.insert(any.as_ptr()) {
        } else if let Some(hub) = any.downcast_ref::<Hub>() {
            waiting.extend(hub.queue.borrow().iter().cloned());
            waiting.extend(hub.tree.borrow().values().flatten().cloned());
            waiting.extend(hub.notes.borrow().iter().filter_map(Ephemeron::value));
            waiting.extend(hub.map.keys().filter_map(|key| hub.map.get(&key)));
        } else if let Some(chain) = any.downcast_ref::<Chain>() {
            waiting.extend(chain.next.get().map(GcAny::from));
            waiting.push(chain.cargo.clone().into());
        } else {
            let dropper = any.downcast_ref::<Dropper>().map(|it| &it.0);
            let hub = dropper.or(any.downcast_ref::<Reviver>().map(|it| &it.0));
            waiting.push(hub.expect("it is alive").clone().into());
        }
    }
}

fn run(seed: u64) {
    let (mut rng, postpones) = (Rng::with_seed(seed), seed.is_multiple_of(2));
    reconfigure(|config| config.postpone_destructors(postpones).automatic(!seed.is_multiple_of(3)));
    let mut roots: Vec<Gc<Hub>> = (0..4).map(|_| Gc::default()).collect();
    let mut weaks = vec![WeakAny::new(); 8];
    for _ in 0..400 {
        MAY_RUN.set(!postpones);
        let [at, from] = [(); 2].map(|()| rng.usize(..roots.len()));
        let (hub, other) = (roots[at].clone(), roots[from].clone());
        let value: GcAny = match rng.u8(..12) {
            0 => Chain::list(vec![other.clone(); rng.usize(1..300)]).into(),
            1 => {
                UNDROPPED.set(UNDROPPED.get() + 1);
                Gc::new(Dropper(other.clone())).into()
            }
            2 if seed % 5 < 2 => Gc::new(Reviver(other.clone())).into(),
            _ => other.clone().into(),
        };
        match rng.u8(..16) {
            0 => hub.queue.borrow_mut().extend(vec![value; rng.usize(..300)]),
            1 => hub.queue.borrow_mut().retain(|_| rng.bool()),
            2 => hub.tree.borrow_mut().extend((0..50).map(|_| (rng.u16(..), vec![value.clone()]))),
            3 if seed % 7 < 3 => {
                let note = Ephemeron::new(&roots[rng.usize(..4)], value);
                hub.notes.borrow_mut().push(note);
            }
            4 if seed % 7 < 2 => drop(hub.map.insert(&roots[rng.usize(..4)], value)),
            5 => weaks[rng.usize(..8)] = value.downgrade(),
            6 => hub.queue.borrow_mut().extend(weaks[rng.usize(..8)].upgrade()),
            7 => roots[at] = REVIVED.with_borrow_mut(Vec::pop).unwrap_or_default(),
            8 | 9 => roots[at] = Gc::default(),
            10 if rng.u8(..8) == 0 => roots.fill_with(Gc::default),
            11 if rng.u8(..8) == 0 => {
                assert!(verify_heap().is_ok() && why_alive_of::<Hub>().is_some());
            }
            _ => hub.queue.borrow_mut().push_front(value),
        }
        stack_gc!(let held = &other);
        drop(other);
        let _busy = (rng.u8(..8) == 0).then(|| hub.queue.borrow_mut());
        MAY_RUN.set(true);
        match rng.u8(..16) {
            0 => run_postponed(),
            1 => drop((no_collect(), collect_step(100))),
            _ => _ = collect_step(rng.usize(1..400)),
        }
        drop(_busy);
        assert!(held.queue.try_borrow().is_ok());
        if rng.u8(..16) == 0 {
            visit(&roots);
        }
    }
    drop((roots, weaks));
    while survivors() > 0 {
        assert!(!REVIVED.take().is_empty(), "garbage is left");
    }
    assert_eq!((UNDROPPED.get(), stats().buffer_bytes, stats().postponed), (0, 0, 0));
}

#[test]
#[cfg_attr(miri, ignore = "too slow")]
fn what_is_reachable_stays_and_the_rest_is_dropped_once_where_it_may_be() {
    for seed in 0..14 {
        println!("seed {seed}");
        on_new_thread(|| run(seed));
    }
}
