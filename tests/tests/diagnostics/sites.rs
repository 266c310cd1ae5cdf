#![cfg(feature = "track-sites")]

use crate::{Node, assert_contains, chain, panic_message};
use deferred_gc::diagnostics::{self, census, pointer_operations, why_alive};
use deferred_gc::owner::Owner;
use deferred_gc::{Ephemeron, Gc, StackGc, StackSlot, collect, traced_closure};

#[test]
fn every_way_to_allocate_records_the_callers_line() {
    macro_rules! check {
        ($($allocation:expr),*) => {$({
            let _kept = $allocation;
            let census = census();
            let sites: Vec<_> = census.by_site().iter().map(|row| row.site.unwrap()).collect();
            let is_here = sites.iter().all(|site| site.file() == file!());
            assert!(is_here && !sites.is_empty(), "{}: {sites:?}", stringify!($allocation));
        }
        collect();)*};
    }
    let mut slot = StackSlot::new();
    check!(
        Gc::new(1),
        Gc::try_new(1),
        Gc::pin(1),
        Gc::<u8>::default(),
        Gc::<u8>::from(1),
        Gc::<u8>::from(Box::new(1)),
        Gc::new_cyclic(|_| 1),
        Gc::<str>::from(String::new()),
        Gc::<str>::default(),
        Gc::<[u8]>::from(vec![0; 100_000]),
        Gc::<[u8]>::from(&[1][..]),
        Gc::<[u8]>::from_iter([1]),
        slot.alloc(1),
        traced_closure!([] || 1),
        Ephemeron::new(&Gc::new(1), 2),
        Owner::new(1)
    );
}

#[test]
fn a_reused_cell_has_its_new_site() {
    drop(Gc::new(1));
    collect();
    let (_kept, line) = (Gc::new(2), line!());
    assert_eq!(census().by_site()[0].site.unwrap().line(), line);
}

#[test]
fn every_report_shows_the_site() {
    let (node, line) = (Gc::<Node>::default(), line!());
    let (mut dot, mut snapshot) = (Vec::new(), Vec::new());
    diagnostics::write_dot(&mut dot).unwrap();
    diagnostics::write_heap_snapshot(&mut snapshot).unwrap();
    let reports = [
        census().to_string(),
        why_alive(&Gc::downgrade(&node)).unwrap().to_string(),
        String::from_utf8(dot).unwrap(),
        String::from_utf8(snapshot).unwrap(),
        diagnostics::freed_cycles(move || node.next.set(Some(node.clone())))[0].to_string(),
    ];
    reports.iter().for_each(|report| assert_contains(report, &[&format!("sites.rs:{line}:")]));

    let (leak, line) = (|| std::mem::forget(Gc::new(1)), line!());
    let report = panic_message(|| diagnostics::assert_no_leaks(leak));
    assert_contains(&report, &["at 0x", "16 bytes, count 1", &format!("sites.rs:{line}:")]);
}

#[test]
fn a_cursor_counts_only_where_its_slot_must() {
    let walk = |slot: &mut StackSlot| {
        let head = chain(9, Gc::default());
        let before = pointer_operations();
        let mut cursor = slot.hold(&head);
        let counts = Gc::strong_count(&head) == 2;
        while StackGc::follow(&mut cursor, |node| &node.next) {}
        let after = pointer_operations();
        let made = (after.counted - before.counted, after.uncounted - before.uncounted);
        assert_eq!(made, if counts { (10, 0) } else { (0, 10) });
    };
    walk(&mut StackSlot::new());
    walk(&mut Box::default());
}
