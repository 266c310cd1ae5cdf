//! The pointer.

use super::track::Track;
use super::{Access, Origin, memory};
use crate::trace::{Depth, Facts, Glance, MapVisitor, Trace, Tracer, inspect_untraced};
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ptr;

/// A pointer as C has it: it can be null, it can be moved along an array, and its block lives
/// until it is deleted.
///
/// Copy it with `clone`, never byte by byte. `==` compares any two; `<` needs both in one block.
///
/// # Safety
///
/// Each unsafe method needs the same: the pointer points at a valid `T` that has not been deleted
/// and is still in scope, and Rust's aliasing rules are kept. The feature `checked` traps a
/// [`Fault`](super::Fault) before it does harm, but cannot see what is done through references.
/// A block from [`Ptr::new_traced`] has one more rule.
///
/// # Examples
///
/// ```
/// use deferred_gc::checked::Ptr;
///
/// let count = Ptr::new(1);
/// let same = count.clone();
/// // SAFETY: the block is deleted once, after its last use.
/// unsafe {
///     *same.as_mut() += 1;
///     same.write(count.as_ref() * 10);
///     assert_eq!(count.read(), 20);
///     count.delete();
/// }
/// ```
#[cfg_attr(not(feature = "checked"), repr(transparent))]
#[cfg_attr(feature = "checked", repr(C))]
pub struct Ptr<T> {
    raw: *mut T,
    pub(super) track: Track,
}

impl<T: Trace + 'static> Ptr<T> {
    /// Like [`Ptr::new`], but the check for leaks asks the value which pointers it owns. It then
    /// finds cycles through enums, `Vec`s, `Box`es and whatever else the derive sees into.
    ///
    /// The check reads the value, as [`Ptr::as_ref`] would, when it takes the references to have
    /// ended. So the unsafe methods have one more rule here: use a reference only while the pointer
    /// that lent it is neither dropped nor moved, as if `as_ref` and `as_mut` borrowed it.
    /// After [`Ptr::as_ptr`] or [`Ptr::into_raw`] the value is never read, and the rule lapses.
    ///
    /// ```
    /// use deferred_gc::Trace;
    /// use deferred_gc::checked::Ptr;
    ///
    /// #[derive(Trace)]
    /// struct Agent {
    ///     parent: Ptr<Agent>,
    ///     managed: Vec<Ptr<Agent>>,
    /// }
    ///
    /// let top = Ptr::new_traced(Agent { parent: Ptr::null(), managed: Vec::new() });
    /// let agent = Ptr::new_traced(Agent { parent: top.clone(), managed: Vec::new() });
    /// // SAFETY: each block is deleted once, after its last use.
    /// unsafe {
    ///     top.as_mut().managed.push(agent);
    ///     // Dropping `top` here would be a `LeakedCycle`.
    ///     top.as_ref().managed[0].delete();
    ///     top.delete();
    /// }
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use = "losing the pointer leaks the block"]
    pub fn new_traced(value: T) -> Self {
        let raw = memory::new(value);
        Self { raw, track: Track::of_traced(raw, 1, Origin::New) }
    }

    /// Like [`Ptr::new_array`], with the check and the rule of [`Ptr::new_traced`].
    ///
    /// ```
    /// # use deferred_gc::checked::Ptr;
    /// let buckets = Ptr::new_traced_array(vec![Vec::<Ptr<u8>>::new(); 8]);
    /// // SAFETY: it came from `new_traced_array`.
    /// unsafe { buckets.delete_array() };
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use = "losing the pointer leaks the block"]
    pub fn new_traced_array(values: Vec<T>) -> Self {
        let len = values.len();
        let raw = memory::new_array(values);
        Self { raw, track: Track::of_traced(raw, len, Origin::NewArray) }
    }
}

impl<T> Ptr<T> {
    /// The null pointer, which is also what zeroed memory holds.
    ///
    /// ```
    /// assert!(deferred_gc::checked::Ptr::<u8>::null().is_null());
    /// ```
    #[inline(always)]
    #[must_use]
    pub const fn null() -> Self {
        Self { raw: ptr::null_mut(), track: Track::NULL }
    }

    /// A pointer that has not been given a value yet. Anything but cloning it is a fault, even
    /// testing it for null.
    ///
    /// ```
    /// # use deferred_gc::checked::Ptr;
    /// let mut rows = vec![Ptr::<u8>::uninit(); 2];
    /// rows.fill(Ptr::null());
    /// assert!(rows[1].is_null());
    /// ```
    #[inline(always)]
    #[must_use]
    pub const fn uninit() -> Self {
        Self { raw: ptr::null_mut(), track: Track::UNINITIALIZED }
    }

    /// Moves a value to a new block, which [`Ptr::delete`] frees. [`Ptr`] has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use = "losing the pointer leaks the block"]
    pub fn new(value: T) -> Self {
        Self::to_block(memory::new(value), 1, Origin::New)
    }

    /// Moves values to a new block, which [`Ptr::delete_array`] frees, and points at the first.
    /// The [module](super) has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use = "losing the pointer leaks the block"]
    pub fn new_array(values: Vec<T>) -> Self {
        let len = values.len();
        Self::to_block(memory::new_array(values), len, Origin::NewArray)
    }

    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    pub(super) fn to_block(raw: *mut T, len: usize, origin: Origin) -> Self {
        Self { raw, track: Track::of_block(raw, len, origin) }
    }

    /// Takes back a pointer from [`Ptr::into_raw`], which has an example, or wraps a foreign one.
    ///
    /// An address from [`Ptr::as_ptr`] or [`Ptr::into_raw`] whose block has been deleted gives a
    /// dangling pointer. For that, the feature keeps the memory of the last 65,536 such blocks, up to
    /// 64 MiB. Any other address outside every block is foreign: nothing is checked except that it
    /// is never deleted.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn from_raw(raw: *mut T) -> Self {
        Self { raw, track: Track::of_raw(raw) }
    }

    /// Hands the pointer to foreign code. Its block is not a leak until it has been taken back.
    ///
    /// ```
    /// # use deferred_gc::checked::Ptr;
    /// let raw = Ptr::new(5).into_raw();
    /// // SAFETY: it came from `new`.
    /// unsafe { Ptr::from_raw(raw).delete() };
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn into_raw(self) -> *mut T {
        self.track.escape::<T>();
        self.raw
    }

    /// The address, to lend to foreign code. What is done through it is not checked.
    ///
    /// ```
    /// assert!(deferred_gc::checked::Ptr::<u8>::null().as_ptr().is_null());
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn as_ptr(&self) -> *mut T {
        self.track.expose::<T>();
        self.raw
    }

    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    fn to_compare(&self) -> *mut T {
        self.track.inspect::<T>();
        self.raw
    }

    /// Whether it is null. [`Ptr::null`] has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn is_null(&self) -> bool {
        self.to_compare().is_null()
    }

    /// The pointer `count` elements further on. It must lie in the block or just past its end.
    /// [`Ptr::offset_from`] has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn offset(&self, count: isize) -> Self {
        Self { raw: self.raw.wrapping_offset(count), track: self.track.offset::<T>(count) }
    }

    /// How many elements this lies after `origin`, in the same block. It is 0 if `T` has no size.
    ///
    /// ```
    /// # use deferred_gc::checked::Local;
    /// let mut numbers = [1, 2, 3];
    /// let numbers = Local::array(&mut numbers);
    /// assert_eq!(numbers.ptr().offset(3).offset_from(&numbers.ptr()), 3);
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn offset_from(&self, origin: &Self) -> isize {
        self.track.relate::<T>(&origin.track);
        let bytes = self.raw.addr().wrapping_sub(origin.raw.addr()).cast_signed();
        bytes.checked_div_euclid(size_of::<T>().cast_signed()).unwrap_or(0)
    }

    /// The same address as a pointer to `U`: to `()` or `c_void`, or from there back to the type
    /// that is really there. For anything else use [`Ptr::project`].
    ///
    /// ```
    /// # use deferred_gc::checked::Ptr;
    /// let user_data = Ptr::new(5_u32).cast::<std::ffi::c_void>();
    /// // SAFETY: it came from `new`, as a `u32`.
    /// unsafe { user_data.cast::<u32>().delete() };
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn cast<U>(&self) -> Ptr<U> {
        Ptr { raw: self.raw.cast(), track: self.track.cast::<T, U>() }
    }

    /// A pointer to any place in the same block, as any type: a field, the struct around a field,
    /// or the bytes. Only the block's bounds and the alignment are checked.
    ///
    /// ```
    /// # use deferred_gc::checked::Ptr;
    /// let pair = Ptr::new((1_u8, 2_u32));
    /// // SAFETY: the block is deleted once, after its last use.
    /// unsafe {
    ///     assert_eq!(pair.project(|pair| &raw mut (*pair).1).read(), 2);
    ///     pair.delete();
    /// }
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub fn project<U>(&self, part: impl FnOnce(*mut T) -> *mut U) -> Ptr<U> {
        let (raw, track) = self.track.project::<T, U>(|| part(self.raw));
        Ptr { raw, track }
    }

    /// A clone of the target, which stays where it is.
    ///
    /// # Safety
    ///
    /// See [`Ptr`], which has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub unsafe fn read(&self) -> T
    where
        T: Clone,
    {
        self.track.access::<T>(Access::Read, &self.track);
        // SAFETY: by the caller's promise.
        unsafe { &*self.raw }.clone()
    }

    /// Assigns to the target, and drops its old value.
    ///
    /// # Safety
    ///
    /// See [`Ptr`], which has an example.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    pub unsafe fn write(&self, value: T) {
        let raw = self.raw;
        // SAFETY: by the caller's promise.
        self.track.write::<T>(|| unsafe { *raw = value });
    }

    /// Borrows the target.
    ///
    /// # Safety
    ///
    /// See [`Ptr`], which has an example. The block must outlive `'a`.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub unsafe fn as_ref<'a>(&self) -> &'a T {
        self.track.access::<T>(Access::Borrow, &self.track);
        // SAFETY: by the caller's promise.
        unsafe { &*self.raw }
    }

    /// Borrows the target mutably.
    ///
    /// # Safety
    ///
    /// See [`Ptr`], which has an example. The block must outlive `'a`.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub unsafe fn as_mut<'a>(&self) -> &'a mut T {
        self.track.access::<T>(Access::BorrowMut, &self.track);
        // SAFETY: by the caller's promise.
        unsafe { &mut *self.raw }
    }

    /// Borrows the element `index` further on. The [module](super) has an example.
    ///
    /// # Safety
    ///
    /// As for [`Ptr::as_ref`], of that element.
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub unsafe fn at<'a>(&self, index: usize) -> &'a T {
        let element = self.offset(index.cast_signed());
        element.track.access::<T>(Access::Borrow, &self.track);
        // SAFETY: by the caller's promise.
        unsafe { &*element.raw }
    }

    /// Like [`Ptr::at`], but mutably.
    ///
    /// # Safety
    ///
    /// As for [`Ptr::as_mut`], of that element.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::checked::Local;
    /// let mut numbers = [1, 2];
    /// // SAFETY: the index is in bounds, and the guard lives to the end of the statement.
    /// unsafe { *Local::array(&mut numbers).ptr().at_mut(1) = 20 };
    /// assert_eq!(numbers, [1, 20]);
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    #[must_use]
    pub unsafe fn at_mut<'a>(&self, index: usize) -> &'a mut T {
        let element = self.offset(index.cast_signed());
        element.track.access::<T>(Access::BorrowMut, &self.track);
        // SAFETY: by the caller's promise.
        unsafe { &mut *element.raw }
    }

    /// Drops the target and frees its block. Deleting null is a fault.
    ///
    /// # Safety
    ///
    /// See [`Ptr`], which has an example. The address and the type are those of a [`Ptr::new`].
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    pub unsafe fn delete(&self) {
        let raw = self.raw;
        // SAFETY: by the caller's promise.
        unsafe { self.track.delete(raw, Origin::New, || memory::delete(raw)) };
    }

    /// Drops every element and frees their block. The [module](super) has an example.
    ///
    /// # Safety
    ///
    /// See [`Ptr`]. The address and the type are those of a [`Ptr::new_array`].
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    pub unsafe fn delete_array(&self) {
        let raw = self.raw;
        // SAFETY: by the caller's promise.
        unsafe { self.track.delete(raw, Origin::NewArray, || memory::delete_array(raw)) };
    }
}

impl<T> Clone for Ptr<T> {
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    fn clone(&self) -> Self {
        Self { raw: self.raw, track: self.track.copy::<T>() }
    }
}

impl<T> Default for Ptr<T> {
    #[inline(always)]
    fn default() -> Self {
        Self::null()
    }
}

impl<T> PartialEq for Ptr<T> {
    #[inline(always)]
    #[cfg_attr(feature = "checked", track_caller)]
    fn eq(&self, other: &Self) -> bool {
        self.to_compare() == other.to_compare()
    }
}

impl<T> Eq for Ptr<T> {}

/// The provided methods would name a line of the standard library as the faulty one.
macro_rules! comparisons {
    ($($name:ident -> $result:ty),*) => {$(
        #[inline(always)]
        #[cfg_attr(feature = "checked", track_caller)]
        fn $name(&self, other: &Self) -> $result {
            self.track.relate::<T>(&other.track);
            self.raw.$name(&other.raw)
        }
    )*};
}

impl<T> PartialOrd for Ptr<T> {
    comparisons!(partial_cmp -> Option<Ordering>, lt -> bool, le -> bool, gt -> bool, ge -> bool);
}

impl<T> Hash for Ptr<T> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.raw.hash(state);
    }
}

impl<T> fmt::Debug for Ptr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(self, f)
    }
}

impl<T> fmt::Pointer for Ptr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&self.raw, f)
    }
}

// SAFETY: reports nothing to a collector, so a managed pointer in a block is a root.
unsafe impl<T> Trace for Ptr<T> {
    #[inline]
    fn trace(&self, _: &mut Tracer) {
        self.track.report();
    }

    fn __inspect(&self, tracer: &mut Tracer) {
        self.track.report();
        inspect_untraced::<Self>(tracer);
    }

    #[inline(always)]
    fn __rc_map<V: MapVisitor>(_: &mut V, _: usize) {}

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::untraced::<Self>()
    }

    #[inline]
    fn __glance(&self, _: &mut Glance) {}
}
