//! The pointer that threads can change while others read it.

use super::gc::{Gc, facts};
use super::snapshot::Snapshot;
use crate::sync::collector::{Examination, Guard, Local, Stamp, pin};
use crate::sync::heap::Object;
use crate::sync::primitives::atomic::AtomicPtr;
use crate::sync::primitives::atomic::Ordering::{Relaxed, SeqCst};
use crate::sync::primitives::const_fn;
use crate::trace::{Depth, Facts, Trace, Tracer};
use std::error::Error;
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

/// An `Option<Gc<T>>` that threads can read and replace without a lock.
///
/// Its operations are sequentially consistent and run no destructor. They are lock-free, but for
/// the allocator and for a thread's first use of this module. What is taken out is destroyed once
/// no reader can still see it, in a later allocation or collection.
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::{self, AtomicGc, Gc};
///
/// static MOTTO: AtomicGc<String> = AtomicGc::null();
///
/// std::thread::spawn(|| MOTTO.store(Some(Gc::new("share".into())))).join().unwrap();
/// assert_eq!(*MOTTO.load(&sync::pin()).unwrap(), "share");
/// ```
pub struct AtomicGc<T> {
    /// Null, or a published object of which this owns one count.
    value: AtomicPtr<T>,
    stamp: Stamp,
    owns: PhantomData<Gc<T>>,
}

/// Why [`AtomicGc::compare_exchange`], which has an example, changed nothing.
#[derive(Debug)]
#[non_exhaustive]
pub struct CompareExchangeError<'g, T> {
    /// What it held instead.
    pub current: Option<Snapshot<'g, T>>,
    /// What was to be stored.
    pub new: Option<Gc<T>>,
}

impl<T> AtomicGc<T> {
    const_fn! {
        /// One that holds nothing. [`AtomicGc`] has an example.
        #[inline]
        #[must_use]
        pub fn null() -> Self {
            Self { value: AtomicPtr::new(ptr::null_mut()), stamp: Stamp::new(), owns: PhantomData }
        }
    }

    /// One that holds `value`.
    ///
    /// ```
    /// # use deferred_gc::sync::{AtomicGc, Gc};
    /// assert_eq!(AtomicGc::new(Some(Gc::new(5))).get(), Some(Gc::new(5)));
    /// ```
    #[inline]
    #[must_use]
    pub fn new(value: Option<Gc<T>>) -> Self {
        let value = AtomicPtr::new(publish(&ManuallyDrop::new(value)));
        Self { value, stamp: Stamp::new(), owns: PhantomData }
    }

    /// What it holds, for as long as the guard lives. No count changes. [`Snapshot`] has an example.
    #[inline(always)]
    #[must_use]
    pub fn load<'g>(&self, guard: &'g Guard) -> Option<Snapshot<'g, T>> {
        // SAFETY: it was read from here, under the guard.
        NonNull::new(self.value.load(SeqCst)).map(|value| unsafe { Snapshot::new(value, guard) })
    }

    /// A counted pointer to what it holds. It needs no guard. [`AtomicGc::new`] has an example.
    #[inline]
    #[must_use]
    pub fn get(&self) -> Option<Gc<T>> {
        self.load(&pin()).map(Snapshot::to_gc)
    }

    /// Replaces what it holds. [`AtomicGc`] has an example.
    #[inline]
    pub fn store(&self, new: Option<Gc<T>>) {
        if let Some(old) = self.swap(new).map(ManuallyDrop::new) {
            // SAFETY: this is the pointer's own count.
            unsafe { Local::release_published(Gc::object(&old)) };
        }
    }

    /// Replaces what it holds, and returns that.
    ///
    /// ```
    /// # use deferred_gc::sync::{AtomicGc, Gc};
    /// let number = AtomicGc::from(Gc::new(1));
    /// assert_eq!(number.swap(Some(Gc::new(2))).as_deref(), Some(&1));
    /// assert_eq!(number.take().as_deref(), Some(&2));
    /// ```
    #[inline]
    #[must_use = "use `store` to drop what it held"]
    pub fn swap(&self, new: Option<Gc<T>>) -> Option<Gc<T>> {
        // SAFETY: the counts of the old pointer and the new change places.
        unsafe { taken_out(self.value.swap(publish(&ManuallyDrop::new(new)), SeqCst)) }
    }

    /// Empties it, and returns what it held. [`AtomicGc::swap`] has an example.
    #[inline]
    pub fn take(&self) -> Option<Gc<T>> {
        self.swap(None)
    }

    /// Stores `new` if it holds the same object as `current`, and returns what it held.
    ///
    /// An address cannot be reused while there is a snapshot of it, so the same address means the
    /// same object.
    ///
    /// # Errors
    ///
    /// If it holds something else. The error has that, and gives `new` back.
    ///
    /// ```
    /// # use deferred_gc::sync::{self, AtomicGc, Gc};
    /// let (counter, guard) = (AtomicGc::from(Gc::new(1)), sync::pin());
    /// let mut seen = counter.load(&guard);
    /// while let Err(error) = counter.compare_exchange(seen, seen.map(|n| Gc::new(*n + 1)), &guard) {
    ///     seen = error.current;
    /// }
    /// assert_eq!(counter.get().as_deref(), Some(&2));
    /// ```
    #[inline]
    pub fn compare_exchange<'g>(
        &self,
        current: Option<Snapshot<'_, T>>,
        new: Option<Gc<T>>,
        guard: &'g Guard,
    ) -> Result<Option<Gc<T>>, CompareExchangeError<'g, T>> {
        let expected = current.map_or(ptr::null(), Snapshot::as_ptr).cast_mut();
        match self.value.compare_exchange(expected, publish(&new), SeqCst, SeqCst) {
            Ok(old) => {
                std::mem::forget(new);
                // SAFETY: the counts of the old pointer and the new have changed places.
                Ok(unsafe { taken_out(old) })
            }
            Err(found) => {
                // SAFETY: it was read from here, under the guard.
                let current =
                    NonNull::new(found).map(|value| unsafe { Snapshot::new(value, guard) });
                Err(CompareExchangeError { current, new })
            }
        }
    }
}

/// Readies a pointer for going in. It loses its stamp there, so this is a touch.
#[inline]
fn publish<T>(new: &Option<Gc<T>>) -> *mut T {
    new.as_ref().map_or(ptr::null_mut(), |new| {
        Gc::object(new).publish();
        Gc::value(new).as_ptr()
    })
}

/// The touch makes up for the missing stamp. The end of the watch protects a reader that has loaded
/// the address but not yet looked at the object itself.
///
/// # Safety
/// `old` has just been replaced in an `AtomicGc`, and the caller takes its count.
#[inline]
unsafe fn taken_out<T>(old: *mut T) -> Option<Gc<T>> {
    // SAFETY: by the caller's promise, and the object is touched below.
    let old = unsafe { Gc::from_counted(NonNull::new(old)?) };
    if !Gc::object(&old).touch_and_end_watch() {
        Local::current().keep_cell_for_readers(Gc::object(&old));
    }
    Some(old)
}

impl<T> Drop for AtomicGc<T> {
    #[inline]
    fn drop(&mut self) {
        // No load is under way, and a dead list must stay watched from end to end.
        if let Some(value) = NonNull::new(self.value.load(Relaxed)) {
            // SAFETY: this is its own count.
            unsafe { Local::release(Object::from_value(value)) }
        }
    }
}

// SAFETY: reports the one count that it owns, and only to the collector of its own heap.
unsafe impl<T> Trace for AtomicGc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        let Some(examination) = Examination::of(tracer) else { return };
        examination.pin();
        if let Some(value) = NonNull::new(self.value.load(SeqCst)) {
            // SAFETY: its count keeps the cell, or else the pin does, as whoever takes it out
            // ends any watch on it.
            examination.report(unsafe { Object::from_value(value) }, &self.stamp);
        }
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        facts::<D>()
    }
}

impl<T> Default for AtomicGc<T> {
    #[inline]
    fn default() -> Self {
        Self::new(None)
    }
}

impl<T> From<Gc<T>> for AtomicGc<T> {
    #[inline]
    fn from(value: Gc<T>) -> Self {
        Self::new(Some(value))
    }
}

impl<T> From<Option<Gc<T>>> for AtomicGc<T> {
    #[inline]
    fn from(value: Option<Gc<T>>) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug> fmt::Debug for AtomicGc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AtomicGc").field(&self.get()).finish()
    }
}

impl<T> fmt::Display for CompareExchangeError<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the `AtomicGc` did not hold the expected object")
    }
}

impl<T: fmt::Debug> Error for CompareExchangeError<'_, T> {}
