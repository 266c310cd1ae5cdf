//! `rc::Rc` does what std's does, and also frees cycles and long lists.

#![allow(clippy::duplicate_mod, reason = "`program` has another pointer each time")]

mod ours;
mod standard;

use deferred_gc::diagnostics::{assert_no_leaks, census, why_alive};
use deferred_gc::rc::{Rc, Weak, traced_closure};
use deferred_gc::{
    __private, Gc, GcLink, StackSlot, Trace, collect, collect_step, no_collect, stats, unsize,
};
use gc_tests::fixtures::{Drops, Probe, panic_message, reconfigure, survivors};
use std::any::Any;
use std::cell::RefCell;
use std::mem::MaybeUninit;

#[derive(Trace)]
struct Link<T = Probe> {
    next: RefCell<Option<Rc<Self>>>,
    cargo: T,
}

fn link<T: Trace + 'static>(next: Option<Rc<Link<T>>>, cargo: T) -> Rc<Link<T>> {
    Rc::new(Link { next: RefCell::new(next), cargo })
}

#[test]
fn random_programs_give_the_log_that_they_give_on_std() {
    for seed in 0..120 {
        reconfigure(|config| {
            config.interval(1 + seed as usize % 7).prompt(seed % 5 == 1).stress(seed % 20 == 2)
        });
        let _guard = (seed % 10 == 3).then(no_collect);
        let mut random = fastrand::Rng::with_seed(seed);
        let actual = ours::program::run(seed, || match random.u8(..32) {
            0 => collect(),
            1 => assert_eq!(__private::check_heap(), Ok(())),
            work => _ = collect_step(usize::from(work) / 4),
        });
        let expected = standard::program::run(seed, || ());
        let difference = actual.iter().zip(&expected).enumerate().find(|(_, (a, b))| a != b);
        assert_eq!((difference, actual.len()), (None, expected.len()), "seed {seed}");
        assert_eq!(stats().live_objects, 0, "seed {seed}");
    }
}

#[test]
fn a_list_is_dropped_in_the_order_of_std_to_the_promised_depth() {
    let drops = Drops::default();
    drop((0..32).fold(None, |next, number| Some(link(next, drops.probe(number)))));
    assert_eq!(drops.in_order(), Vec::from_iter(0..32));
}

#[test]
fn a_long_list_is_gone_when_its_drop_returns_even_on_a_small_stack() {
    let thread = std::thread::Builder::new().stack_size(128 << 10).spawn(|| {
        reconfigure(|config| config.stress(false));
        let drops = Drops::default();
        drop((0..100_000).fold(None, |next, number| Some(link(next, drops.probe(number)))));
        assert_eq!((drops.sorted(), stats().live_objects), (Vec::from_iter(0..100_000), 0));
    });
    thread.unwrap().join().unwrap();
}

#[test]
fn a_value_goes_at_once_while_a_slot_and_a_guard_hold_the_collector_off() {
    let (drops, mut slot) = (Drops::default(), StackSlot::new());
    let (_held, _guard) = (slot.alloc(0), no_collect());
    drop(Rc::new(drops.probe(1)));
    assert_eq!(drops.in_order(), [1]);
}

#[test]
fn a_cycle_is_freed_before_what_hangs_off_it() {
    let drops = Drops::default();
    let first = link(None, (drops.probe(0), Some(Rc::new(drops.probe(2)))));
    first.next.replace(Some(link(Some(first.clone()), (drops.probe(1), None))));
    let weak = Rc::downgrade(&first);
    drop(first);
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
    assert_eq!((weak.strong_count(), weak.weak_count(), weak.upgrade().is_none()), (0, 0, true));
    let position = |number| drops.in_order().iter().position(|&it| it == number);
    assert!(position(0) < position(2));
}

#[test]
fn allocation_alone_frees_cycles() {
    reconfigure(|config| config.stress(false));
    for _ in 0..100_000 {
        let ring = link(None, ());
        ring.next.replace(Some(ring.clone()));
    }
    assert!(stats().live_objects < 50_000, "{} are left", stats().live_objects);
}

#[test]
fn a_destructor_that_reads_its_partner_in_a_cycle_is_told_what_to_do() {
    #[derive(Trace, Default)]
    struct Nosy(RefCell<Option<Rc<Nosy>>>);

    impl Drop for Nosy {
        fn drop(&mut self) {
            let mut partner = self.0.take().unwrap();
            assert!(Rc::try_deref(&partner).is_none() && Rc::get_mut(&mut partner).is_none());
            partner.0.take();
        }
    }

    let nosy = Rc::new(Nosy::default());
    nosy.0.replace(Some(nosy.clone()));
    drop(nosy);
    assert!(panic_message(collect).contains("use `Rc::try_deref`"));
    assert_eq!(survivors(), 0);
}

#[test]
fn one_cycle_can_run_through_a_gc_a_slice_a_trait_object_and_a_closure() {
    #[derive(Trace)]
    struct Holder(RefCell<Option<Rc<dyn Fn() -> usize>>>, GcLink<Self>, Probe);

    let drops = Drops::default();
    let holder = Gc::new(Holder(RefCell::default(), GcLink::default(), drops.probe(0)));
    let slice: Rc<[Gc<Holder>]> = Rc::from([holder.clone()]);
    let any: Rc<dyn Any> = unsize!(Rc::new(slice) => _);
    let closure = traced_closure!(
        [any, probe = drops.probe(1)] || {
            any.clone().downcast::<Rc<[Gc<Holder>]>>().unwrap().len() + probe.number
        }
    );
    holder.0.replace(Some(unsize!(closure => _)));
    assert_eq!((survivors(), holder.0.borrow().as_ref().unwrap()()), (4, 2));
    drop(holder);
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1]));
}

#[test]
fn a_closure_keeps_its_captures_and_goes_with_them() {
    let drops = Drops::default();
    let mut closure = traced_closure!([probe = drops.probe(7)] || probe.number);
    assert!(Rc::get_mut(&mut closure).is_none());
    let Err(closure) = Rc::try_unwrap(closure) else { panic!("it left its captures") };
    assert_eq!(closure(), 7);
    drop(closure);
    assert_eq!(drops.in_order(), [7]);
}

#[test]
fn its_value_cannot_be_reached_as_a_gc() {
    let (five, text) = (Rc::new(5), Rc::<str>::from("five"));
    assert!(Gc::from_ref(&*five).is_none() && Gc::from_ref(&*text).is_none());
    assert!(deferred_gc::owner::Observer::from_ref(&*five).is_none());
}

#[test]
fn dead_gcs_do_not_share_the_value() {
    let (drops, mut five) = (Drops::default(), Rc::new(5));
    drop(Gc::new((drops.probe(0), five.clone())));
    assert_eq!(Rc::get_mut(&mut five), Some(&mut 5));
}

#[test]
fn the_diagnostics_see_it_and_leave_its_counts_alone() {
    let mut inner = Rc::new(String::from("kept"));
    assert_no_leaks(|| assert!(Rc::weak_count(&inner) == 0 && Rc::get_mut(&mut inner).is_some()));
    let (weak, _outer) = (Rc::downgrade(&inner), link(None, inner));
    assert!(why_alive(&weak).unwrap().to_string().contains("cargo"));
    assert!(census().to_string().contains("String"));
}

#[test]
fn a_value_that_is_written_late_is_traced_and_dropped() {
    let drops = Drops::default();
    let value = |number| Link { next: RefCell::new(None), cargo: drops.probe(number) };
    let (mut one, mut many) = (Rc::<Link>::new_uninit(), Rc::<[Link<_>]>::new_uninit_slice(1));
    collect();
    Rc::get_mut(&mut one).unwrap().write(value(0));
    let back = RefCell::new(None::<Rc<dyn Any>>);
    Rc::get_mut(&mut many).unwrap()[0].write(Link { next: RefCell::new(None), cargo: back });
    // SAFETY: both have been written.
    let (one, many) = unsafe { (one.assume_init(), many.assume_init()) };
    one.next.replace(Some(one.clone()));
    many[0].cargo.replace(Some(unsize!(Rc::new((many.clone(), value(1))) => _)));
    drop((one, many));
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1]));
}

#[test]
fn a_value_is_not_traced_while_another_pointer_could_unwrite_it() {
    let mut room = Rc::<Option<Gc<u8>>>::new_zeroed();
    // SAFETY: zero is `None`.
    assert_eq!(*unsafe { room.clone().assume_init() }, None);
    let nonsense = Rc::get_mut(&mut room).unwrap();
    // SAFETY: any bytes are a `MaybeUninit`.
    unsafe { nonsense.as_mut_ptr().write_bytes(0x55, 1) };
    let _: &MaybeUninit<_> = &room;
    assert_eq!(survivors(), 1);
}

#[test]
fn a_long_list_that_was_written_late_and_is_not_traced_is_dropped_whole() {
    reconfigure(|config| config.stress(false));
    let (drops, len) = (Drops::default(), if cfg!(miri) { 50 } else { 12_000 });
    drop((0..len).fold(None, |next, number| {
        let mut room = Rc::<Link>::new_uninit();
        let value = Link { next: RefCell::new(next), cargo: drops.probe(number) };
        Rc::get_mut(&mut room).unwrap().write(value);
        let _weak = Rc::downgrade(&room);
        // SAFETY: it has been written.
        Some(unsafe { room.assume_init() })
    }));
    assert_eq!((drops.sorted(), stats().live_objects), (Vec::from_iter(0..len), 0));
}

#[test]
fn an_unboxed_array_that_is_written_late_keeps_its_length() {
    let drops = Drops::default();
    let written = [0, 1].map(|number| MaybeUninit::new(link(None, drops.probe(number))));
    let room: Rc<[_]> = unsize!(Rc::from_box_untraced(Box::new(written)) => _);
    // SAFETY: both have been written.
    let links = unsafe { Rc::<[MaybeUninit<Rc<Link>>]>::assume_init(room) };
    assert_eq!((survivors(), __private::check_heap()), (3, Ok(())));
    drop(links);
    assert_eq!(drops.in_order(), [0, 1]);
}

#[test]
fn a_panic_while_building_leaves_only_expired_pointers() {
    let mut kept = Weak::<Probe>::new();
    let build = |me: &Weak<Probe>| {
        kept = me.clone();
        panic!("half built")
    };
    assert_eq!(panic_message(|| Rc::new_cyclic(build)), "half built");
    assert_eq!((kept.upgrade().is_none(), survivors()), (true, 0));
}

#[test]
fn a_thread_local_may_drop_it_before_or_after_the_last_collection() {
    thread_local!(static KEPT: RefCell<Option<Rc<Link>>> = const { RefCell::new(None) });
    for is_first in [false, true] {
        let drops = Drops::default();
        gc_tests::isolation::on_new_thread(|| {
            if is_first {
                KEPT.take();
            }
            KEPT.set(Some(link(Some(link(None, drops.probe(0))), drops.probe(1))));
        });
        assert_eq!(drops.in_order(), [0, 1]);
    }
}
