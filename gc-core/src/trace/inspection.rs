//! A slower way to trace, for reports: it also names fields, and notes what it cannot see into.
//!
//! `Trace::__inspect` mirrors `Trace::trace`, so collecting pays nothing for any of this.

use super::rc_map::holds_pointers;
use super::{DropGlue, Facts, Trace, Tracer};
use rustc_hash::FxHashMap;
use std::any::type_name;
use std::mem::needs_drop;
use std::ptr::NonNull;

/// Fields nested more deeply go by the name of their ancestor at this depth.
const MAX_NAMED_DEPTH: usize = 8;

/// An index into [`Inspection::field_names`].
pub(crate) type FieldId = u32;

/// Something that a value holds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Finding {
    Pointer {
        target: NonNull<u8>,
        /// The address of the pointer itself, or 0 if that is not known.
        place: usize,
        /// The user's type whose hand-written `trace` reported it.
        by_hand: Option<&'static str>,
    },
    /// A cell or lock that is in use.
    Busy,
    /// A value of the named type, which has drop glue but is never traced.
    Untraced(&'static str),
}

#[derive(Default)]
pub(crate) struct Inspection {
    pub(crate) findings: Vec<(FieldId, Finding)>,
    /// Paths such as `config.parent`. The value itself has an empty one.
    pub(crate) field_names: Vec<String>,
    field_ids: FxHashMap<Vec<&'static str>, FieldId>,
    path: Vec<&'static str>,
    by_hand: Option<&'static str>,
}

impl Inspection {
    pub(crate) fn note_pointer(&mut self, target: NonNull<u8>, place: usize) {
        self.note(Finding::Pointer { target, place, by_hand: self.by_hand });
    }

    pub(super) fn note(&mut self, finding: Finding) {
        let path = &self.path[..self.path.len().min(MAX_NAMED_DEPTH)];
        let field = self.field_ids.get(path).copied().unwrap_or_else(|| {
            let field = self.field_names.len() as FieldId;
            self.field_names.push(path.join("."));
            self.field_ids.insert(path.to_vec(), field);
            field
        });
        self.findings.push((field, finding));
    }
}

/// Attributes what `inspect` finds to the field `name`.
pub fn inspect_field(tracer: &mut Tracer, name: &'static str, inspect: impl FnOnce(&mut Tracer)) {
    tracer.if_inspecting(|inspection| inspection.path.push(name));
    inspect(tracer);
    tracer.if_inspecting(|inspection| _ = inspection.path.pop());
}

/// Notes a `T` that is not looked into. Without drop glue it can own no pointer.
pub fn inspect_untraced<T: ?Sized>(tracer: &mut Tracer) {
    if needs_drop::<T>() {
        tracer.if_inspecting(|inspection| inspection.note(Finding::Untraced(type_name::<T>())));
    }
}

/// Inspects a value that has only `trace`.
pub(super) fn inspect_by_tracing<T: Trace + ?Sized>(value: &T, tracer: &mut Tracer) {
    let is_ours = type_name::<T>().starts_with(concat!(env!("CARGO_CRATE_NAME"), "::"));
    tracer.if_inspecting(|inspection| inspection.by_hand = (!is_ours).then(type_name::<T>));
    value.trace(tracer);
    tracer.if_inspecting(|inspection| inspection.by_hand = None);
}

/// How `trace` treats the parts of a container.
pub(super) struct Tracing;

impl Tracing {
    #[inline(always)]
    pub(super) fn enters<T: Trace>() -> bool {
        holds_pointers::<T>()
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
    pub(super) fn enters<T: Trace>() -> bool {
        holds_pointers::<T>()
            || (size_of::<T>() != 0 && Facts::of::<T>().drop_glue == DropGlue::UserCode)
    }

    #[inline(always)]
    pub(super) fn visit<T: Trace + ?Sized>(part: &T, tracer: &mut Tracer) {
        part.__inspect(tracer);
    }
}
