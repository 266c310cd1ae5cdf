//! Slots in futures and on stacks that are not the thread's own.

use crate::memory::below_slots;
use crate::node::{Node, advance, survivors};
use corosensei::{Coroutine, Yielder};
use deferred_gc::stack_gc;
use tokio::task::{LocalSet, spawn_local, yield_now};

async fn walk(steps: usize) {
    stack_gc!(let mut cursor = &Node::ring(10));
    for step in 1..=steps {
        yield_now().await;
        assert!(survivors() >= 10);
        assert_eq!(advance(&mut cursor), step % 10);
    }
}

/// On the main thread, Valgrind would report the standard library's own handle of the thread.
pub fn tokio() {
    std::thread::spawn(run_local_set).join().unwrap();
}

fn run_local_set() {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    LocalSet::new().block_on(&runtime, async {
        let endless = spawn_local(walk(usize::MAX));
        let tasks = [20, 30, 40].map(|steps| spawn_local(walk(steps)));
        // This one is pinned on the thread's stack, and the others are boxed.
        walk(25).await;
        for task in tasks {
            task.await.unwrap();
        }
        assert_eq!(survivors(), 10);
        endless.abort();
        assert!(endless.await.unwrap_err().is_cancelled());
    });
    assert_eq!(survivors(), 0);
}

pub fn corosensei() {
    stack_gc!(let mut outer = &Node::ring(3));
    let mut coroutine = Coroutine::new(|yielder: &Yielder<(), usize>, ()| {
        below_slots(5, &|| yielder.suspend(survivors()));
    });
    assert_eq!(coroutine.resume(()).as_yield(), Some(13));
    assert_eq!(survivors(), 13);
    assert_eq!(coroutine.resume(()).as_return(), Some(()));
    assert_eq!((survivors(), advance(&mut outer)), (3, 1));
}

pub fn stacker() {
    fn descend(stacks: usize) {
        below_slots(5, &|| match stacks {
            0 => assert_eq!(survivors(), 40),
            _ => stacker::grow(4 << 20, || descend(stacks - 1)),
        });
    }
    // The collector starts on a stack that is then freed.
    stacker::grow(4 << 20, || descend(3));
    descend(3);
    assert_eq!(survivors(), 0);
}
