//! The locks and channels of tokio.
#![cfg(feature = "tokio")]

use crate::fixtures::assert_collects_everything;
use deferred_gc::Trace;
use deferred_gc::sync::{self, Gc};
use gc_tests::isolation::passes_alone;
use tokio::sync::{Mutex, Notify, OnceCell, RwLock, mpsc};

#[derive(Trace, Default)]
struct Actor {
    exclusive: Mutex<Option<Gc<Actor>>>,
    shared: RwLock<Option<Gc<Actor>>>,
    once: OnceCell<Gc<Actor>>,
    wake: Notify,
}

fn block_on(future: impl Future<Output = ()>) {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future);
}

#[test]
fn a_cycle_through_each_lock_is_freed_but_not_while_a_task_holds_one() {
    passes_alone(|| {
        block_on(async {
            let actor = Gc::new(Actor::default());
            *actor.exclusive.lock().await = Some(actor.clone());
            *actor.shared.write().await = Some(actor.clone());
            assert!(actor.once.set(actor.clone()).is_ok());
            let task = tokio::spawn(async move {
                let link = actor.exclusive.lock().await;
                tokio::task::yield_now().await;
                link.as_ref().unwrap().wake.notify_one();
            });
            tokio::task::yield_now().await;
            sync::collect();
            task.await.unwrap();
        });
        assert_collects_everything();
    });
}

#[test]
fn a_pointer_in_a_channel_is_a_root_and_a_dead_cycle_closes_its_channel() {
    #[derive(Trace)]
    struct Client(Mutex<Option<Gc<Client>>>, mpsc::UnboundedSender<Gc<Client>>);

    passes_alone(|| {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        let client = Gc::new(Client(Mutex::default(), sender));
        *client.0.blocking_lock() = Some(client.clone());
        assert!(client.1.send(client.clone()).is_ok());
        drop(client);
        sync::collect();
        assert!(receiver.blocking_recv().unwrap().0.blocking_lock().is_some());
        assert_collects_everything();
        assert!(receiver.blocking_recv().is_none());
    });
}

/// Unlocking could call a waker, which could move pointers in the middle of a proof.
#[test]
fn a_local_pass_takes_no_lock_so_a_local_pointer_in_one_is_a_root() {
    use deferred_gc::{Gc, collect};

    #[derive(Trace, Default)]
    struct Node(Mutex<Option<Gc<Node>>>, RwLock<Option<Gc<Node>>>);

    let node = Gc::new(Node::default());
    *node.0.blocking_lock() = Some(node.clone());
    *node.1.blocking_write() = Some(node.clone());
    let weak = Gc::downgrade(&node);
    drop(node);
    collect();
    weak.upgrade().unwrap().0.blocking_lock().take();
    collect();
    weak.upgrade().unwrap().1.blocking_write().take();
    collect();
    assert!(weak.upgrade().is_none());
}
