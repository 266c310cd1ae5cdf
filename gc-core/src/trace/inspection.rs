//! A slower way to trace, for reports: it also names fields, and notes what it cannot see into.
//!
//! `Trace::__inspect` mirrors `Trace::trace`, so collecting pays nothing for any of this.

use super::findings::Finding;
use super::{DropGlue, Facts, Trace, Tracer};
use std::any::type_name;
use std::mem::needs_drop;

// Every managed type compiles calls to these, so they are not generic and are never inlined.

/// Attributes what is found from now on to the field `name`, until [`leave_field`].
#[inline(never)]
pub fn enter_field(tracer: &mut Tracer, name: &'static str) {
    tracer.if_inspecting(|inspection| inspection.path.push(name));
}

/// Ends the last [`enter_field`].
#[inline(never)]
pub fn leave_field(tracer: &mut Tracer) {
    tracer.if_inspecting(|inspection| _ = inspection.path.pop());
}

#[inline(never)]
fn note_untraced(tracer: &mut Tracer, type_name: &'static str) {
    tracer.if_inspecting(|inspection| inspection.note(Finding::Untraced(type_name)));
}

/// Says whose `trace` is running, if anyone's.
#[inline(never)]
fn set_reporter(tracer: &mut Tracer, type_name: Option<&'static str>) {
    let by_hand =
        type_name.filter(|name| !name.starts_with(concat!(env!("CARGO_CRATE_NAME"), "::")));
    tracer.if_inspecting(|inspection| inspection.by_hand = by_hand);
}

/// Notes a `T` that is not looked into. Without drop glue it can own no pointer.
pub fn inspect_untraced<T: ?Sized>(tracer: &mut Tracer) {
    if const { needs_drop::<T>() } {
        note_untraced(tracer, type_name::<T>());
    }
}

/// Inspects a value that has only `trace`.
pub(super) fn inspect_by_tracing<T: Trace + ?Sized>(value: &T, tracer: &mut Tracer) {
    set_reporter(tracer, Some(type_name::<T>()));
    value.trace(tracer);
    set_reporter(tracer, None);
}

/// How `trace` treats the parts of a container.
pub(super) struct Tracing;

impl Tracing {
    /// Whether to look into parts of this size and these facts.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn enters(size: usize, facts: Facts, tracer: &Tracer) -> bool {
        let may_own_resources = facts.drop_glue >= DropGlue::Buffers;
        size != 0 && (facts.holds_pointers || (may_own_resources && tracer.is_measuring()))
    }

    #[inline(always)]
    pub(super) fn visit<T: Trace + ?Sized>(part: &T, tracer: &mut Tracer) {
        part.trace(tracer);
    }
}

/// How `__inspect` treats them.
pub(super) struct Inspecting;

impl Inspecting {
    /// A part that hides a pointer has drop glue that the collector knows nothing of.
    #[inline]
    pub(super) fn enters(size: usize, facts: Facts, _: &Tracer) -> bool {
        size != 0 && (facts.holds_pointers || facts.drop_glue == DropGlue::UserCode)
    }

    #[inline(always)]
    pub(super) fn visit<T: Trace + ?Sized>(part: &T, tracer: &mut Tracer) {
        part.__inspect(tracer);
    }
}
