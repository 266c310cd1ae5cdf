//! The owning pointer.

use super::Observer;
use crate::collector::{Collector, OfOwner, disown, take_owned};
use crate::heap::{Object, Tag};
use crate::pointer::forward::forward_to_value;
use crate::pointer::{Coerce, Gc, coerced, trace_as_pointer, value_unless_dead};
use crate::trace::{Depth, Facts, MapVisitor, PointsToTrace, Trace, Tracer};
use std::any::type_name;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

/// The one owner of a value. Dropping it destroys the value at that moment, whoever observes it.
///
/// That holds under a [`NoCollect`](crate::NoCollect) guard and inside a destructor too. There
/// are two exceptions, and in both observers read as empty at once:
///
/// - a [`Locked`](super::Locked) value is destroyed when its last lock ends;
/// - a value that is many owners deep is destroyed just after the value that owned it, so that a
///   chain of any length fits a small stack.
///
/// Observers can lock the value at any time, so an owner gives only shared access. Use cells.
///
/// # Panics
///
/// An owner can be part of a cycle, and then dies with it: see [`Owner::try_deref`].
///
/// # Examples
///
/// ```
/// use deferred_gc::owner::Owner;
/// use std::rc::Rc;
///
/// let resource = Rc::new(());
/// let owner = Owner::new(resource.clone());
/// drop(owner);
/// assert_eq!(Rc::strong_count(&resource), 1);
/// ```
#[repr(transparent)]
pub struct Owner<T: ?Sized> {
    value: NonNull<T>,
    owns: PhantomData<T>,
}

impl<T: 'static> Owner<T> {
    /// Moves a value to the managed heap. Like every allocation, it may do some collecting first.
    ///
    /// # Panics
    ///
    /// If a destructor that it runs panics.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(*deferred_gc::owner::Owner::new(5), 5);
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new(value: T) -> Self
    where
        Self: PointsToTrace<T>,
    {
        Self { value: Collector::current().place::<T, OfOwner>(value), owns: PhantomData }
    }

    /// Allocates a value that holds observers of itself. They are empty until `build` returns.
    ///
    /// ```
    /// use deferred_gc::Trace;
    /// use deferred_gc::owner::{Observer, Owner};
    ///
    /// #[derive(Trace)]
    /// struct Widget {
    ///     me: Observer<Widget>,
    /// }
    ///
    /// let widget = Owner::new_cyclic(|me| Widget { me: me.clone() });
    /// assert!(widget.me.ptr_eq(&Owner::observe(&widget)));
    /// ```
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new_cyclic(build: impl FnOnce(&Observer<T>) -> T) -> Self
    where
        T: Trace,
    {
        let gc = Gc::new_cyclic(|me| build(&Observer::from(me)));
        // SAFETY: it was dead until just now, and `build` saw only an observer.
        unsafe { Gc::object(&gc).make_owned::<T>() };
        Self { value: Gc::into_counted(gc), owns: PhantomData }
    }
}

impl<T> Owner<T> {
    /// Moves the value out. Observers then read as empty.
    ///
    /// # Errors
    ///
    /// Gives the owner back if the value is locked or belongs to a dead cycle.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// assert_eq!(Owner::try_unwrap(Owner::new(5)), Ok(5));
    /// ```
    #[inline]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        if !Self::object(&this).is_alive_and_unlocked() {
            return Err(this);
        }
        // SAFETY: just checked, and the owner's reference passes on.
        Ok(unsafe { take_owned(Self::into_counted(this)) })
    }
}

impl<T: ?Sized> Owner<T> {
    #[inline(always)]
    fn object(this: &Self) -> Object {
        // SAFETY: the owner's reference keeps the cell.
        unsafe { Object::from_value(this.value) }
    }

    /// The caller takes over the reference.
    #[inline(always)]
    fn into_counted(this: Self) -> NonNull<T> {
        ManuallyDrop::new(this).value
    }

    /// An observer of the value. It follows the value wherever the owner is moved.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let five = Owner::new(5);
    /// assert_eq!(*Owner::observe(&five).lock().unwrap(), 5);
    /// ```
    #[inline]
    #[must_use]
    pub fn observe(this: &Self) -> Observer<T> {
        // SAFETY: the owner keeps the cell.
        unsafe { Observer::of_whole(this.value) }
    }

    /// Whether a [`Locked`](super::Locked) holds the value or a part of it.
    /// [`Owner::try_destroy`] has an example.
    #[inline]
    #[must_use]
    pub fn is_locked(this: &Self) -> bool {
        let object = Self::object(this);
        object.references() > 1 && !object.is_dead()
    }

    /// Destroys the value, as dropping the owner does, unless it is locked.
    ///
    /// # Errors
    ///
    /// Gives the owner back while a lock is held.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let five = Owner::new(5);
    /// let lock = Owner::observe(&five).lock();
    /// assert!(Owner::is_locked(&five));
    /// let five = Owner::try_destroy(five).unwrap_err();
    /// drop(lock);
    /// assert!(Owner::try_destroy(five).is_ok());
    /// ```
    #[inline]
    pub fn try_destroy(this: Self) -> Result<(), Self> {
        if Self::is_locked(&this) { Err(this) } else { Ok(()) }
    }

    /// Hands the value to the collector, in place. Observers and locks stay valid.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let five = Owner::new(5);
    /// let observer = Owner::observe(&five);
    /// let shared = Owner::into_shared(five);
    /// assert_eq!(*observer.lock().unwrap(), *shared.clone());
    /// ```
    #[must_use]
    pub fn into_shared(this: Self) -> Gc<T> {
        // SAFETY: the owner's reference passes to the `Gc`.
        unsafe {
            Self::object(&this).make_shared();
            Gc::from_counted(Self::into_counted(this))
        }
    }

    /// Makes the value its own owner. It lives until [`Observer::dismiss`], and leaks without it.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let dialog = Owner::into_self_owned(Owner::new("modeless"));
    /// assert!(dialog.is_alive());
    /// assert!(dialog.dismiss() && !dialog.is_alive());
    /// ```
    pub fn into_self_owned(this: Self) -> Observer<T> {
        let observer = Self::observe(&this);
        // SAFETY: the owner's reference passes to the object.
        unsafe { Object::from_value(Self::into_counted(this)).make_self_owned() };
        observer
    }

    /// The value, or `None` if it belongs to a dead cycle, in which case dereferencing panics.
    /// Only a destructor can come by such an owner.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// assert_eq!(Owner::try_deref(&Owner::new(5)), Some(&5));
    /// ```
    #[inline]
    #[must_use]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: a value that is alive stays so while its owner is borrowed.
        unsafe { value_unless_dead(this.value) }
    }

    /// The address of the value. It never changes.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let five = Owner::new(5);
    /// assert!(std::ptr::eq(Owner::as_ptr(&five), &*five));
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.value.as_ptr()
    }
}

impl<T: ?Sized> Deref for Owner<T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        match Self::try_deref(self) {
            Some(value) => value,
            None => panic_on_dead(type_name::<T>()),
        }
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn panic_on_dead(type_name: &str) -> ! {
    panic!(
        "dereferenced the owner of a dead `{type_name}`: it was collected as part of a cycle. In \
         a destructor, use `Owner::try_deref`, or make the pointer that leads back an `Observer`"
    )
}

impl<T: ?Sized> Drop for Owner<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the owner.
        unsafe { disown(self.value) }
    }
}

trace_as_pointer!(Owner, Facts::POINTER.and(Facts::BARE_DESTRUCTOR));

impl<T: ?Sized> Coerce for Owner<T> {
    type Value = T;
    type To<U: ?Sized> = Owner<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> Owner<U> {
        Owner { value: coerced(Self::into_counted(self), coercion), owns: PhantomData }
    }
}

impl<T: Trace + Default + 'static> Default for Owner<T> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Trace + 'static> From<T> for Owner<T> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized> From<&Owner<T>> for Observer<T> {
    #[inline]
    fn from(owner: &Owner<T>) -> Self {
        Owner::observe(owner)
    }
}

impl<T: ?Sized> Unpin for Owner<T> {}
impl<T: ?Sized + RefUnwindSafe> UnwindSafe for Owner<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for Owner<T> {}

forward_to_value!(Owner);
