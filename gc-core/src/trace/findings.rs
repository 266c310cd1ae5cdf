//! What an inspection has found, field by field.

use rustc_hash::FxHashMap;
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
    pub(super) path: Vec<&'static str>,
    pub(super) by_hand: Option<&'static str>,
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
