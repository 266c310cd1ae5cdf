//! As much of `Rc` and its `Weak` as the workloads use.

use std::alloc::Layout;
use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::NonNull;

use deferred_gc::{Trace, Tracer};

use super::cells;

#[repr(C)]
pub struct Object<T: ?Sized> {
    strong: Cell<u32>,
    /// The strong pointers together count as one.
    weak: Cell<u32>,
    value: ManuallyDrop<T>,
}

pub struct Ptr<T: ?Sized>(NonNull<Object<T>>);

pub struct Weak<T>(Option<NonNull<Object<T>>>);

macro_rules! unsize {
    ($pointer:expr => $type:ty) => {{
        let object = Ptr::into_object($pointer);
        // SAFETY: it is the same object, implicitly coerced.
        unsafe { Ptr::<$type>::from_object(object) }
    }};
}
pub(super) use unsize;

impl<T> Ptr<T> {
    #[inline]
    pub fn new(value: T) -> Self {
        // SAFETY: the layout includes the header, and is that of what is written.
        unsafe {
            let object = cells::allocate(Layout::new::<Object<T>>()).cast();
            let value = ManuallyDrop::new(value);
            object.write(Object { strong: Cell::new(1), weak: Cell::new(1), value });
            Self(object)
        }
    }

    #[inline]
    pub fn downgrade(this: &Self) -> Weak<T> {
        this.object().weak.update(|count| count + 1);
        Weak(Some(this.0))
    }
}

impl<T: ?Sized> Ptr<T> {
    pub fn into_object(this: Self) -> NonNull<Object<T>> {
        ManuallyDrop::new(this).0
    }

    /// # Safety
    /// Takes over the count that [`Ptr::into_object`] gave up.
    pub unsafe fn from_object(object: NonNull<Object<T>>) -> Self {
        Self(object)
    }

    #[inline]
    fn object(&self) -> &Object<T> {
        // SAFETY: this pointer is counted, so the object lives.
        unsafe { self.0.as_ref() }
    }
}

/// # Safety
/// The last strong pointer has just gone.
#[inline(never)]
unsafe fn destroy<T: ?Sized>(object: NonNull<Object<T>>) {
    // SAFETY: nothing else can reach the value, and the strong pointers' weak count keeps the cell.
    unsafe {
        let layout = Layout::for_value(object.as_ref());
        ManuallyDrop::drop(&mut (*object.as_ptr()).value);
        release_weak(object, layout);
    }
}

/// # Safety
/// Gives up a weak count that the caller holds. The layout is the object's.
#[inline]
unsafe fn release_weak<T: ?Sized>(object: NonNull<Object<T>>, layout: Layout) {
    // SAFETY: the count keeps the cell, and after the last one nothing points to it.
    unsafe {
        let weak = &(*object.as_ptr()).weak;
        weak.update(|count| count - 1);
        if weak.get() == 0 {
            cells::free(object.cast(), layout);
        }
    }
}

impl From<&str> for Ptr<str> {
    #[inline]
    fn from(text: &str) -> Self {
        let header = Layout::new::<Object<()>>();
        let (layout, offset) = header.extend(Layout::for_value(text)).expect("the text fits");
        // SAFETY: this is the `repr(C)` layout of an `Object<str>`, and all of it is written.
        unsafe {
            let cell = cells::allocate(layout.pad_to_align());
            let value = ManuallyDrop::new(());
            cell.cast().write(Object { strong: Cell::new(1), weak: Cell::new(1), value });
            cell.add(offset).as_ptr().copy_from_nonoverlapping(text.as_ptr(), text.len());
            let object = NonNull::slice_from_raw_parts(cell, text.len()).as_ptr();
            Self(NonNull::new_unchecked(object as *mut Object<str>))
        }
    }
}

impl<T: ?Sized> Deref for Ptr<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.object().value
    }
}

impl<T: ?Sized> Clone for Ptr<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.object().strong.update(|count| count + 1);
        Self(self.0)
    }
}

impl<T: ?Sized> Drop for Ptr<T> {
    #[inline]
    fn drop(&mut self) {
        let strong = &self.object().strong;
        strong.update(|count| count - 1);
        if strong.get() == 0 {
            // SAFETY: this was the last strong pointer.
            unsafe { destroy(self.0) }
        }
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Ptr<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: ?Sized + Eq> Eq for Ptr<T> {}

impl<T: ?Sized + Hash> Hash for Ptr<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl<T> Weak<T> {
    #[inline]
    pub fn upgrade(&self) -> Option<Ptr<T>> {
        let object = self.0?;
        // SAFETY: this pointer's weak count keeps the header.
        let strong = unsafe { &(*object.as_ptr()).strong };
        (strong.get() > 0).then(|| {
            strong.update(|count| count + 1);
            Ptr(object)
        })
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Drop for Weak<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(object) = self.0 {
            // SAFETY: this pointer holds a weak count.
            unsafe { release_weak(object, Layout::new::<Object<T>>()) }
        }
    }
}

// SAFETY: reports nothing. It only lets the workloads keep their derives.
unsafe impl<T: ?Sized> Trace for Ptr<T> {
    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: as above.
unsafe impl<T> Trace for Weak<T> {
    fn trace(&self, _: &mut Tracer) {}
}
