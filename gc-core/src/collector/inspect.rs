//! Reading the heap as a graph, without touching any header or disturbing a backup pass.

use super::Collector;
use crate::heap::{HEADER_SIZE, Object};
use crate::trace::{FieldId, Finding, Tracer};
use rustc_hash::FxHashMap;

/// Numbers objects from 0 in address order, and finds a number in constant time.
pub(crate) struct Numbering {
    objects: Vec<Object>,
    /// For each stretch of addresses: its first object's number, and a bit for each object.
    stretches: FxHashMap<usize, (u32, u64)>,
}

/// The stretch of an address, and its bit there.
fn stretch_and_bit(address: usize) -> (usize, u64) {
    let (position, bits) = (address / HEADER_SIZE, u64::BITS as usize);
    (position / bits, 1 << (position % bits))
}

impl Numbering {
    /// The objects must come in address order, as the heap yields them.
    pub(crate) fn new(objects: impl Iterator<Item = Object>) -> Self {
        let objects: Vec<Object> = objects.collect();
        assert!(objects.is_sorted_by_key(|object| object.address()));
        assert!(objects.len() < u32::MAX as usize, "the heap has too many objects to inspect");
        let mut stretches = FxHashMap::default();
        for (number, object) in (0..).zip(&objects) {
            let (stretch, bit) = stretch_and_bit(object.address());
            stretches.entry(stretch).or_insert((number, 0)).1 |= bit;
        }
        Self { objects, stretches }
    }

    pub(crate) fn objects(&self) -> &[Object] {
        &self.objects
    }

    pub(crate) fn number_of(&self, address: usize) -> Option<u32> {
        let (stretch, bit) = stretch_and_bit(address);
        let &(first, bits) = self.stretches.get(&stretch)?;
        (bits & bit != 0).then(|| first + (bits & (bit - 1)).count_ones())
    }
}

/// Lists what objects hold, field by field.
pub(crate) struct Inspector(Tracer);

impl Inspector {
    pub(crate) fn new() -> Self {
        Self(Tracer { inspection: Some(Box::default()), ..Tracer::new() })
    }

    /// What an object's value holds: nothing, if it is dead. A panic in `trace` passes through.
    pub(crate) fn inspect(&mut self, object: Object) -> &[(FieldId, Finding)] {
        self.0.if_inspecting(|inspection| inspection.findings.clear());
        if !object.is_dead() {
            // SAFETY: the object is alive.
            unsafe { (object.descriptor().inspect)(object, &mut self.0) };
        }
        self.0.inspection.as_ref().map_or(&[], |inspection| &inspection.findings)
    }

    /// The name of each [`FieldId`] so far.
    pub(crate) fn into_field_names(self) -> Vec<String> {
        self.0.inspection.map(|inspection| inspection.field_names).unwrap_or_default()
    }
}

/// How a scan came upon an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sighting {
    Slot,
    /// Any word, in a thread that has made a `StackPtr`.
    Word,
}

impl Collector {
    /// What a step would find on the stack now. From another stack it sees only slots.
    pub(crate) fn stack_roots(&self) -> Vec<(Object, Sighting)> {
        let mut roots = Vec::new();
        self.scan_stack(|object, sighting| roots.push((object, sighting)));
        roots
    }

    /// The objects that the running step has counted for its scan, once for each count.
    pub(crate) fn protected_by_step(&self) -> Vec<Object> {
        self.found_on_stack.borrow().clone()
    }

    /// The objects that have a count for a `StackPtr` that no scan could find.
    pub(crate) fn kept_for_ever(&self) -> Vec<Object> {
        self.kept_until_exit.borrow().iter().copied().collect()
    }

    pub(crate) fn ephemerons_keyed_by(&self, key: Object) -> impl Iterator<Item = Object> {
        self.keys.ephemerons_of(key)
    }
}
