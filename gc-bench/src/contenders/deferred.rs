//! This project's collector, in its idiomatic form and in three others.

use deferred_gc::{Gc, GcLink, Trace};

use super::nodes::{Load, Store};
use super::run_steps;
use crate::heap::{Heap, Roots};
use crate::measure::{CollectorStats, Meter, Sample};
use crate::workloads::{Driver, Workload};

impl<T: Trace + 'static> Load<Gc<T>> for GcLink<T> {
    #[inline]
    fn holding(target: Option<Gc<T>>) -> Self {
        GcLink::new(target)
    }

    #[inline]
    fn read(&self) -> Option<Gc<T>> {
        self.get()
    }
}

impl<T: Trace + 'static> Store<Gc<T>> for GcLink<T> {
    #[inline]
    fn write(&self, target: Option<Gc<T>>) {
        self.set(target);
    }
}

macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive($trace)]
        $item
    };
}

macro_rules! variant {
    ($module:ident::$heap:ident, $link:ty $(, $extra:item)*) => {
        mod $module {
            use std::cell::RefCell as EdgeCell;

            use deferred_gc::{Gc as Ptr, Trace};

            use super::{Load, Store};

            #[derive(Clone, Copy)]
            pub struct $heap;

            type Link<T> = $link;

            implement_plain_heap!($heap, Trace $(, $extra)*);
        }
        pub use $module::$heap;
    };
}

variant!(ported::Ported, std::cell::RefCell<Option<Ptr<T>>>);
variant!(counted::CountedCursor, deferred_gc::GcLink<T>);
variant!(
    peeking::PeekingCursor,
    deferred_gc::GcLink<T>,
    #[inline]
    fn sum_list(head: &Self::Node) -> u64 {
        let guard = deferred_gc::no_collect();
        let mut cursor: &Node = head;
        let mut sum = cursor.value;
        while let Some(next) = cursor.next.peek(&guard) {
            cursor = next;
            sum += cursor.value;
        }
        sum
    }
);
variant!(
    idiomatic::Idiomatic,
    deferred_gc::GcLink<T>,
    #[inline]
    fn sum_list(head: &Self::Node) -> u64 {
        deferred_gc::stack_gc!(let mut cursor = head);
        let mut sum = cursor.value;
        while deferred_gc::StackGc::follow(&mut cursor, |node| &node.next) {
            sum += cursor.value;
        }
        sum
    }
);

/// Drives one of the variants above and adds the collector's own statistics.
pub struct Deferred<H>(pub H);

impl<H: Heap> Driver for Deferred<H> {
    fn drive<W: Workload>(self, mut workload: W, mut meter: Meter) -> Sample {
        let mut roots = Roots::default();
        let checksum = run_steps(self.0, &mut workload, &mut roots, &mut meter);
        let max_pause = deferred_gc::stats().max_pause;
        // `Rc` has by now freed all that it ever will, so deferred work must not escape the clock.
        deferred_gc::drain();
        let mut sample = meter.stop(checksum);

        let stats = CollectorStats::read(max_pause);
        let live_bytes = workload.steady_buffer_bytes().map(|buffers| {
            deferred_gc::collect();
            (deferred_gc::stats().live_bytes + buffers) as u64
        });
        sample.collector = Some(CollectorStats { live_bytes, ..stats });
        std::mem::forget(roots);
        sample
    }
}
