//! Closures with traced captures.

use deferred_gc::{Gc, GcLink, Trace, collect, traced_closure, unsize};
use gc_tests::fixtures::{Drops, Probe, survivors};

#[derive(Trace)]
struct Button {
    probe: Probe,
    on_click: GcLink<dyn Fn(usize) -> usize>,
}

fn button(drops: &Drops) -> Gc<Button> {
    Gc::new(Button { probe: drops.probe(3), on_click: GcLink::default() })
}

#[test]
fn a_callback_that_captures_its_owner_is_collected_with_it() {
    let drops = Drops::default();
    let (button, untraced) = (button(&drops), drops.probe(4));
    let callback = traced_closure!([owner = button.clone()] |by: usize| {
        let untraced = &untraced;
        owner.probe.number * by + untraced.number
    });
    button.on_click.set(Some(unsize!(callback => dyn Fn(usize) -> usize)));
    assert_eq!((survivors(), button.on_click.get().unwrap()(10)), (2, 34));
    drop(button);
    assert_eq!((survivors(), drops.sorted()), (0, vec![3, 4]));
}

#[test]
fn a_callback_that_unregisters_itself_keeps_its_captures_until_it_returns() {
    let drops = Drops::default();
    let owner = button(&drops);
    let link = Gc::project(owner.clone(), |button| &button.on_click);
    let callback = traced_closure!([owner] |_: usize| {
        owner.on_click.set(None);
        collect();
        owner.probe.number
    });
    link.set(Some(unsize!(callback => dyn Fn(usize) -> usize)));
    let callback = link.get().unwrap();
    drop(link);
    assert_eq!((callback(0), drops.count()), (3, 0));
    drop(callback);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_closure_cannot_be_taken_from_its_captures() {
    let text = Gc::new(String::from("captured"));
    let closure = traced_closure!([text] || text.len());
    let Err(closure) = Gc::try_unwrap(closure) else { panic!("it was unwrapped") };
    assert!(closure() == 8 && Gc::from_ref(&*closure).is_none());
}

#[test]
fn parameters_take_every_form_that_a_closures_do() {
    let base = Gc::new(10);
    let none = traced_closure!([] move || 1);
    let patterns = traced_closure!([base = base.clone(),] |&a: &i32, mut b: i32, (c, _): (i32, ()),| {
        b += a;
        **base + b + c
    });
    let typed = traced_closure!([base] |bits| -> i32 { **base | bits });
    assert_eq!((none(), patterns(&1, 2, (3, ())), typed(1_i32)), (1, 16, 11));
}

#[test]
fn a_trait_in_scope_cannot_take_over_the_calls_of_a_macro() {
    trait Greedy: Sized {
        fn get(self) {}
        fn hold(self) {}
    }
    impl<T> Greedy for T {}
    ().get();
    ().hold();

    let number = Gc::new(7);
    deferred_gc::stack_gc!(let held = &number);
    assert_eq!((*held, traced_closure!([number] || **number)()), (7, 7));
}

#[test]
fn a_closure_may_return_a_closure() {
    let base = Gc::new(10);
    let spaced = traced_closure!([base] |a: i32| {
        let sum = **base + a;
        move |b: i32| sum + b
    });
    let unspaced = traced_closure!([] |_: i32||b: i32| b | 1);
    assert_eq!((spaced(1)(2), unspaced(0)(4)), (13, 5));
}
