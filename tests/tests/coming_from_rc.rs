//! What `docs/coming-from-rc.md` says is the same as with `Rc`, and what it says is not.

use deferred_gc::{Gc, GcRef, StackGc, StackSlot, collect, drain, no_collect};
use gc_tests::fixtures::{Cons, Drops, reconfigure};
use std::marker::PhantomPinned;
use std::ops::Deref;
use std::pin::Pin;
use std::rc::Rc;

/// One program, which notes all that it can observe.
macro_rules! observations {
    ($pointer:ident, $weak:ty) => {{
        use std::{borrow::Cow, collections::HashSet, ffi::CStr, ffi::OsStr, path::Path};
        type P<T> = $pointer<T>;

        let (a, b) = (P::new(1), P::from(Box::new(2)));
        let (same, weak, empty) = (a.clone(), P::downgrade(&a), <$weak>::new());
        let mut seen = vec![
            format!("{:?}", (P::strong_count(&a), P::weak_count(&a), P::ptr_eq(&a, &same))),
            format!("{:?}", (weak.strong_count(), weak.weak_count(), weak.upgrade(), &weak)),
            format!("{:?}", (empty.strong_count(), empty.weak_count(), empty.upgrade())),
            format!("{:?}", (weak.ptr_eq(&empty), empty.ptr_eq(&Default::default()))),
            format!("{:?}", (weak.as_ptr() == P::as_ptr(&a), a == b, a.cmp(&b), P::pin(3))),
            format!("{a:>3} {}", format!("{a:p}") == format!("{:p}", &*a)),
            format!("{:?}", P::new_cyclic(|me| me.upgrade().is_some())),
            format!("{:?}", (P::<u8>::default(), P::<str>::default(), P::<[u8]>::default())),
            format!(
                "{:?}",
                (P::<[u8]>::from(P::<str>::from(Cow::from("a"))), P::<[u8]>::from([1]))
            ),
            format!("{:?}", P::<[u8; 2]>::try_from((1..3).collect::<P<[u8]>>())),
            format!("{:?}", (P::<CStr>::from(c"a"), P::<OsStr>::from(OsStr::new("b")))),
            format!("{:?}", P::<Path>::from(Path::new("c").to_owned())),
            format!("{:?}", Pin::<P<u8>>::default()),
            format!("{:?}", HashSet::from([b.clone()]).contains(&2)),
        ];
        let (raw, raw_weak) = (P::into_raw(same), weak.into_raw());
        // SAFETY: each count is taken back once.
        let (same, weak) = unsafe {
            P::increment_strong_count(raw);
            seen.push(P::strong_count(&a).to_string());
            P::decrement_strong_count(raw);
            (P::from_raw(raw), <$weak>::from_raw(raw_weak))
        };
        seen.push(format!("{:?}", (P::try_unwrap(same), P::unwrap_or_clone(b))));
        seen.push(format!("{:?}", (P::into_inner(a), weak.upgrade(), weak.weak_count())));
        seen
    }};
}

#[test]
fn the_shared_surface_gives_the_same_answers() {
    assert_eq!(observations!(Gc, deferred_gc::Weak<i32>), observations!(Rc, std::rc::Weak<i32>));
}

#[test]
fn the_drop_in_gives_them_too() {
    use deferred_gc::rc::{Rc as Ours, Weak};
    assert_eq!(observations!(Ours, Weak<i32>), observations!(Rc, std::rc::Weak<i32>));
}

#[cfg(unix)]
#[test]
fn a_pointer_lends_its_values_descriptor() {
    use std::os::fd::{AsFd, AsRawFd};
    let stderr = Gc::new(std::io::stderr());
    assert_eq!((Gc::as_raw_fd(&stderr), Gc::as_fd(&stderr).as_raw_fd()), (2, 2));
}

#[test]
fn a_pointer_is_unpin_whatever_its_value() {
    fn pin_and_unpin<P: Unpin + Deref<Target = (u8, PhantomPinned)>>(mut pointer: P) -> u8 {
        Pin::new(&mut pointer).get_mut().0
    }
    let (gc, mut slot) = (Gc::new((7, PhantomPinned)), StackSlot::new());
    assert_eq!(pin_and_unpin::<StackGc<_>>(slot.hold(&gc)), 7);
    assert_eq!((pin_and_unpin(GcRef::from(gc.clone())), pin_and_unpin(gc)), (7, 7));
}

#[test]
fn a_value_outlives_its_last_pointer_until_a_drain() {
    reconfigure(|config| config.automatic(false));
    let (drops, child) = (Drops::default(), Gc::new(1));
    let weak = Gc::downgrade(&Gc::new((drops.probe(0), child.clone())));
    assert_eq!((drops.count(), Gc::strong_count(&child), weak.strong_count()), (0, 2, 0));
    assert!(weak.upgrade().is_some());
    drain();
    assert_eq!((drops.count(), Gc::strong_count(&child)), (1, 1));
    assert!(weak.upgrade().is_none());
}

#[test]
fn prompt_mode_drops_at_once_but_a_parent_wholly_before_its_children() {
    macro_rules! order {
        ($pointer:ident) => {{
            let drops = Drops::default();
            let [first, second] = [1, 2].map(|number| $pointer::new(drops.probe(number)));
            drop($pointer::new((first, second, drops.probe(3))));
            drops.in_order()
        }};
    }
    reconfigure(|config| config.prompt(true));
    assert_eq!((order!(Rc), order!(Gc)), (vec![1, 2, 3], vec![3, 1, 2]));
}

#[test]
fn unwrapping_is_refused_while_something_uncounted_may_see_the_value() {
    let (gc, mut slot) = (Gc::new(1), StackSlot::new());
    let held = slot.hold(&gc);
    let gc = Gc::try_unwrap(gc).unwrap_err();
    drop(held);
    let guard = no_collect();
    let gc = Gc::try_unwrap(gc).unwrap_err();
    drop(guard);
    assert_eq!(Gc::into_inner(gc), Some(1));
}

#[test]
fn a_member_of_a_dead_cycle_counts_as_a_pointer_until_it_is_collected() {
    reconfigure(|config| config.stress(false));
    let shared = Gc::new(1);
    Cons::ring([shared.clone()]);
    let shared = Gc::try_unwrap(shared).unwrap_err();
    collect();
    assert_eq!(Gc::try_unwrap(shared), Ok(1));
}

#[test]
fn equality_compares_values_even_of_one_object() {
    #[derive(deferred_gc::Trace)]
    struct Unequal;

    impl PartialEq for Unequal {
        fn eq(&self, _: &Self) -> bool {
            false
        }
    }

    impl Eq for Unequal {}

    let (rc, gc) = (Rc::new(Unequal), Gc::new(Unequal));
    assert_eq!((rc == rc.clone(), gc == gc.clone()), (true, false));
}
