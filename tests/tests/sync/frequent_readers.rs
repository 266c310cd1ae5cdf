//! Threads that pin so often that their guards bypass the epochs.

use crate::fixtures::{Idle, Node, assert_collects_everything, dead_node, pin_often};
use deferred_gc::sync::{self, AtomicGc, Gc, Guard, Snapshot};
use gc_tests::fixtures::Drops;
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

fn retire(drops: &Drops) {
    drop(AtomicGc::from(Node::new(drops, 0)));
}

fn pin_under_lease() -> Guard {
    pin_often();
    sync::pin()
}

#[test]
fn an_idle_reader_holds_up_neither_a_collection_nor_allocating_threads() {
    passes_alone(|| {
        let _reader = Idle::after(pin_often);
        retire(&Drops::default());
        assert_collects_everything();

        let (_reader, atomic) = (Idle::after(pin_often), AtomicGc::null());
        for number in 0..10_000 {
            atomic.store(Some(Gc::new(number)));
            assert!(sync::stats().backlog < 300);
        }
    });
}

#[test]
fn the_last_of_its_guards_decides_in_whatever_order_they_go() {
    passes_alone(|| {
        let drops = Drops::default();
        let reader = Idle::after(|| {
            pin_often();
            let (first, second) = (sync::pin(), sync::pin());
            drop(first);
            pin_often();
            second
        });
        retire(&drops);
        sync::collect();
        assert_eq!((drops.count(), sync::stats().backlog), (0, 1));
        drop(reader);
        assert_collects_everything();
    });
}

#[test]
#[cfg_attr(windows, ignore = "no thread starts while another is in a thread-local's destructor")]
fn a_guard_in_a_thread_local_protects_until_it_is_dropped() {
    struct Parting(
        #[expect(dead_code, reason = "it is only kept")] Guard,
        Sender<()>,
        Receiver<()>,
    );

    impl Drop for Parting {
        fn drop(&mut self) {
            self.1.send(()).unwrap();
            self.2.recv().unwrap();
        }
    }

    thread_local!(static KEPT: RefCell<Option<Parting>> = const { RefCell::new(None) });

    passes_alone(|| {
        let (drops, (exiting, is_exiting), (go_on, may_go_on)) =
            (Drops::default(), channel(), channel());
        // Its first use comes first, so it is destroyed after the collector's state.
        let reader = thread::spawn(|| {
            KEPT.with_borrow_mut(|kept| {
                pin_often();
                *kept = Some(Parting(sync::pin(), exiting, may_go_on));
            });
        });
        is_exiting.recv().unwrap();
        drop(Idle::after(pin_often));
        retire(&drops);
        sync::collect();
        assert_eq!(drops.count(), 0);
        go_on.send(()).unwrap();
        reader.join().unwrap();
        assert_collects_everything();
    });
}

#[test]
fn a_thread_that_meets_a_dead_pointer_and_then_rests_strands_nothing() {
    passes_alone(|| {
        let meetings: [fn(&AtomicGc<Node>); 2] =
            [|atomic| drop(atomic.get()), |atomic| atomic.store(None)];
        for meet in meetings {
            let atomic = AtomicGc::from(dead_node());
            let reader = Idle::after(pin_under_lease);
            retire(&Drops::default());
            sync::collect();
            drop(reader);
            let _idle = Idle::after(move || meet(&atomic));
            assert_collects_everything();
        }
    });
}

#[test]
fn a_lease_protects_the_next_thread_to_get_it_though_its_recall_was_unfinished() {
    passes_alone(|| {
        let drops = Drops::default();
        let first = Idle::after(pin_under_lease);
        retire(&drops);
        sync::collect();
        drop(first);
        let second = Idle::after(pin_under_lease);
        retire(&drops);
        sync::collect();
        assert_eq!((drops.count(), sync::stats().backlog), (1, 1));
        drop(second);
        assert_collects_everything();
    });
}

#[test]
fn a_guard_that_is_forgotten_protects_after_its_thread_has_ended() {
    // Within reach of a static, so that a leak checker passes over it.
    static LEAKED: AtomicPtr<Guard> = AtomicPtr::new(std::ptr::null_mut());

    passes_alone(|| {
        let drops = Drops::default();
        let atomic = AtomicGc::from(Node::new(&drops, 7));
        let node: &'static Node = on_new_thread(|| {
            let guard = Box::leak(Box::new(pin_under_lease()));
            LEAKED.store(guard, Relaxed);
            Snapshot::get(atomic.load(guard).unwrap())
        });
        on_new_thread(pin_often);
        drop(atomic);
        sync::collect();
        assert_eq!((drops.count(), node.probe.number), (0, 7));
    });
}

#[test]
fn a_snapshot_that_is_lent_to_another_thread_rests_on_the_lenders_guard() {
    passes_alone(|| {
        let drops = Drops::default();
        let (atomic, guard) = (AtomicGc::from(Node::new(&drops, 7)), pin_under_lease());
        let snapshot = atomic.load(&guard).unwrap();
        on_new_thread(|| {
            drop(atomic);
            sync::collect();
            drop(Snapshot::to_gc(snapshot));
            sync::collect();
            assert_eq!((drops.count(), snapshot.probe.number), (0, 7));
        });
        drop(guard);
        assert_collects_everything();
    });
}

/// As in a sandbox that refuses the system call.
#[cfg(target_os = "linux")]
mod without_membarrier {
    use super::*;

    /// For this thread and those that it starts. Returns whether the system allows a filter.
    fn refuse_membarrier() -> bool {
        use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W, c_ulong};

        let step = |code: u32, k, jf| libc::sock_filter { code: code as u16, jt: 0, jf, k };
        let mut filter = [
            step(BPF_LD | BPF_W | BPF_ABS, 0, 0),
            step(BPF_JMP | BPF_JEQ, libc::SYS_membarrier as u32, 1),
            step(BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32, 0),
            step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
        ];
        let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
        let [off, on, mode]: [c_ulong; 3] = [0, 1, libc::SECCOMP_MODE_FILTER.into()];
        // SAFETY: the program outlives the call, and only makes one system call fail.
        unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, off, off, off) == 0
                && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
        }
    }

    fn has_membarrier() -> bool {
        // SAFETY: the call takes no pointer and changes no memory.
        let commands =
            unsafe { libc::syscall(libc::SYS_membarrier, libc::MEMBARRIER_CMD_QUERY, 0, 0) };
        commands.max(0) & libc::c_long::from(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED) != 0
    }

    #[test]
    fn from_the_start_an_idle_reader_holds_up_nothing() {
        passes_alone(|| {
            if refuse_membarrier() {
                let _reader = Idle::after(pin_often);
                retire(&Drops::default());
                assert_collects_everything();
            }
        });
    }

    #[test]
    fn from_later_on_a_lease_ends_only_with_its_threads_answer_and_no_other_is_opened() {
        passes_alone(|| {
            let (drops, reader) = (Drops::default(), Idle::after(pin_often));
            if has_membarrier() && refuse_membarrier() {
                retire(&drops);
                sync::collect();
                assert_eq!(drops.count(), 0);
                drop(reader);
                let _reader = Idle::after(pin_often);
                retire(&drops);
                assert_collects_everything();
            }
        });
    }
}

#[test]
fn readers_that_rest_now_and_then_never_see_a_destroyed_value() {
    const WHOLE: u64 = 0x5afe;

    #[derive(deferred_gc::Trace)]
    struct Value(u64);

    impl Drop for Value {
        fn drop(&mut self) {
            *std::hint::black_box(&mut self.0) = 0;
        }
    }

    passes_alone(|| {
        let shared = Arc::new((AtomicGc::from(Gc::new(Value(WHOLE))), AtomicBool::new(false)));
        let readers = [0, 1, 2].map(|seed| {
            let (shared, mut rng) = (shared.clone(), fastrand::Rng::with_seed(seed));
            thread::spawn(move || {
                while !shared.1.load(Relaxed) {
                    let guard = sync::pin();
                    let value = shared.0.load(&guard).unwrap();
                    if rng.u16(..2000) == 0 {
                        thread::yield_now();
                    }
                    assert_eq!(std::hint::black_box(&*value).0, WHOLE);
                    drop(guard);
                    if rng.u16(..2000) == 0 {
                        thread::yield_now();
                    }
                }
            })
        });
        for _ in 0..100 {
            shared.0.store(Some(Gc::new(Value(WHOLE))));
            sync::collect();
        }
        shared.1.store(true, Relaxed);
        readers.into_iter().for_each(|reader| reader.join().unwrap());
        drop(shared);
        assert_collects_everything();
    });
}
