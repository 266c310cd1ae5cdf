//! `gc-arena`, with `Lock` links and default pacing. Each step of a workload is one mutation, and
//! the allocation debt is paid after it.

use gc_arena::barrier::unlock;
use gc_arena::collect::Trace;
use gc_arena::{Arena, Collect, Gc as Ptr, Lock, Mutation, RefLock as EdgeCell, Rootable};

use super::nodes::{Load, Store};
use crate::heap::{Blob, Roots, with_words};
use crate::measure::{Meter, Sample};
use crate::workloads::{Driver, Workload};

pub struct GcArena;

#[derive(Clone, Copy)]
pub struct Mutating<'gc>(&'gc Mutation<'gc>);

type Link<'gc, T> = Lock<Option<Ptr<'gc, T>>>;
type Buffer<T> = Vec<T>;

impl<'gc> Mutating<'gc> {
    #[inline(always)]
    fn alloc<T: Collect<'gc>>(self, value: T) -> Ptr<'gc, T> {
        Ptr::new(self.0, value)
    }
}

impl<'gc, T> Load<Ptr<'gc, T>> for Link<'gc, T> {
    #[inline]
    fn holding(target: Option<Ptr<'gc, T>>) -> Self {
        Lock::new(target)
    }

    #[inline]
    fn read(&self) -> Option<Ptr<'gc, T>> {
        self.get()
    }
}

macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive(Collect)]
        #[collect(no_drop)]
        $item
    };
}

macro_rules! writable {
    ($heap:expr, $owner:expr, $type:ident, $field:ident) => {
        unlock!(Ptr::write($heap.0, *$owner), $type, $field)
    };
}

implement_heap!(Mutating<'gc>, pointer_free: alloc);

// SAFETY: traces the one pointer; there is no destructor and no cell.
unsafe impl<'gc> Collect<'gc> for Blob<Mutating<'gc>> {
    fn trace<T: Trace<'gc>>(&self, tracer: &mut T) {
        with_words!(self, words => tracer.trace(words));
    }
}

// SAFETY: traces every field that holds pointers; there is no destructor and no cell.
unsafe impl<'gc> Collect<'gc> for Roots<Mutating<'gc>> {
    fn trace<T: Trace<'gc>>(&self, tracer: &mut T) {
        let Self { pair, entry, cons, nodes, branches, vertices, blobs, floats: _ } = self;
        tracer.trace(pair);
        tracer.trace(entry);
        tracer.trace(cons);
        tracer.trace(nodes);
        tracer.trace(branches);
        tracer.trace(vertices);
        tracer.trace(blobs);
    }
}

impl Driver for GcArena {
    fn drive<W: Workload>(self, mut workload: W, mut meter: Meter) -> Sample {
        let mut arena = Arena::<Rootable![Roots<Mutating<'_>>]>::new(|_| Roots::default());
        meter.start();
        let checksum = loop {
            let step =
                arena.mutate_root(|mc, roots| workload.step(Mutating(mc), roots, &mut meter));
            if let Some(checksum) = step {
                break checksum;
            }
            arena.collect_debt();
            meter.lap();
        };
        let sample = meter.stop(checksum);
        std::mem::forget(arena);
        sample
    }
}
