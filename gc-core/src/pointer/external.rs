//! Memory that objects own outside the heap.

use crate::collector::Collector;
use crate::trace::{Facts, Trace, leaf};
use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

/// Declares memory that a value owns outside the managed heap, for as long as this lives.
///
/// The collector knows the buffers of the strings and collections that it traces. Keep one of these
/// beside memory that it cannot see, and cycles that hold such memory are collected as soon as if
/// the bytes were managed. A buffer that is both traced and declared counts twice.
///
/// # Examples
///
/// ```
/// use deferred_gc::{ExternalBytes, Gc, Trace, stats};
///
/// #[derive(Trace)]
/// struct Image {
///     pixels: std::sync::Arc<[u8]>,
///     declared: ExternalBytes,
/// }
///
/// let image = Gc::new(Image { pixels: [0; 4096].into(), declared: ExternalBytes::new(4096) });
/// assert_eq!(stats().external_bytes, 4096);
/// image.declared.set(8192);
/// assert_eq!(image.declared.get(), 8192);
/// ```
#[derive(Default)]
pub struct ExternalBytes {
    bytes: Cell<usize>,
    thread_bound: PhantomData<*const ()>,
}

impl ExternalBytes {
    /// Declares `bytes`. Any collecting that this calls for happens at the next allocation.
    /// [`ExternalBytes`] has an example.
    #[must_use]
    pub fn new(bytes: usize) -> Self {
        let this = Self::default();
        this.set(bytes);
        this
    }

    /// The bytes declared. [`ExternalBytes`] has an example.
    #[must_use]
    pub fn get(&self) -> usize {
        self.bytes.get()
    }

    /// Declares `bytes` instead. [`ExternalBytes`] has an example.
    pub fn set(&self, bytes: usize) {
        Collector::current().change_external_bytes(self.bytes.replace(bytes), bytes);
    }
}

impl Drop for ExternalBytes {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// Declares as much again, as for a cloned buffer.
impl Clone for ExternalBytes {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

leaf!([] ExternalBytes => Facts::BUFFER);

impl fmt::Debug for ExternalBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExternalBytes").field(&self.get()).finish()
    }
}
