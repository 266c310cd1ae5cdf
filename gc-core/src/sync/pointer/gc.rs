//! The counted pointer.

use crate::collector::AllocError;
use crate::pointer::Untraced;
use crate::pointer::surface::strong::strong_surface;
use crate::sync::collector::{Examination, Local, Stamp};
use crate::sync::heap::{Descriptor, Kind, Label, Object, Shared};
use crate::trace::{Depth, Facts, Glance, Trace, Tracer};
use std::any::type_name;
use std::error::Error;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

/// A pointer to a value that threads share, like `Arc`, except that cycles are freed too.
///
/// The [module](crate::sync) says when the value is destroyed. Do not rely on the pointer's size:
/// it carries a stamp, by which the collector follows it when a thread moves it.
///
/// # Panics
///
/// The members of a dead cycle are all dead before the first is dropped. Dereferencing a pointer
/// to one panics, so a destructor that looks at its partners uses [`Gc::try_deref`].
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::Gc;
/// use std::sync::Mutex;
///
/// let list = Gc::new(Mutex::new(vec![1]));
/// let same = list.clone();
/// std::thread::spawn(move || same.lock().unwrap().push(2)).join().unwrap();
/// assert_eq!(*list.lock().unwrap(), [1, 2]);
/// ```
pub struct Gc<T: ?Sized> {
    value: NonNull<T>,
    stamp: Stamp,
    owns: PhantomData<T>,
}

// SAFETY: as for `Arc`: the counts are atomic, and any thread may use or drop the value.
unsafe impl<T: ?Sized + Send + Sync> Send for Gc<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Gc<T> {}

/// A cell that has no value yet.
pub(super) struct EmptyCell {
    pub(super) object: Object,
    kind: Kind,
    bytes: usize,
}

impl EmptyCell {
    /// A cell for `length` elements of a slice, or for one sized value. It may collect first.
    #[inline(always)]
    pub(super) fn new<T: Shared + ?Sized>(length: usize) -> Self {
        Self::described_by(T::DESCRIPTOR, length)
    }

    #[inline(always)]
    fn described_by(descriptor: &'static Descriptor, length: usize) -> Self {
        Self::try_new(descriptor, length).unwrap_or_else(|error| error.handle())
    }

    #[inline(always)]
    fn try_new(descriptor: &'static Descriptor, length: usize) -> Result<Self, AllocError> {
        Local::current().before_allocation();
        let (kind, layout) = (Kind::of(descriptor), descriptor.cell(length));
        let object = Object::allocate(descriptor, Label::new(kind), length);
        Ok(Self {
            object: object.ok_or(AllocError::new(layout, None))?,
            kind,
            bytes: layout.size(),
        })
    }

    /// # Safety
    /// The cell was made for a `T`, and has a whole one now, which is what `glance` saw.
    /// `is_shared` is true if a weak pointer to it has been made.
    #[inline(always)]
    pub(super) unsafe fn fill<T: Shared + ?Sized>(self, glance: &Glance, is_shared: bool) -> Gc<T> {
        // SAFETY: by the caller's promise. The first count goes to the pointer.
        unsafe {
            Local::current().admit::<T>((self.object, self.kind, self.bytes), glance, is_shared);
            Gc::from_counted(T::locate(self.object.value()))
        }
    }

    /// # Safety
    /// The cell was made for a `T`. `is_shared` is as for `fill`.
    #[inline(always)]
    pub(super) unsafe fn put<T: Shared>(self, value: T, is_shared: bool) -> Gc<T> {
        let glance = Glance::at(&value);
        // SAFETY: by the caller's promise.
        unsafe {
            self.object.value().cast().write(value);
            self.fill(&glance, is_shared)
        }
    }
}

/// The facts of a counted pointer of this heap.
#[inline]
pub(super) fn facts<D: Depth>() -> Facts {
    if D::IS_FOR_SHARED_HEAP { Facts::POINTER } else { Facts::unknown::<Gc<()>>() }
}

/// A finalizer takes a local `Gc`, and leaving it out in silence would be worse.
#[inline(always)]
#[track_caller]
pub(super) fn refuse_finalizer<T: Trace>() {
    assert!(
        T::trace_finalizer().is_none(),
        "`{}` has `#[trace(finalize)]`, which `sync::Gc` does not support: use `Drop` instead",
        type_name::<T>()
    );
}

impl<T: Trace + Send + Sync + 'static> Gc<T> {
    /// Moves a value to the shared heap. Like every allocation, it may do some collecting first.
    ///
    /// # Panics
    ///
    /// If a destructor that it runs panics, or `T` has `#[trace(finalize)]`.
    ///
    /// ```
    /// assert_eq!(*deferred_gc::sync::Gc::new(5), 5);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn new(value: T) -> Self {
        refuse_finalizer::<T>();
        // SAFETY: the cell is made for a `T`.
        unsafe { EmptyCell::new::<T>(1).put(value, false) }
    }

    /// Like [`Gc::new`], for a program that can go on without memory for the value.
    ///
    /// # Errors
    ///
    /// If the allocator refuses the cell. The value is dropped. The collector's own lists still
    /// allocate as `Vec` does.
    ///
    /// ```
    /// assert_eq!(*deferred_gc::sync::Gc::try_new(5)?, 5);
    /// # Ok::<(), deferred_gc::AllocError>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_new(value: T) -> Result<Self, AllocError> {
        refuse_finalizer::<T>();
        // SAFETY: the cell is made for a `T`.
        EmptyCell::try_new(T::DESCRIPTOR, 1).map(|cell| unsafe { cell.put(value, false) })
    }
}

impl<T: Send + Sync + 'static> Gc<T> {
    /// Like [`Gc::new`], for a value that has no [`Trace`](trait@Trace). Any pointers in it are
    /// roots, so a cycle through it leaks.
    ///
    /// ```
    /// struct Foreign(u8);
    ///
    /// assert_eq!(deferred_gc::sync::Gc::new_untraced(Foreign(5)).0, 5);
    /// ```
    #[inline]
    pub fn new_untraced(value: T) -> Self {
        let cell = EmptyCell::described_by(Descriptor::untraced::<T>(), 1);
        // SAFETY: the cell is made for the wrapper, which is transparent and drops the value.
        unsafe { Self::from_counted(Gc::into_counted(cell.put(Untraced(value), false)).cast()) }
    }
}

strong_surface! {
    pointer: pub(super) Gc,
    bounds: [Send, Sync],
    caller: #[track_caller],
    touch: Object::touch,
    import: "# use deferred_gc::sync::Gc;",
    address: "It may be dereferenced for as long as `this` stays where it is.",
}

impl<T: ?Sized> Gc<T> {
    /// # Safety
    /// `value` is the whole value of an object, and the caller gives up one count of it. If a
    /// `Gc` has stood for that count before, the object has been touched since, as the stamp
    /// that it had is lost.
    #[inline(always)]
    pub(super) unsafe fn from_counted(value: NonNull<T>) -> Self {
        Self { value, stamp: Stamp::new(), owns: PhantomData }
    }
}

#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn panic_on_dead(type_name: &str) -> ! {
    panic!(
        "dereferenced a pointer to a dead `{type_name}`: it was collected as part of a cycle. In a \
         destructor, use `try_deref`"
    )
}

impl<T: ?Sized> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        let Some(value) = Self::try_deref(self) else { panic_on_dead(type_name::<T>()) };
        value
    }
}

impl<T: Error + ?Sized> Error for Gc<T> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Self::try_deref(self)?.source()
    }
}

impl<T: ?Sized> Clone for Gc<T> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self::object(self).increment();
        // SAFETY: the count was just made.
        unsafe { Self::from_counted(self.value) }
    }
}

impl<T: ?Sized> Drop for Gc<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the pointer's own count.
        unsafe { Local::release(Self::object(self)) }
    }
}

// SAFETY: reports the one count that it owns, and only to the collector of its own heap.
unsafe impl<T: ?Sized> Trace for Gc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(examination) = Examination::of(tracer) {
            examination.report(Self::object(self), &self.stamp);
        }
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        facts::<D>()
    }

    #[inline]
    fn __glance(&self, glance: &mut Glance) {
        glance.note_acyclic(!Self::object(self).state().is_tracked());
    }
}
