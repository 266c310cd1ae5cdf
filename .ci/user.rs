//! The program that `package` builds outside the checkout. It uses the derive and every macro.

use deferred_gc::{collect, stack_gc, stats, traced_closure, unsize};
use deferred_gc::{Finalize, Gc, GcLink, Trace};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static WAS_FINALIZED: AtomicBool = AtomicBool::new(false);

#[derive(Trace)]
enum Label<T> {
    Text(T),
}

#[derive(Trace)]
#[trace(finalize)]
struct Button {
    label: Label<String>,
    describe: GcLink<dyn Fn() -> String>,
}

impl Finalize for Button {
    fn finalize(_: &Gc<Self>) {
        WAS_FINALIZED.store(true, Relaxed);
    }
}

fn main() {
    {
        let button = Gc::new(Button { label: Label::Text("ok".into()), describe: GcLink::default() });
        let describe = traced_closure!([owner = button.clone()] || {
            let Label::Text(text) = &owner.label;
            text.clone()
        });
        button.describe.set(Some(unsize!(describe => dyn Fn() -> String)));
        stack_gc!(let held = &button);
        drop(button);
        collect();
        assert_eq!(held.describe.get().unwrap()(), "ok");
    }
    collect();
    assert!(WAS_FINALIZED.load(Relaxed));
    assert_eq!(stats().live_objects, 0);
    println!("the cycle was freed");
}
