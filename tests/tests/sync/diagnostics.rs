//! The census of the shared heap, and assertions that it has no leak.

use crate::fixtures::{Idle, Node};
use deferred_gc::diagnostics::assert_no_leaks;
use deferred_gc::sync::{self, AtomicGc, Gc};
use gc_tests::fixtures::{Drops, panic_message};
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::sync::Mutex;

/// Keeps a new object for ever, in a way that LeakSanitizer does not report.
fn leak_one() {
    static KEPT: Mutex<Vec<Gc<u16>>> = Mutex::new(Vec::new());
    KEPT.lock().unwrap().push(Gc::new(2));
}

#[test]
fn a_census_counts_by_type_whichever_threads_allocate_and_drop() {
    passes_alone(|| {
        let make = || Vec::from_iter((0..1000).map(|_| Gc::new(vec![0_u8; 1000])));
        let (mut lists, text) = (on_new_thread(make), Gc::<str>::from("some text"));
        on_new_thread(|| lists.truncate(800));
        let (census, stats) = (sync::census(), sync::stats());
        let (lists, texts) = (census.of::<Vec<u8>>().unwrap(), census.of::<str>().unwrap());
        assert_eq!((lists.objects, texts.objects), (800, 1));
        assert_eq!(lists.bytes + texts.bytes, stats.live_bytes);
        assert!((600_000..1_000_000).contains(&lists.buffer_bytes), "{census}");
        assert_eq!(lists.buffer_bytes, stats.buffer_bytes);
        drop(text);
        assert!(sync::census().of::<str>().is_none());
    });
}

#[test]
fn garbage_and_older_objects_are_not_leaks() {
    passes_alone(|| {
        let drops = Drops::default();
        let _older = Node::new(&drops, 0);
        let make_garbage = || drop(AtomicGc::from(Node::ring(&drops, [1])[0].clone()));
        assert_no_leaks(make_garbage);
        sync::assert_no_leaks(|| on_new_thread(make_garbage));
        assert_eq!(drops.count(), 2);
    });
}

#[test]
fn a_leak_is_named_though_an_older_object_has_gone() {
    passes_alone(|| {
        for assert in [|body| assert_no_leaks(body), |body| sync::assert_no_leaks(body)]
            as [fn(Box<dyn FnOnce()>); 2]
        {
            let older = Gc::new(1_u16);
            let body = Box::new(|| (drop(older), leak_one()).1);
            let message = panic_message(|| assert(body));
            assert!(message.contains("1 shared object leaked") && message.contains("u16"));
        }
    });
}

#[test]
fn only_the_shared_assertion_looks_at_other_threads() {
    passes_alone(|| {
        let leak = || on_new_thread(leak_one);
        assert_no_leaks(leak);
        assert!(panic_message(|| sync::assert_no_leaks(leak)).contains("was forgotten"));
    });
}

#[test]
fn an_assertion_that_cannot_collect_says_why() {
    passes_alone(|| {
        let check = || sync::assert_no_leaks(|| drop(AtomicGc::from(Gc::new(0))));
        let reader = Idle::after(sync::pin);
        assert!(panic_message(check).contains("staying pinned"));
        drop(reader);
        let _guard = sync::pin();
        assert!(panic_message(check).contains("`sync::Guard` lives"));
    });
}
