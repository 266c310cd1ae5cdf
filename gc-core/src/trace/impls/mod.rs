//! `Trace` for the standard library and, behind features, for other crates.
//!
//! `UnsafeCell` is left out because nothing says when it may be read, and closures and trait
//! objects such as `dyn Any` because they cannot be looked into.

/// `trace` and `__inspect` from one body, in which `Walk` says how to treat a part.
macro_rules! walks {
    (|$this:ident, $tracer:ident| $body:block) => {
        #[inline]
        fn trace(&self, $tracer: &mut $crate::trace::Tracer) {
            use $crate::trace::inspection::Tracing as Walk;
            let $this = self;
            $body
        }

        #[inline(never)]
        fn __inspect(&self, $tracer: &mut $crate::trace::Tracer) {
            use $crate::trace::inspection::Inspecting as Walk;
            let $this = self;
            $body
        }
    };
}

/// The `trace_facts` of a type that stores the listed types inline, and adds `$extra` to them.
macro_rules! inline_facts {
    ($($part:ty),* $(; $extra:expr)?) => {
        #[inline]
        fn trace_facts<Left: $crate::trace::Depth>() -> $crate::trace::Facts {
            let mut facts = $crate::trace::Facts::PLAIN $(.and($extra))?;
            // An unoptimised build would otherwise unfold every branch of a recursive type.
            $(if !facts.is_worst() {
                facts = facts.and(<$part>::trace_facts::<Left>());
            })*
            facts
        }
    };
}

#[macro_use]
mod cells;
#[macro_use]
mod collections;
#[macro_use]
mod enums;
#[macro_use]
mod leaves;
mod products;
mod wrappers;

pub(crate) use leaves::leaf;

#[cfg(feature = "arrayvec")]
mod arrayvec;
#[cfg(feature = "compact_str")]
mod compact_str;
#[cfg(feature = "either")]
mod either;
#[cfg(feature = "hashbrown")]
mod hashbrown;
#[cfg(feature = "indexmap")]
mod indexmap;
#[cfg(feature = "parking_lot")]
mod parking_lot;
#[cfg(feature = "slotmap")]
mod slotmap;
#[cfg(feature = "smallvec")]
mod smallvec;
#[cfg(feature = "smartstring")]
mod smartstring;
#[cfg(feature = "smol_str")]
mod smol_str;
#[cfg(feature = "thin-vec")]
mod thin_vec;
#[cfg(feature = "tokio")]
mod tokio;
