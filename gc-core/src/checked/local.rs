//! Pointers to variables.

use super::{Origin, Ptr};
use std::marker::PhantomData;

/// Lends a variable to [`Ptr`]s. Using one of them after this guard is dropped is a fault.
///
/// # Examples
///
/// ```
/// use deferred_gc::checked::Local;
///
/// let mut result = 0;
/// let lent = Local::new(&mut result);
/// // SAFETY: the guard lives.
/// unsafe { lent.ptr().write(5) };
/// drop(lent);
/// assert_eq!(result, 5);
/// ```
#[derive(Debug)]
#[must_use = "the variable is lent only while the guard lives"]
pub struct Local<'a, T> {
    first: Ptr<T>,
    borrows: PhantomData<&'a mut T>,
}

impl<'a, T> Local<'a, T> {
    /// Lends one value. [`Local`] has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    pub fn new(value: &'a mut T) -> Self {
        Self::array(std::slice::from_mut(value))
    }

    /// Lends the elements of an array or a slice. [`Ptr::offset_from`] has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    pub fn array(values: &'a mut [T]) -> Self {
        let len = values.len();
        Self { first: Ptr::to_block(values.as_mut_ptr(), len, Origin::Local), borrows: PhantomData }
    }

    /// A pointer to the value, or to the first element. [`Local`] has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn ptr(&self) -> Ptr<T> {
        self.first.clone()
    }
}

impl<T> Drop for Local<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.first.track.end_scope();
    }
}
