//! A pointer whose value and whose owner differ.

use super::adopted::{Adopted, Extent};
use super::deref::expect_alive;
use super::forward::forward_to_value;
use super::{Coerce, Gc, GcAny, coerced};
use crate::collector::Collector;
use crate::trace::{Depth, Facts, Glance, MapVisitor, Trace, Tracer};
use memoffset::offset_of;
use std::ops::Deref;
use std::ptr::NonNull;

/// A pointer to a part of a managed value, or to foreign memory, that keeps the whole alive.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcRef};
///
/// let line = Gc::<str>::from("key = value");
/// let key: GcRef<str> = Gc::project(line, |line| &line[..3]);
/// assert_eq!(&*key, "key");
/// ```
pub struct GcRef<T: ?Sized> {
    /// Valid for shared use for as long as `whole` is alive.
    part: NonNull<T>,
    whole: GcAny,
}

impl<T: ?Sized + 'static> Gc<T> {
    /// A pointer to whatever `part` borrows from the value. [`GcRef`] has an example.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn project<U: ?Sized + 'static>(this: Self, part: impl FnOnce(&T) -> &U) -> GcRef<U> {
        GcRef::project(this.into(), part)
    }
}

impl<T: ?Sized + 'static> GcRef<T> {
    /// A pointer to a part of the part.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcRef};
    /// let row = Gc::project(Gc::new([[1, 2], [3, 4]]), |rows| &rows[1]);
    /// assert_eq!(*GcRef::project(row, |row| &row[0]), 3);
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn project<U: ?Sized + 'static>(this: Self, part: impl FnOnce(&T) -> &U) -> GcRef<U> {
        GcRef { part: NonNull::from(part(&this)), whole: this.whole }
    }

    /// Like [`GcRef::project`], for a part that may not be there.
    ///
    /// # Errors
    ///
    /// Gives the pointer back if `part` returns `None`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcRef};
    /// let list = GcRef::from(Gc::new(vec![1, 2]));
    /// assert!(GcRef::try_project(list, |list| list.get(2)).is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_project<U: ?Sized + 'static>(
        this: Self,
        part: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<GcRef<U>, Self> {
        match part(&this).map(NonNull::from) {
            Some(part) => Ok(GcRef { part, whole: this.whole }),
            None => Err(this),
        }
    }

    /// Puts a foreign pointer under the collector. `deleter` runs once, as a destructor does,
    /// when no pointer to it or to a part of it is left.
    ///
    /// If this thread has already adopted the address, the new pointer joins that count. Only the
    /// first deleter runs, and the others are dropped after it. So for a handle that the foreign
    /// code counts, let the deleter own a guard that releases it.
    ///
    /// # Safety
    ///
    /// Until the first deleter runs, `pointer` is valid as a `&T`. For an opaque handle, let `T` be
    /// a zero-sized type, which any address is valid for, and use [`GcRef::as_ptr`]. Handles of two
    /// such types never join, nor do [dangling](NonNull::dangling) ones.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::GcRef;
    /// let raw = std::ptr::NonNull::from(Box::leak(Box::new(5)));
    /// // SAFETY: the box lives until the deleter takes it back.
    /// let five = unsafe { GcRef::adopt(raw, |raw| drop(Box::from_raw(raw.as_ptr()))) };
    /// assert_eq!((*five, GcRef::as_ptr(&five)), (5, raw.as_ptr().cast_const()));
    /// ```
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub unsafe fn adopt(pointer: NonNull<T>, deleter: impl FnOnce(NonNull<T>) + 'static) -> Self {
        // SAFETY: by the caller's promise.
        let extent = Extent::of(unsafe { pointer.as_ref() });
        Self { part: pointer, whole: Adopted::join_or_new(extent, move || deleter(pointer)).into() }
    }

    /// Joins the count of whatever a raw pointer points into: the value of a live [`Gc`], or memory
    /// from [`GcRef::adopt`], both of this thread. It is `None` for any other address, such as
    /// that of an `Owner`'s or an `Rc`'s value, or of the elements of a managed `Vec`.
    ///
    /// The raw pointer needs no count of its own. Where adopted ranges nest, it joins the smallest.
    /// That may allocate, and so do some collecting.
    ///
    /// # Safety
    ///
    /// Unless the answer is `None`, `raw` is valid as a `&T` for as long as what it points into is
    /// alive. That is not so for a place inside a `RefCell` or a `Cell`, which can be overwritten.
    /// A managed object must have stayed reachable since `raw` was made, and no `&mut` to its value
    /// may be in use.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcRef};
    /// let pair = Gc::new((1, 2));
    /// let user_data = &raw const pair.1;
    /// // SAFETY: the pair is alive, and its fields never change.
    /// let second = unsafe { GcRef::from_ptr(user_data) }.unwrap();
    /// assert_eq!((*second, Gc::strong_count(&pair)), (2, 2));
    /// ```
    #[must_use]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub unsafe fn from_ptr(raw: *const T) -> Option<Self> {
        let part = NonNull::new(raw.cast_mut())?;
        let object = Collector::current().heap.object_containing(raw.addr());
        let whole = match object.filter(|object| object.has_value() && !object.is_owned()) {
            // SAFETY: it is a live, shared object, and the pointer is used only for its count.
            Some(object) => unsafe { Gc::from_uncounted(object.value()) }.into(),
            None => Adopted::containing(raw.addr())?.into(),
        };
        Some(Self { part, whole })
    }
}

impl<T: ?Sized> GcRef<T> {
    /// The part, or `None` if the whole belongs to a dead cycle.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcRef};
    /// assert_eq!(GcRef::try_deref(&Gc::new(5).into()), Some(&5));
    /// ```
    #[inline]
    #[must_use]
    pub fn try_deref(this: &Self) -> Option<&T> {
        this.whole.object().has_value().then(|| &**this)
    }

    /// The address of the part. [`GcRef::adopt`] has an example.
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.part.as_ptr()
    }

    /// Whether both point to the same address and keep the same object alive.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcRef};
    /// let pair = Gc::new([1, 1]);
    /// let [first, second] = [0, 1].map(|at| Gc::project(pair.clone(), |pair| &pair[at]));
    /// assert!(GcRef::ptr_eq(&first, &first.clone()) && !GcRef::ptr_eq(&first, &second));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        this.part.addr() == other.part.addr() && this.whole.ptr_eq(&other.whole)
    }

    /// The object that this keeps alive.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcRef};
    /// let first = Gc::project(Gc::new((1, 2)), |pair| &pair.0);
    /// assert!(GcRef::whole(&first).is::<(i32, i32)>());
    /// ```
    #[inline]
    #[must_use]
    pub fn whole(this: &Self) -> &GcAny {
        &this.whole
    }
}

impl<T: ?Sized> Deref for GcRef<T> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        // SAFETY: the whole is alive, and stays so while a pointer to it is borrowed.
        unsafe {
            expect_alive(self.whole.object());
            self.part.as_ref()
        }
    }
}

impl<T: ?Sized> Clone for GcRef<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self { part: self.part, whole: self.whole.clone() }
    }
}

impl<T: ?Sized> From<Gc<T>> for GcRef<T> {
    #[inline]
    fn from(gc: Gc<T>) -> Self {
        Self { part: Gc::value(&gc), whole: gc.into() }
    }
}

// SAFETY: reports its one counted pointer, and maps it where it lies.
unsafe impl<T: ?Sized> Trace for GcRef<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.whole.trace(tracer);
    }

    #[inline(always)]
    fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
        map.pointer(offset + offset_of!(Self, whole));
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER
    }

    #[inline]
    fn __glance(&self, glance: &mut Glance) {
        self.whole.__glance(glance);
    }
}

impl<T: ?Sized> Coerce for GcRef<T> {
    type Value = T;
    type To<U: ?Sized> = GcRef<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> GcRef<U> {
        GcRef { part: coerced(self.part, coercion), whole: self.whole }
    }
}

forward_to_value!(GcRef);
