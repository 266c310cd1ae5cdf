//! Times each diagnostic on a tree of ten million objects, and measures the memory it takes.

use deferred_gc::{Gc, Trace, diagnostics, stats};
use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::io::sink;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const OBJECTS: usize = 10_000_000;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// The managed heap maps its own memory, so this sees only what the diagnostics take.
struct Metered;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(IN_USE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: by the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: by the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Metered = Metered;

#[derive(Trace)]
struct Tree {
    left: Option<Gc<Tree>>,
    right: Option<Gc<Tree>>,
}

fn tree(size: usize) -> Option<Gc<Tree>> {
    let rest = size.checked_sub(1)?;
    Some(Gc::new(Tree { left: tree(rest / 2), right: tree(rest - rest / 2) }))
}

/// Processor time where there is such a clock, so that other programs do not add to it.
fn seconds() -> f64 {
    #[cfg(unix)]
    {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call writes only to `time`.
        unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    }
    #[cfg(not(unix))]
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

fn measure<R>(name: &str, call: impl FnOnce() -> R) {
    let before = IN_USE.load(Relaxed);
    PEAK.store(before, Relaxed);
    let start = seconds();
    black_box(call());
    let (seconds, extra) = (seconds() - start, PEAK.load(Relaxed) - before);
    println!("{name:20}{seconds:6.2} s{:6} MiB", extra >> 20);
}

fn main() {
    let root = tree(OBJECTS);
    let leaf = std::iter::successors(root.as_ref(), |tree| tree.right.as_ref()).last().unwrap();
    println!("{} objects in {} MiB", stats().live_objects, stats().live_bytes >> 20);

    measure("census", diagnostics::census);
    measure("verify_heap", || diagnostics::verify_heap().unwrap());
    measure("assert_no_leaks", || diagnostics::assert_no_leaks(|| ()));
    measure("why_alive", || diagnostics::why_alive(&Gc::downgrade(leaf)).unwrap());
    measure("write_heap_snapshot", || diagnostics::write_heap_snapshot(sink()).unwrap());
    measure("write_dot", || diagnostics::write_dot(sink()).unwrap());
}
