//! What the only pointer to a value can do, whatever the collector is doing.

use crate::fixtures::{Node, Stop, assert_collects_everything, dead_node, lock};
use deferred_gc::sync::{self, AtomicGc, BackgroundCollector, Gc};
use deferred_gc::{Trace, Tracer, unsize};
use gc_tests::fixtures::{Drops, panic_message};
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::any::Any;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

#[test]
fn a_value_that_a_pass_has_can_be_lent_and_unwrapped() {
    passes_alone(|| {
        let (drops, stop) = (Drops::default(), Stop::new());
        let [mut lent, tried, taken] = [0, 1, 2].map(|number| Node::new(&drops, number));
        taken.link(&Node::ring(&drops, [3])[0]);
        let taken = Stop::hold_a_pass(&stop, || {
            assert_eq!(Gc::get_mut(&mut lent).unwrap().probe.number, 0);
            assert_eq!(Gc::try_unwrap(tried).ok().unwrap().probe.number, 1);
            Gc::into_inner(taken).unwrap()
        });
        assert_eq!((taken.links()[0].probe.number, drops.in_order()), (3, vec![1]));
        drop((stop, lent, taken));
        assert_collects_everything();
        assert_eq!(drops.sorted(), [0, 1, 2, 3]);
    });
}

#[test]
fn nothing_fails_at_random_beside_passes_and_measurements() {
    passes_alone(|| {
        let _collector = BackgroundCollector::spawn(Duration::from_micros(10)).unwrap();
        let mut list = Gc::new(vec![Gc::new(Mutex::new(None::<Gc<u8>>))]);
        for _ in 0..20_000 {
            let (address, item) = (Gc::as_ptr(&list), Gc::new(Mutex::new(None)));
            *Gc::get_mut(&mut list).unwrap() = vec![item; 2];
            Gc::make_mut(&mut list).pop();
            assert_eq!((Gc::as_ptr(&list), list.len()), (address, 1));
            if Gc::as_ptr(&list[0]).addr() % 3 == 0 {
                list = Gc::new(Gc::try_unwrap(list).ok().unwrap());
            }
        }
    });
}

#[test]
fn of_threads_that_give_up_all_the_pointers_exactly_one_gets_the_value() {
    let values = Vec::from_iter((0..2000).map(Gc::new));
    let threads = [values.clone(), values.clone(), values].map(|values| {
        thread::spawn(|| Vec::from_iter(values.into_iter().filter_map(Gc::into_inner)))
    });
    let mut taken = threads.map(|thread| thread.join().unwrap()).concat();
    taken.sort_unstable();
    assert_eq!(taken, Vec::from_iter(0..2000));
}

#[test]
fn a_lent_value_is_not_read_and_keeps_what_it_holds() {
    static TRACES: AtomicUsize = AtomicUsize::new(0);
    struct Watched(Vec<Gc<Node>>);

    // SAFETY: reports what it owns.
    unsafe impl Trace for Watched {
        fn trace(&self, tracer: &mut Tracer) {
            TRACES.fetch_add(1, Relaxed);
            self.0.trace(tracer);
        }
    }

    passes_alone(|| {
        let drops = Drops::default();
        let mut owner = Gc::new(Watched(Node::ring(&drops, [0]).into()));
        let (value, traces) = (Gc::get_mut(&mut owner).unwrap(), TRACES.load(Relaxed));
        (0..5000).for_each(|_| drop(Gc::new(vec![0_u8; 1000])));
        on_new_thread(sync::collect);
        assert_eq!((value.0[0].probe.number, TRACES.load(Relaxed)), (0, traces));
        drop(owner);
        assert_collects_everything();
    });
}

#[test]
fn a_cycle_that_a_loan_makes_of_immutable_values_is_freed() {
    #[derive(Trace, Default)]
    struct Branch(Option<Gc<Branch>>, Option<Gc<Mutex<Option<Gc<Branch>>>>>);

    passes_alone(|| {
        let (mut root, back) = (Gc::new(Branch(Some(Gc::default()), None)), Gc::default());
        let leaf = Gc::get_mut(&mut root).unwrap().0.as_mut().unwrap();
        Gc::get_mut(leaf).unwrap().1 = Some(Gc::clone(&back));
        *lock(&back) = Some(root);
        drop(back);
        assert_collects_everything();
    });
}

#[test]
fn weak_pointers_prevent_a_loan_but_not_a_move() {
    let mut text = Gc::new(String::from("a"));
    let (weak, buffer) = (Gc::downgrade(&text), text.as_ptr());
    assert!(Gc::get_mut(&mut text).is_none());
    assert_eq!((Gc::make_mut(&mut text).as_ptr(), weak.upgrade()), (buffer, None));
    let weak = Gc::downgrade(&text);
    let text = Gc::unwrap_or_clone(text);
    assert_eq!((text.as_ptr(), weak.upgrade()), (buffer, None));
}

#[test]
fn a_value_that_a_snapshot_may_see_is_neither_lent_nor_moved() {
    let (atomic, guard) = (AtomicGc::from(Gc::new(1)), sync::pin());
    let (snapshot, mut number) = (atomic.load(&guard).unwrap(), atomic.take().unwrap());
    assert!(Gc::get_mut(&mut number).is_none());
    number = Gc::try_unwrap(number).unwrap_err();
    *Gc::make_mut(&mut number) += 1;
    assert_eq!(Gc::into_inner(sync::Snapshot::to_gc(snapshot)), None);
    assert_eq!((*snapshot, *number), (1, 2));
}

#[test]
fn a_dead_value_is_neither_lent_nor_moved() {
    passes_alone(|| {
        let mut dead = dead_node();
        assert!(Gc::get_mut(&mut dead).is_none());
        assert!(Gc::into_inner(Gc::try_unwrap(dead).err().unwrap()).is_none());
        assert_collects_everything();
    });
}

#[test]
fn a_clone_that_panics_leaves_the_pointer_as_it_was() {
    #[derive(Trace)]
    struct Unclonable;

    impl Clone for Unclonable {
        fn clone(&self) -> Self {
            panic!("no")
        }
    }

    let first = Gc::new(Unclonable);
    let mut second = first.clone();
    assert_eq!(panic_message(|| _ = Gc::make_mut(&mut second)), "no");
    assert!(Gc::ptr_eq(&first, &second) && Gc::strong_count(&first) == 2);
}

#[test]
fn a_pointer_to_a_supertype_cannot_write_to_the_object_of_a_subtype() {
    #[derive(Trace, Clone)]
    struct Callback<F = fn(&u8)>(#[trace(skip)] F);
    type Narrow = Callback<fn(&'static u8)>;

    fn keeps(_: &'static u8) {}

    for new in [Gc::<Callback>::new, Gc::new_untraced] {
        let mut general = new(Callback(|_| ()));
        assert!(Gc::get_mut(&mut general).is_some());
        let mut narrow: Gc<Narrow> = general;
        assert!(Gc::get_mut(&mut narrow).is_none());
        Gc::make_mut(&mut narrow).0 = keeps;
        assert!(Gc::get_mut(&mut narrow).is_some());

        let narrow: Gc<Narrow> = new(Callback(|_| ()));
        assert!(Gc::get_mut(&mut unsize!(narrow => dyn Any + Send + Sync)).is_none());
    }
    let mut general = Gc::<[Callback]>::from([Callback::<fn(&u8)>(|_| ())]);
    assert!(Gc::get_mut(&mut general).is_some());
    let mut narrow: Gc<[Narrow]> = general;
    assert!(Gc::get_mut(&mut narrow).is_none());
}

#[test]
fn a_value_with_no_supertype_is_lent_through_any_view() {
    let mut any = unsize!(Gc::new(vec![1]) => dyn Any + Send + Sync);
    Gc::get_mut(&mut any).unwrap().downcast_mut::<Vec<i32>>().unwrap().push(2);
    let mut slice = unsize!(Gc::new_untraced([1, 2]) => [i32]);
    Gc::get_mut(&mut slice).unwrap().reverse();
    assert_eq!((any.downcast_ref(), &*slice), (Some(&vec![1, 2]), &[2, 1][..]));
}
