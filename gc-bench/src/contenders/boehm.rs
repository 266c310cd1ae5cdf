//! The Boehm collector, loaded at run time so that the benchmark builds without it.

use std::cell::{Cell, RefCell as EdgeCell};
use std::ffi::{c_int, c_void};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use libloading::Library;

use super::nodes::{CloneInCell, Load, Store};
use crate::heap::Array;

const LIBRARY_NAMES: &[&str] = if cfg!(windows) {
    &["gc.dll", "libgc-1.dll"]
} else if cfg!(target_os = "macos") {
    &["libgc.1.dylib", "/opt/homebrew/lib/libgc.1.dylib", "/usr/local/lib/libgc.1.dylib"]
} else {
    &["libgc.so.1", "libgc.so"]
};

/// Names the library file to load instead of the usual ones.
const LIBRARY_VARIABLE: &str = "GC_BENCH_LIBGC";

type Malloc = unsafe extern "C" fn(usize) -> *mut c_void;

// A call through these is the same one indirect call as a call into a linked shared library.
static mut MALLOC: Malloc = not_loaded;
static mut MALLOC_ATOMIC: Malloc = not_loaded;

extern "C" fn not_loaded(_: usize) -> *mut c_void {
    unreachable!("libgc is used before `Boehm::load`")
}

/// Proof that libgc is loaded and initialised.
#[derive(Clone, Copy)]
pub struct Boehm(());

impl Boehm {
    /// Loads and starts the collector, if it is installed.
    ///
    /// # Safety
    /// Call once, on the main thread, and use the result only there. Keep every pointer that it
    /// hands out on the stack, in one of its objects, or in one of its arrays.
    pub unsafe fn load() -> Option<Self> {
        // SAFETY: these are libgc's documented signatures, the library is never unloaded, and no
        // other thread reads the statics.
        unsafe {
            let library = match std::env::var_os(LIBRARY_VARIABLE) {
                Some(path) => Library::new(path).ok()?,
                None => LIBRARY_NAMES.iter().find_map(|name| Library::new(name).ok())?,
            };
            let library = Box::leak(Box::new(library));
            // Objects point only at each other's starts. Saying so spares each a byte of padding,
            // which would double a 16-byte node. Stack words may still point inside an object.
            library.get::<unsafe extern "C" fn(c_int)>(b"GC_set_all_interior_pointers").ok()?(0);
            library.get::<unsafe extern "C" fn()>(b"GC_init").ok()?();
            MALLOC = *library.get(b"GC_malloc").ok()?;
            MALLOC_ATOMIC = *library.get(b"GC_malloc_atomic").ok()?;
        }
        Some(Self(()))
    }

    #[inline(always)]
    fn alloc<T>(self, value: T) -> Ptr<T> {
        Ptr::place(allocate(1, Contents::Pointers), value)
    }

    #[inline(always)]
    fn alloc_pointer_free<T>(self, value: T) -> Ptr<T> {
        Ptr::place(allocate(1, Contents::PointerFree), value)
    }
}

#[derive(Clone, Copy)]
enum Contents {
    Pointers,
    PointerFree,
}

#[inline(always)]
fn allocate<T>(count: usize, contents: Contents) -> NonNull<T> {
    const { assert!(align_of::<T>() <= 8) };
    let bytes = size_of::<T>().checked_mul(count).expect("array too large");
    // SAFETY: only the main thread gets here, by the contract of `Boehm::load`.
    let memory = unsafe {
        match contents {
            Contents::Pointers => MALLOC(bytes),
            Contents::PointerFree => MALLOC_ATOMIC(bytes),
        }
    };
    NonNull::new(memory.cast()).expect("libgc is out of memory")
}

pub struct Ptr<T>(NonNull<T>);

impl<T> Ptr<T> {
    #[inline(always)]
    fn place(memory: NonNull<T>, value: T) -> Self {
        // SAFETY: both callers pass fresh memory for one `T`.
        unsafe { memory.write(value) };
        Self(memory)
    }
}

impl<T> Clone for Ptr<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

// SAFETY: cloning only copies the address.
unsafe impl<T> CloneInCell for Ptr<T> {}

impl<T> Deref for Ptr<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the collector sees this pointer, by the contract of `Boehm::load`.
        unsafe { self.0.as_ref() }
    }
}

/// A `Vec` in the collector's heap, where it can see the elements. It grows as `Vec` does.
pub struct Buffer<T> {
    start: NonNull<T>,
    len: usize,
    capacity: usize,
}

impl<T> Buffer<T> {
    #[cold]
    fn grow(&mut self) {
        let grown = Self::with_capacity((self.capacity * 2).max(4));
        // SAFETY: the new memory is distinct, and larger than the `len` elements moved into it.
        unsafe { self.start.copy_to_nonoverlapping(grown.start, self.len) };
        *self = Self { len: self.len, ..grown };
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { start: NonNull::dangling(), len: 0, capacity: 0 }
    }
}

impl<T> Array<T> for Buffer<T> {
    fn with_capacity(capacity: usize) -> Self {
        Self { start: allocate(capacity, Contents::Pointers), len: 0, capacity }
    }

    fn pointer_free(capacity: usize) -> Self {
        Self { start: allocate(capacity, Contents::PointerFree), len: 0, capacity }
    }

    #[inline]
    fn push(&mut self, value: T) {
        if self.len == self.capacity {
            self.grow();
        }
        // SAFETY: `len` is below the capacity.
        unsafe { self.start.add(self.len).write(value) };
        self.len += 1;
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` elements are initialised.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`, and the buffer has one owner.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

type Link<T> = Cell<Option<Ptr<T>>>;

macro_rules! managed {
    ($trace:tt, $item:item) => {
        $item
    };
}

implement_heap!(Boehm, pointer_free: alloc_pointer_free);
