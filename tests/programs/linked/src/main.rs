//! A program whose types' descriptors lie too far from the collector for a header to reach.

use library::Bag;
use library::deferred_gc::{self, Gc, GcAny, Trace, collect, stack_gc, stats};
use std::rc::Rc;

#[derive(Trace)]
#[trace(crate = deferred_gc)]
struct Local {
    bag: Gc<Bag>,
    #[trace(skip)]
    _token: Rc<()>,
}

fn main() {
    let distance = library::address().abs_diff("program".as_ptr().addr());
    assert!(distance > u32::MAX as usize, "the library is too near to prove anything");

    let token = Rc::new(());
    {
        stack_gc!(let kept = &library::new_bag());
        for round in 0..10_000 {
            let bag = if round % 2 == 0 { library::new_bag() } else { Gc::default() };
            let local = GcAny::from(Gc::new(Local { bag: bag.clone(), _token: token.clone() }));
            assert!(local.is::<Local>() && !library::is_bag(&local));
            assert!(library::is_bag(&bag.clone().into()));
            bag.0.borrow_mut().push(local.clone());
            *kept.0.borrow_mut() = vec![local];
        }
        collect();
        assert_eq!((stats().live_objects, Rc::strong_count(&token)), (3, 2));
    }
    collect();
    assert_eq!((stats().live_objects, Rc::strong_count(&token)), (0, 1));
}
