//! `get_mut` and `make_mut` lend a value that nothing else can see.

use deferred_gc::diagnostics::{census, verify_heap, why_alive};
use deferred_gc::owner::Observer;
use deferred_gc::rc::Rc;
use deferred_gc::{
    Finalize, Gc, GcAny, GcLink, StackSlot, Trace, WeakMap, collect, no_collect, stats, unsize,
};
use gc_tests::fixtures::{Cons, Drops, SPY, Spy, panic_message, reconfigure, survivors};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::{CStr, OsStr};
use std::path::Path;

/// It is born acyclic.
#[derive(Trace, Clone, Default)]
struct Frozen(Option<Gc<Frozen>>, Option<Gc<Hook>>);

#[derive(Trace, Default)]
struct Hook(GcLink<Frozen>);

#[test]
fn nothing_reads_a_value_while_it_is_lent() {
    let mut lent = Gc::new((SPY, vec![0_u8; 1 << 20], Some(Gc::new(1))));
    let value = Gc::get_mut(&mut lent).unwrap();
    Spy::take_count();
    for _ in 0..20 {
        Cons::ring([vec![0_u8; 1 << 20]]);
    }
    assert_eq!((survivors(), verify_heap()), (2, Ok(())));
    let weak = Gc::downgrade(value.2.as_ref().unwrap());
    assert!(why_alive(&weak).is_some() && census().to_string().contains("Spy"));
    assert_eq!((Spy::take_count(), Gc::from_ref(&*value).is_none()), (0, true));
    assert!(Observer::from_ref(&*value).is_none());

    assert!(Gc::from_ref(&*lent).is_some());
    collect();
    assert_ne!(Spy::take_count(), 0);
}

#[test]
fn every_use_of_the_pointer_finds_the_value_after_a_loan() {
    let lent = || {
        let mut five = Gc::new(4);
        *Gc::make_mut(&mut five) += 1;
        five
    };
    let (map, key, guard) = (WeakMap::new(), lent(), no_collect());
    map.insert(&key, 1);
    assert_eq!((map.get(&key), GcLink::from(lent()).peek(&guard)), (Some(1), Some(&5)));
    drop(guard);
    let (first, second) = (lent(), lent());
    assert_eq!(Gc::downgrade(&first).strong_count(), 1);
    assert_eq!(Gc::downgrade(&first).upgrade(), Some(lent()));
    assert_eq!((*Observer::from(&second).lock().unwrap(), *StackSlot::new().hold(&lent())), (5, 5));
    assert_eq!((GcAny::from(lent()).downcast_ref(), Gc::try_deref(&lent())), (Some(&5), Some(&5)));
    assert_eq!((Gc::into_inner(lent()), *deferred_gc::GcRef::from(lent())), (Some(5), 5));
}

#[test]
fn a_cycle_through_loans_that_nothing_has_ended_is_freed() {
    let (hook, mut outer) = (Gc::new(Hook::default()), Gc::new(Frozen::default()));
    let inner = Gc::make_mut(&mut outer).0.insert(Gc::default());
    Gc::make_mut(inner).1 = Some(hook.clone());
    hook.0.set(Some(outer));
    drop(hook);
    assert_eq!(survivors(), 0);
}

#[test]
fn allocation_alone_frees_cycles_through_values_that_were_born_acyclic() {
    reconfigure(|config| config.stress(false));
    for _ in 0..200_000 {
        let (hook, mut frozen) = (Gc::new(Hook::default()), Gc::new(Frozen::default()));
        Gc::make_mut(&mut frozen).1 = Some(hook.clone());
        hook.0.set(Some(frozen));
    }
    assert!(stats().live_objects < 200_000, "{} are left", stats().live_objects);
}

#[test]
fn a_value_that_was_lent_last_is_dropped_once() {
    let drops = Drops::default();
    for prompt in [false, true] {
        reconfigure(|config| config.prompt(prompt));
        let mut outer = Gc::new(Gc::new(drops.probe(0)));
        Gc::get_mut(Gc::get_mut(&mut outer).unwrap()).unwrap().number = usize::from(prompt);
        drop(outer);
        assert_eq!(survivors(), 0);
    }
    assert_eq!(drops.in_order(), [0, 1]);
}

#[test]
fn whatever_else_can_see_the_value_refuses_the_loan() {
    fn refuses<R>(gc: &mut Gc<u8>, other: R) {
        assert!(Gc::get_mut(gc).is_none());
        drop(other);
        assert!(Gc::get_mut(gc).is_some());
    }
    let (mut gc, mut slot, map) = (Gc::new(1), StackSlot::new(), WeakMap::new());
    let weak = Gc::downgrade(&gc);
    refuses(&mut gc, weak);
    let observer = Observer::from(&gc);
    refuses(&mut gc, observer);
    let held = slot.hold(&gc);
    refuses(&mut gc, held);
    map.insert(&gc, ());
    refuses(&mut gc, map);

    let guard = no_collect();
    assert!(Gc::get_mut(&mut gc).is_some());
    let link = GcLink::from(gc);
    assert_eq!(link.peek(&guard), Some(&1));
    refuses(&mut link.take().unwrap(), guard);

    let mut pinned = Gc::from_ref(&*Gc::pin(1)).unwrap();
    assert!(Gc::get_mut(&mut pinned).is_none());
}

#[test]
fn garbage_that_waits_on_the_list_does_not_cause_a_copy() {
    let (drops, mut list) = (Drops::default(), Gc::new(Vec::new()));
    let address = Gc::as_ptr(&list);
    for number in 0..100 {
        drop((Gc::new(list.clone()), Gc::new((drops.probe(0), list.clone()))));
        drop(Gc::new(Gc::downgrade(&list)));
        Gc::make_mut(&mut list).push(number);
        assert_eq!(Gc::as_ptr(&list), address);
    }
}

#[test]
fn an_unshared_value_is_lent_without_a_step() {
    let (drops, mut number) = (Drops::default(), Gc::new(0));
    drop(Gc::new(drops.probe(0)));
    let before = stats();
    (0..100).for_each(|_| *Gc::make_mut(&mut number) += 1);
    assert_eq!((stats().drains, stats().allocations), (before.drains, before.allocations));
}

#[test]
fn a_copy_is_traced_finalized_and_typed_as_its_original_is() {
    thread_local!(static FINALIZED: Cell<u8> = const { Cell::new(0) });

    #[derive(Trace, Clone, Default)]
    #[trace(finalize)]
    struct Node(GcLink<Node>);

    impl Finalize for Node {
        fn finalize(_: &Gc<Self>) {
            FINALIZED.set(FINALIZED.get() + 1);
        }
    }

    let original = Gc::new(Node::default());
    let mut copy = original.clone();
    Gc::make_mut(&mut copy);
    copy.0.set(Some(copy.clone()));
    assert!(!Gc::ptr_eq(&original, &copy) && GcAny::from(copy).is::<Node>());
    drop(original);
    assert_eq!((survivors(), FINALIZED.get()), (0, 2));
}

#[test]
fn slices_and_strings_are_copied_whole() {
    fn copy<T: ?Sized>(original: Gc<T>, make_mut: fn(&mut Gc<T>) -> &mut T) -> Gc<T> {
        let mut copy = original.clone();
        make_mut(&mut copy);
        assert!(!Gc::ptr_eq(&original, &copy));
        copy
    }
    let mut text = copy(Gc::<str>::from("abc"), Gc::make_mut);
    Gc::make_mut(&mut text).make_ascii_uppercase();
    assert_eq!(GcAny::from(text).downcast_ref::<str>(), Some("ABC"));
    assert_eq!(&*copy(Gc::<CStr>::from(c"a"), Gc::make_mut), c"a");
    assert_eq!(&*copy(Gc::<OsStr>::from(OsStr::new("b")), Gc::make_mut), "b");
    assert_eq!(&*copy(Gc::<Path>::from(Path::new("c")), Gc::make_mut), Path::new("c"));

    let element = Gc::new(1);
    for len in [0, 3, 5000] {
        let slice = copy(Gc::<[_]>::from(vec![element.clone(); len]), Gc::make_mut);
        assert_eq!((survivors(), slice.len(), Gc::strong_count(&element)), (2, len, len + 1));
    }
    let pair = || [element.clone(), element.clone()];
    let array = copy(Gc::<[_; 2]>::try_from(Gc::<[_]>::from(pair())).unwrap(), Gc::make_mut);
    let slice = copy(unsize!(Gc::new(pair()) => [_]), Gc::make_mut);
    let unboxed = copy(Gc::<[_]>::from_box(Box::new(pair())), Gc::make_mut);
    assert_eq!((survivors(), Gc::strong_count(&element)), (4, 7));
    drop((array, slice, unboxed));
    assert_eq!((survivors(), Gc::strong_count(&element)), (1, 1));
}

#[test]
fn a_clone_that_collects_and_panics_leaves_the_pointer_as_it_was() {
    struct Fragile(Gc<u8>);

    impl Clone for Fragile {
        fn clone(&self) -> Self {
            collect();
            assert!(*self.0 < 2, "too large to clone");
            Self(self.0.clone())
        }
    }

    let elements = [0, 1, 2].map(|number| Fragile(Gc::new(number)));
    let mut slice = unsize!(Gc::new_untraced(elements) => [Fragile]);
    let other = slice.clone();
    assert_eq!(panic_message(|| _ = Gc::make_mut(&mut slice)), "too large to clone");
    assert_eq!((Gc::ptr_eq(&slice, &other), survivors()), (true, 4));
    assert_eq!(Gc::strong_count(&slice[0].0), 1);
}

#[test]
fn a_destructor_that_upgrades_during_make_mut_gets_the_old_value() {
    let (drops, mut number) = (Drops::default(), Gc::new(1));
    let (weak, seen) = (Gc::downgrade(&number), std::rc::Rc::new(RefCell::new(None)));
    let ([node], shelf) = (drops.ring([0]), seen.clone());
    node.on_drop(move |_| drop(shelf.replace(weak.upgrade())));
    reconfigure(|config| config.stress(true));
    // From the second allocation on, each one collects.
    drop((Gc::new(()), node));
    *Gc::make_mut(&mut number) += 1;
    assert_eq!((seen.take(), *number), (Some(Gc::new(1)), 2));
}

#[test]
fn bytes_that_were_text_are_no_longer_text_once_lent() {
    let mut bytes = Gc::<[u8]>::from(Gc::<str>::from("a"));
    let original = bytes.clone();
    Gc::make_mut(&mut bytes)[0] = 0xFF;
    let mut original = GcAny::from(original).downcast::<str>().map(Gc::<[u8]>::from).unwrap();
    Gc::get_mut(&mut original).unwrap()[0] = 0xFF;
    assert!([bytes, original].map(GcAny::from).iter().all(GcAny::is::<[u8]>));
}

#[test]
fn a_pointer_to_a_supertype_cannot_write_to_the_object_of_a_subtype() {
    #[derive(Trace, Clone)]
    struct Callback<F = fn(&u8)>(#[trace(skip)] F);

    fn keeps(_: &'static u8) {}

    let general: Gc<Callback> = Gc::new(Callback(|_| ()));
    let mut narrow: Gc<Callback<fn(&'static u8)>> = general;
    assert!(Gc::get_mut(&mut narrow).is_none());
    Gc::make_mut(&mut narrow).0 = keeps;
    assert!(Gc::get_mut(&mut narrow).is_some() && !GcAny::from(narrow).is::<Callback>());
}

#[test]
fn bytes_that_were_text_are_no_longer_text_once_lent_as_an_array() {
    let array = || Gc::<[u8; 1]>::try_from(Gc::<[u8]>::from(Gc::<str>::from("a"))).unwrap();
    let (mut sole, mut hidden) = (array(), unsize!(array() => dyn AsMut<[u8]>));
    let mut copy = sole.clone();
    Gc::make_mut(&mut copy)[0] = 0xFF;
    Gc::get_mut(&mut sole).unwrap()[0] = 0xFF;
    Gc::get_mut(&mut hidden).unwrap().as_mut()[0] = 0xFF;
    assert!([sole.into(), copy.into(), hidden.into()].iter().all(GcAny::is::<[u8]>));
}

/// The refusal rests on what `type_name` prints, so this must hold for each new compiler.
#[test]
fn no_kind_of_subtype_is_hidden_by_a_default_argument_and_a_trait_object() {
    trait Job {}
    trait Visit<'a> {}

    macro_rules! refuses {
        ($([$general:ty, $narrow:ty]),*) => {$({
            #[derive(Trace)]
            struct Callback<F = $general>(#[trace(skip)] Option<F>);

            let general: Rc<Callback> = Rc::new(Callback(None));
            let narrow: Rc<Callback<$narrow>> = general;
            assert!(Rc::get_mut(&mut unsize!(narrow => dyn Any)).is_none(), stringify!($general));
        })*};
    }
    refuses! {
        [fn(&u8), fn(&'static u8)],
        [fn(std::str::Chars), fn(std::str::Chars<'static>)],
        [for<'a> fn(Box<dyn Job + 'a>), fn(Box<dyn Job>)],
        [Box<dyn for<'a> Visit<'a>>, Box<dyn Visit<'static>>]
    }
    assert!(Rc::get_mut(&mut unsize!(Rc::new(vec![1]) => dyn Any)).is_some());
}

#[test]
fn a_subtype_is_not_hidden_by_a_boxed_trait_object() {
    struct Callback<F>(F);

    let boxed: Box<dyn Any> = Box::new(Callback::<fn(&u8)>(|_| ()));
    let mut general = Gc::from_box_untraced(boxed).downcast::<Callback<fn(&u8)>>().ok().unwrap();
    assert!(Gc::get_mut(&mut general).is_some());
    let narrow: Gc<Callback<fn(&'static u8)>> = general;
    assert!(Gc::get_mut(&mut unsize!(narrow => dyn Any)).is_none());
    assert_eq!(survivors(), 0);
}
