use crate::{Node, assert_contains, panic_message, ring};
use deferred_gc::diagnostics::assert_no_leaks;
use deferred_gc::{Gc, GcAny, GcLink, Trace, collect, no_collect, traced_closure, unsize};
use std::cell::RefCell;
use std::rc::Rc;

fn report(body: impl FnOnce()) -> String {
    panic_message(|| assert_no_leaks(body))
}

#[test]
fn cycles_and_older_objects_are_not_leaks() {
    let older = ring(2);
    assert_no_leaks(|| {
        ring(3);
        assert_no_leaks(|| drop(ring(4)));
    });
    assert_eq!(Gc::weak_count(&older), 0);
}

#[test]
fn a_leak_is_found_although_an_older_object_of_its_type_made_way() {
    let older = Gc::new(1_u8);
    let report = report(|| {
        drop(older);
        collect();
        std::mem::forget(Gc::new(2_u8));
    });
    assert_contains(&report, &["1 object leaked", "u8 is counted from somewhere untraced"]);
    assert!(!report.contains("likely cause"));
}

#[test]
fn a_leak_into_an_older_object_comes_with_its_path() {
    let older = Gc::<Node>::default();
    let report = report(|| older.next.set(Some(ring(3))));
    assert_contains(&report, &["3 objects leaked", "48  Node", "held by: Node.next -> Node\n"]);
    assert_eq!(report.matches("held by").count(), 1);
}

#[test]
fn a_closure_in_a_skipped_field_is_the_likely_cause_and_plain_data_is_not() {
    #[derive(Trace)]
    struct Listener {
        #[trace(skip)]
        _name: String,
        #[trace(skip)]
        _callback: Box<dyn Fn() -> usize>,
    }
    #[derive(Trace, Default)]
    struct Button {
        listeners: RefCell<Vec<Listener>>,
    }

    let report = report(|| {
        let button = Gc::<Button>::default();
        let captured = button.clone();
        let _callback = Box::new(move || Gc::strong_count(&captured));
        button.listeners.borrow_mut().push(Listener { _name: String::new(), _callback });
    });
    assert_contains(&report, &["likely cause: Button.listeners._callback holds a closure"]);
    assert_eq!(report.matches("likely cause").count(), 1);
}

#[test]
fn a_skipped_link_an_rc_and_a_forgotten_borrow_are_likely_causes() {
    #[derive(Trace, Default)]
    struct Knot {
        #[trace(skip)]
        skipped: GcLink<Knot>,
    }
    #[derive(Trace, Default)]
    struct Shared(Rc<GcLink<Shared>>);
    #[derive(Trace, Default)]
    struct Busy(RefCell<Option<GcAny>>);

    let report = report(|| {
        let (knot, shared, busy): (Gc<Knot>, Gc<Shared>, Gc<Busy>) = Default::default();
        knot.skipped.set(Some(knot.clone()));
        shared.0.set(Some(shared.clone()));
        busy.0.replace(Some(busy.clone().into()));
        std::mem::forget(busy.0.borrow_mut());
    });
    let causes = [
        "Knot.skipped is skipped",
        "Shared.0 is skipped or shared (`Rc<",
        "cause: Busy.0 is borrowed",
    ];
    assert_contains(&report, &causes);
}

#[test]
fn a_capture_that_a_traced_closure_does_not_list_is_the_likely_cause() {
    let report = report(|| {
        let link = Gc::new(GcLink::<dyn Fn() -> bool>::default());
        let unlisted = link.clone();
        link.set(Some(unsize!(traced_closure!([] || unlisted.is_some()) => dyn Fn() -> bool)));
    });
    assert_contains(&report, &[".closure holds a closure", "list the capture"]);
}

#[test]
fn it_refuses_to_judge_while_it_cannot_collect() {
    let _guard = no_collect();
    assert_contains(&report(|| ()), &["`assert_no_leaks` must collect", "NoCollect"]);
}

#[cfg(target_os = "linux")]
mod at_exit {
    use super::*;
    use crate::stderr_of;
    use deferred_gc::diagnostics::report_leaks_at_exit;
    use gc_tests::isolation::on_new_thread;

    #[test]
    fn the_exit_report_lists_leaks_but_not_what_thread_locals_held() {
        thread_local!(static HELD: GcLink<Node> = GcLink::default());

        let threads = || {
            for (opts_in, leaks) in [(true, false), (false, true), (true, true)] {
                on_new_thread(|| {
                    // Used before the collector is, so destroyed after it.
                    HELD.with(|held| held.set(Some(ring(2))));
                    if opts_in {
                        report_leaks_at_exit();
                    }
                    std::mem::forget(leaks.then(|| Gc::new('x')));
                });
            }
        };
        let stderr = stderr_of("", threads);
        assert_contains(&stderr, &["at thread exit, 1 object leaked", "16  char"]);
        assert_eq!(stderr.matches("at thread exit").count(), 1);
    }

    #[test]
    fn the_thread_that_ends_the_process_reports_too() {
        let exit = || {
            report_leaks_at_exit();
            std::mem::forget(ring(2));
        };
        let stderr = stderr_of("", exit);
        assert_contains(&stderr, &["at thread exit, 2 objects leaked"]);
    }
}
