//! `Trace` for the locks and channels of `tokio` 1.
//!
//! What is in a channel is shared between its ends, so its pointers are roots. So is a local `Gc`
//! in a `Mutex` or an `RwLock`.

use crate::trace::rc_map::holds_pointers;
use crate::trace::{Facts, Trace};
use tokio::sync::{
    AcquireError, Barrier, Mutex, MutexGuard, Notify, OnceCell, OwnedMutexGuard,
    OwnedRwLockReadGuard, OwnedRwLockWriteGuard, OwnedSemaphorePermit, RwLock, RwLockReadGuard,
    RwLockWriteGuard, Semaphore, SemaphorePermit, TryAcquireError, TryLockError, broadcast, mpsc,
    oneshot, watch,
};

macro_rules! locks {
    ($($name:ident by $attempt:ident),*) => {$(
        // SAFETY: reports the value it owns, while holding the lock. Letting go calls the waker of
        // a task that another thread has queued meanwhile, so it locks only where that is allowed.
        unsafe impl<T: Trace> Trace for $name<T> {
            cell!(
                |lock, tracer| {
                    match tracer.lets_pointers_move().then(|| lock.$attempt()) {
                        Some(Ok(guard)) => Walk::visit(&*guard, tracer),
                        _ => tracer.skip_busy_part(),
                    }
                },
                Facts::BUFFER
            );
        }
    )*};
}

locks!(Mutex by try_lock, RwLock by try_read);

// SAFETY: reports the value it owns, once there is one.
unsafe impl<T: Trace> Trace for OnceCell<T> {
    cell!(
        |cell, tracer| {
            if let Some(value) = cell.get() {
                Walk::visit(value, tracer);
            }
        },
        Facts::BUFFER
    );
}

leaves!(for []:
    AcquireError, Barrier, Notify, OwnedSemaphorePermit, Semaphore, SemaphorePermit<'_>,
    TryAcquireError, TryLockError, tokio::task::AbortHandle, tokio::runtime::Handle,
);
leaves!(for [T]:
    broadcast::Receiver<T>, broadcast::Sender<T>, mpsc::OwnedPermit<T>, mpsc::Receiver<T>,
    mpsc::Sender<T>, mpsc::UnboundedReceiver<T>, mpsc::UnboundedSender<T>, mpsc::WeakSender<T>,
    mpsc::WeakUnboundedSender<T>, oneshot::Receiver<T>, oneshot::Sender<T>, watch::Receiver<T>,
    watch::Sender<T>, tokio::task::JoinHandle<T>, tokio::task::JoinSet<T>,
);
leaves!(for [T: ?Sized]:
    MutexGuard<'_, T>, OwnedMutexGuard<T>, OwnedRwLockReadGuard<T>, OwnedRwLockWriteGuard<T>,
    RwLockReadGuard<'_, T>, RwLockWriteGuard<'_, T>,
);
