//! `Config::limit`.

use deferred_gc::{ConfigError, ExternalBytes, Gc, collect, config, configure, no_collect, stats};
use gc_tests::fixtures::{Cons, panic_message, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const LIMIT: usize = 1 << 20;

fn set_limit() {
    reconfigure(|config| config.limit(LIMIT));
}

/// A list that has grown until it was refused.
fn fill() -> Gc<Cons<[u64; 20]>> {
    let mut list = Cons::list([[0; 20]]);
    while let Ok(longer) = Gc::try_new(Cons { next: list.clone().into(), cargo: [0; 20] }) {
        list = longer;
        assert!(stats().live_bytes <= LIMIT);
    }
    list
}

#[test]
fn allocation_fails_near_the_limit_and_works_again_once_a_cycle_has_died() {
    set_limit();
    let list = fill();
    assert!(stats().live_bytes >= LIMIT - 200);
    let message = panic_message(|| Gc::new([0_u64; 30]));
    assert!(message.contains("`Config::limit` of 1048576"), "{message}");
    let end = std::iter::successors(Some(list.clone()), |node| node.next.get()).last().unwrap();
    end.next.set(Some(list));
    drop(end);
    drop(fill());
    assert_eq!(survivors(), 0);
}

#[test]
fn garbage_alone_never_trips_it_and_collections_stay_rare_however_little_room_is_left() {
    set_limit();
    let mut list = fill();
    (0..20).for_each(|_| list = list.next.get().unwrap());
    let before = stats().backups;
    (0..10_000).for_each(|_| drop(Cons::ring([[0_u64; 4]; 2])));
    assert!(stats().backups - before < 100, "{} passes", stats().backups - before);
    drop(list);
    (0..100).for_each(|_| drop(Cons::ring([vec![0_u8; LIMIT / 3]])));
}

#[test]
fn refusals_do_not_each_collect() {
    set_limit();
    let _list = fill();
    let before = stats().backups;
    assert!((0..2000).all(|_| Gc::try_new([0_u64; 20 + 1]).is_err()));
    assert!(stats().backups - before < 30);
}

#[test]
fn buffers_slices_and_declarations_count() {
    set_limit();
    assert_eq!(Gc::try_new(vec![0_u8; 2 * LIMIT]).unwrap_err().limit(), Some(LIMIT));
    panic_message(|| Gc::<[u8]>::from(vec![0; 2 * LIMIT]));
    let is_soon_refused = || (0..5000).any(|_| Gc::try_new(String::new()).is_err());

    let declared = ExternalBytes::new(2 * LIMIT);
    assert!(is_soon_refused());
    drop(declared);
    assert!(!is_soon_refused());

    let late = Gc::new(RefCell::new(Vec::<u8>::new()));
    late.borrow_mut().reserve(2 * LIMIT);
    assert!(is_soon_refused());
    late.take();
    assert!(!is_soon_refused());
}

#[test]
fn nothing_is_refused_under_a_guard_and_nothing_is_collected_unless_that_is_automatic() {
    set_limit();
    let guard = no_collect();
    drop(Cons::ring([vec![0_u8; 2 * LIMIT]]));
    drop(guard);
    reconfigure(|config| config.automatic(false));
    assert!(Gc::try_new(vec![0_u8; LIMIT / 2]).is_err());
    assert_eq!(survivors(), 0);
    assert!(Gc::try_new(vec![0_u8; LIMIT / 2]).is_ok());
    assert_eq!(configure(config().limit(0)), Err(ConfigError::ZeroLimit));
}

#[test]
fn one_buffer_that_grows_among_many_that_do_not_is_noticed() {
    set_limit();
    let many: Vec<_> = (0..2000).map(|_| Gc::new(RefCell::new(Vec::<u8>::new()))).collect();
    for one in &many[1500..1504] {
        one.borrow_mut().reserve(2 * LIMIT);
        assert!((0..100_000).any(|number| Gc::try_new(number).is_err()));
        assert!(Gc::try_new(vec![0_u8; LIMIT / 4]).is_err());
        one.take();
        collect();
    }
}

#[test]
fn an_estimate_that_was_too_high_does_not_raise_it() {
    set_limit();
    let many: Vec<_> = (0..2000).map(|_| Gc::new(RefCell::new(Vec::<u8>::new()))).collect();
    let is_overrated = |one: &Gc<RefCell<Vec<u8>>>| {
        one.borrow_mut().reserve(LIMIT / 16);
        collect();
        stats().buffer_bytes > 2 * LIMIT || one.take().capacity() == 0
    };
    assert!(many[1000..].iter().any(is_overrated));
    let kept: Vec<_> = (0..1000).map_while(|_| Gc::try_new(vec![0_u8; LIMIT / 64]).ok()).collect();
    assert!((50..68).contains(&kept.len()), "{} sixty-fourths", kept.len());
}

/// Adds to a count when it is dropped, if it can allocate.
struct AllocatesWhenDropped(Arc<AtomicUsize>);

impl Drop for AllocatesWhenDropped {
    fn drop(&mut self) {
        self.0.fetch_add(usize::from(Gc::try_new(vec![0_u8; 2 * LIMIT]).is_ok()), Relaxed);
    }
}

#[test]
fn nothing_is_refused_where_a_panic_would_abort_or_nothing_can_be_collected() {
    thread_local!(static LATE: RefCell<Option<AllocatesWhenDropped>> = const { RefCell::new(None) });
    for is_automatic in [true, false] {
        let admitted = Arc::new(AtomicUsize::new(0));
        let allocator = || AllocatesWhenDropped(admitted.clone());
        on_new_thread(|| {
            LATE.set(Some(allocator()));
            reconfigure(|config| config.limit(LIMIT).automatic(is_automatic));
            panic_message(|| (allocator(), Gc::new(vec![0_u8; 2 * LIMIT])));
            assert_eq!(admitted.load(Relaxed), 1, "while unwinding");
            collect();
            drop(Gc::new_untraced(allocator()));
            collect();
            assert_eq!(admitted.load(Relaxed), 2, "in a destructor");
        });
        // On Windows the thread-local goes before the collector has seen the thread end.
        if !cfg!(windows) {
            assert_eq!(admitted.load(Relaxed), 3, "as the thread ends");
        }
    }
}
