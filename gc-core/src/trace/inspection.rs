//! A slower way to trace, for reports: it also names fields, and notes what it cannot see into.
//!
//! `Trace::__inspect` mirrors `Trace::trace`, so collecting pays nothing for any of this.

use super::findings::Finding;
use super::rc_map::{holds_pointers, may_own_resources};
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
    #[inline(always)]
    pub(super) fn enters<T: Trace>(tracer: &Tracer) -> bool {
        holds_pointers::<T>() || (tracer.is_measuring() && may_own_resources::<T>())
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
    pub(super) fn enters<T: Trace>(_: &Tracer) -> bool {
        holds_pointers::<T>()
            || (size_of::<T>() != 0 && Facts::of::<T>().drop_glue == DropGlue::UserCode)
    }

    #[inline(always)]
    pub(super) fn visit<T: Trace + ?Sized>(part: &T, tracer: &mut Tracer) {
        part.__inspect(tracer);
    }
}
