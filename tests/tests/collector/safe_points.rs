//! With `postpone_destructors`, the user's code runs only in explicit calls.

use deferred_gc::diagnostics::why_alive_of;
use deferred_gc::{
    Ephemeron, Finalize, Gc, GcLink, Trace, collect, collect_step, drain, run_postponed, stats,
};
use gc_tests::fixtures::{Cons, Drops, Node, Probe, panic_message, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::cell::RefCell;
use std::rc::Rc;

fn postpone() {
    reconfigure(|config| config.postpone_destructors(true));
}

/// Makes enough cycles for drains and for every kind of pass.
fn churn() {
    (0..3).for_each(|_| drop(Cons::ring([[0_u64; 100]; 10].repeat(200))));
    (0..3000).for_each(|_| drop(Cons::ring([String::new()])));
}

#[derive(Trace)]
#[trace(finalize)]
struct Unlocker {
    this: GcLink<Self>,
    #[trace(skip)]
    locks: Rc<RefCell<usize>>,
}

impl Finalize for Unlocker {
    fn finalize(this: &Gc<Self>) {
        *this.locks.borrow_mut() -= 1;
    }
}

#[test]
fn a_finalizer_waits_while_the_cell_that_it_needs_is_borrowed() {
    postpone();
    let locks = Rc::new(RefCell::new(2));
    let [_, cyclic] =
        [(); 2].map(|()| Gc::new(Unlocker { this: None.into(), locks: locks.clone() }));
    cyclic.this.set(Some(cyclic.clone()));
    drop(cyclic);
    let borrowed = locks.borrow();
    churn();
    assert_eq!((*borrowed, stats().postponed), (2, 2));
    drop(borrowed);
    run_postponed();
    assert_eq!((locks.take(), stats().postponed, survivors()), (0, 0, 0));
}

#[test]
fn each_explicit_call_is_a_safe_point_and_nothing_else_is() {
    let calls: [fn(); 4] = [run_postponed, drain, collect, || while !collect_step(1) {}];
    let modes = [(false, false), (true, false), (false, true)];
    for (call, (prompt, stress)) in calls.into_iter().flat_map(|it| modes.map(|mode| (it, mode))) {
        reconfigure(|config| config.postpone_destructors(true).prompt(prompt).stress(stress));
        let (drops, key) = (Drops::default(), Gc::new(0));
        let _note = Ephemeron::new(&key, drops.probe(4));
        let [upstream, _] = drops.ring([1, 1]);
        upstream.side.set(Some(drops.node(2)));
        drop((upstream, drops.node(3), key));
        let shared = Gc::new(0);
        assert!(Gc::try_unwrap(shared.clone()).is_err());
        if stress {
            drop(Gc::new(0))
        } else {
            churn()
        }
        assert_eq!(drops.count(), 0);
        assert!(stats().live_objects < 5000);
        call();
        assert_eq!(drops.sorted(), [1, 1, 2, 3, 4]);
        let order: Vec<_> = drops.in_order().into_iter().filter(|&number| number < 3).collect();
        assert_eq!(order, [1, 1, 2]);
        drop((shared, _note));
        assert_eq!(survivors(), 0);
    }
}

#[test]
fn what_waits_goes_when_the_setting_or_the_thread_ends() {
    for ends_setting in [false, true] {
        let drops = Drops::default();
        on_new_thread(|| {
            postpone();
            drop((drops.ring([0, 0]), drops.node(0)));
            churn();
            assert_eq!(drops.count(), 0);
            if ends_setting {
                reconfigure(|config| config.postpone_destructors(false));
                churn();
                assert_eq!(drops.count(), 3);
            }
        });
        assert_eq!(drops.count(), 3);
    }
}

#[test]
fn a_panic_at_a_safe_point_loses_no_other_destructor_and_leaves_the_setting_on() {
    postpone();
    let drops = Drops::default();
    drops.node(0).on_drop(|_| panic!("in a destructor"));
    drop(drops.node(1));
    churn();
    assert_eq!(panic_message(run_postponed), "in a destructor");
    drop(drops.node(2));
    churn();
    assert_eq!(drops.sorted(), [0, 1]);
}

#[test]
fn what_waits_is_garbage_to_the_diagnostics_and_so_is_what_it_holds() {
    postpone();
    let (drops, locks) = (Drops::default(), Rc::new(RefCell::new(1)));
    drop(Gc::new(drops.probe(0)));
    drops.ring([1, 2])[0].side.set(Some(drops.node(3)));
    let cyclic = Gc::new(Unlocker { this: None.into(), locks });
    cyclic.this.set(Some(cyclic.clone()));
    drop(cyclic);
    churn();
    assert_eq!(stats().postponed, 4);
    let paths = [why_alive_of::<Probe>(), why_alive_of::<Node>(), why_alive_of::<Unlocker>()];
    assert_eq!(paths, [None, None, None]);
}

#[test]
fn a_destructor_that_starts_the_postponing_is_the_last_to_run() {
    for (is_prompt, is_cyclic) in [(false, false), (false, true), (true, false)] {
        on_new_thread(|| {
            reconfigure(|config| config.prompt(is_prompt));
            let drops = Drops::default();
            let nodes = drops.ring([0, 1, 2, 3, 4, 5]);
            nodes.iter().for_each(|node| node.on_drop(|_| postpone()));
            if !is_cyclic {
                nodes[5].next.set(None);
            }
            nodes.into_iter().rev().for_each(drop);
            churn();
            assert_eq!(drops.count(), 1, "prompt: {is_prompt}, cyclic: {is_cyclic}");
            assert_eq!((survivors(), drops.count()), (0, 6));
        });
    }
}
