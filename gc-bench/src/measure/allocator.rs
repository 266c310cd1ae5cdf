//! The global allocator, chosen for the life of a process by an environment variable.
//!
//! One binary serves every contender and none pays for the choice: a call to `malloc` in a shared
//! library is an indirect call anyway, and these go through pointers that are set once.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{CStr, c_void};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use libmimalloc_sys::{mi_free, mi_malloc, mi_realloc, mi_zalloc};

const C_VARIABLE: &CStr = c"GC_BENCH_ALLOCATOR";
pub const VARIABLE: &str = match C_VARIABLE.to_str() {
    Ok(name) => name,
    Err(_) => unreachable!(),
};

/// What every `malloc` guarantees, whatever the size. More goes to the system's allocator.
const MALLOC_ALIGN: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allocator {
    System,
    Mimalloc,
    /// The system's, with a tally of the allocations outstanding. For finding leaks; never timed.
    Counting,
}

struct Functions {
    malloc: unsafe extern "C" fn(usize) -> *mut c_void,
    zalloc: unsafe extern "C" fn(usize) -> *mut c_void,
    realloc: unsafe extern "C" fn(*mut c_void, usize) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
}

/// Written only by the first allocation. Starting a thread allocates beforehand.
static mut CHOSEN: Functions =
    Functions { malloc: first::<false>, zalloc: first::<true>, ..SYSTEM };
static OUTSTANDING: AtomicU64 = AtomicU64::new(0);

const SYSTEM: Functions = Functions {
    malloc: libc::malloc,
    zalloc: system_zalloc,
    realloc: libc::realloc,
    free: libc::free,
};

impl Allocator {
    /// The value of [`VARIABLE`] that selects it.
    pub fn name(self) -> &'static str {
        match self {
            Self::System => "system",
            Self::Mimalloc => "mimalloc",
            Self::Counting => "counting",
        }
    }

    /// Runs inside the first allocation, so it cannot use `std::env`, which allocates.
    pub fn current() -> Self {
        // SAFETY: this program never changes its environment, so the string stays valid.
        let value = unsafe {
            let value = libc::getenv(C_VARIABLE.as_ptr());
            if value.is_null() { c"" } else { CStr::from_ptr(value) }
        };
        let named = |allocator: &Self| allocator.name().as_bytes() == value.to_bytes();
        [Self::Mimalloc, Self::Counting].into_iter().find(named).unwrap_or(Self::System)
    }

    fn functions(self) -> Functions {
        match self {
            Self::System => SYSTEM,
            Self::Mimalloc => Functions {
                malloc: mi_malloc,
                zalloc: mi_zalloc,
                realloc: mi_realloc,
                free: mi_free,
            },
            Self::Counting => Functions {
                malloc: counting::<false>,
                zalloc: counting::<true>,
                free: counting_free,
                ..SYSTEM
            },
        }
    }
}

/// Allocations not yet freed, if the allocator is counting.
pub fn outstanding() -> Option<u64> {
    (Allocator::current() == Allocator::Counting).then(|| OUTSTANDING.load(Relaxed))
}

unsafe extern "C" fn first<const ZEROED: bool>(size: usize) -> *mut c_void {
    // SAFETY: there is no other thread yet, and nothing has come from the functions replaced.
    unsafe {
        CHOSEN = Allocator::current().functions();
        if ZEROED { (CHOSEN.zalloc)(size) } else { (CHOSEN.malloc)(size) }
    }
}

unsafe extern "C" fn system_zalloc(size: usize) -> *mut c_void {
    // SAFETY: any size may be asked for.
    unsafe { libc::calloc(size, 1) }
}

unsafe extern "C" fn counting<const ZEROED: bool>(size: usize) -> *mut c_void {
    OUTSTANDING.fetch_add(1, Relaxed);
    // SAFETY: any size may be asked for.
    unsafe { if ZEROED { system_zalloc(size) } else { libc::malloc(size) } }
}

unsafe extern "C" fn counting_free(memory: *mut c_void) {
    OUTSTANDING.fetch_sub(1, Relaxed);
    // SAFETY: the caller's contract is passed on unchanged.
    unsafe { libc::free(memory) }
}

struct Chosen;

#[global_allocator]
static GLOBAL: Chosen = Chosen;

// SAFETY: neither the choice nor an allocation's alignment ever changes, so memory goes back to the
// allocator that gave it.
unsafe impl GlobalAlloc for Chosen {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is passed on unchanged.
        unsafe {
            match layout.align() {
                ..=MALLOC_ALIGN => (CHOSEN.malloc)(layout.size()).cast(),
                _ => System.alloc(layout),
            }
        }
    }

    /// Not left to the default, which would touch pages that `calloc` leaves alone.
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is passed on unchanged.
        unsafe {
            match layout.align() {
                ..=MALLOC_ALIGN => (CHOSEN.zalloc)(layout.size()).cast(),
                _ => System.alloc_zeroed(layout),
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is passed on unchanged.
        unsafe {
            match layout.align() {
                ..=MALLOC_ALIGN => (CHOSEN.realloc)(memory.cast(), size).cast(),
                _ => System.realloc(memory, layout, size),
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is passed on unchanged.
        unsafe {
            match layout.align() {
                ..=MALLOC_ALIGN => (CHOSEN.free)(memory.cast()),
                _ => System.dealloc(memory, layout),
            }
        }
    }
}
