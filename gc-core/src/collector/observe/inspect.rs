//! Reading the heap as a graph, without touching any header or disturbing a backup pass.

use crate::collector::Collector;
use crate::collector::guards::Hold;
use crate::collector::reclaim::measure;
use crate::heap::{HEADER_SIZE, Object, Tag};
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
pub(crate) struct Inspector {
    tracer: Tracer,
    /// The hook of a `trace` that panics must not free the value that is being read.
    _hold: Hold<'static>,
}

impl Inspector {
    pub(crate) fn new() -> Self {
        Self { tracer: Tracer::for_inspection(), _hold: Collector::current().guards.hold() }
    }

    /// What an object's value holds: nothing, if it is dead. A panic in `trace` passes through.
    pub(crate) fn inspect(&mut self, object: Object) -> &[(FieldId, Finding)] {
        self.tracer.if_inspecting(|inspection| inspection.findings.clear());
        if !object.is_dead() {
            // SAFETY: the object is alive.
            unsafe { object.descriptor().inspect(object, &mut self.tracer) };
        } else if object.is_lent() {
            self.tracer.skip_busy_part();
        }
        self.tracer.inspection.as_ref().map_or(&[], |inspection| &inspection.findings)
    }

    /// Like [`Self::inspect`], but a pointer that is reported from a temporary has no place. Such a
    /// one lies elsewhere when the value is traced from deeper in the stack.
    pub(crate) fn inspect_without_temporaries(&mut self, object: Object) -> &[(FieldId, Finding)] {
        let place_by_hand = |&(_, finding): &(FieldId, Finding)| match finding {
            Finding::Pointer { place, by_hand: Some(_), .. } => Some(place),
            _ => None,
        };
        let places: Vec<_> = self.inspect(object).iter().filter_map(place_by_hand).collect();
        if !places.is_empty() {
            self.inspect_from_deeper(object);
        }
        let Some(inspection) = &mut self.tracer.inspection else { return &[] };
        let mut places = places.into_iter();
        for (_, finding) in &mut inspection.findings {
            if let Finding::Pointer { place, by_hand: Some(_), .. } = finding
                && places.next() != Some(*place)
            {
                *place = 0;
            }
        }
        &inspection.findings
    }

    #[inline(never)]
    fn inspect_from_deeper(&mut self, object: Object) {
        let padding = [0_u8; 4096];
        std::hint::black_box(&padding);
        self.inspect(object);
        std::hint::black_box(&padding);
    }

    /// The address of an object for each reference that holds waiting garbage, or that a dead
    /// object has yet to drop.
    pub(crate) fn references_of_garbage(&mut self) -> Vec<usize> {
        let reclaimer = &Collector::current().reclaimer;
        let mut targets: Vec<_> = reclaimer.waiting().into_iter().map(Object::address).collect();
        self.tracer.if_inspecting(|inspection| inspection.findings.clear());
        for object in reclaimer.undropped() {
            // SAFETY: its value is whole, and stays so under the guard.
            unsafe { object.descriptor().inspect(object, &mut self.tracer) };
            self.tracer.if_inspecting(|inspection| {
                for (_, finding) in inspection.findings.drain(..) {
                    if let Finding::Pointer { target, .. } = finding {
                        targets.push(target.addr().get());
                    }
                }
            });
        }
        targets
    }

    /// Ends the loan of each object whose pointer can be read, as a full pass does.
    pub(crate) fn end_finished_loans(&mut self) {
        let Collector { heap, backup, .. } = Collector::current();
        if !heap.may_have_loans() && backup.try_borrow().is_ok_and(|pass| !pass.owes_loans()) {
            return;
        }
        let mut holders: Vec<Object> = heap.live_objects().collect();
        while let Some(holder) = holders.pop() {
            for &(_, finding) in self.inspect(holder) {
                if let Finding::Pointer { target, .. } = finding
                    && let Some(target) = heap.object_at(target.addr().get())
                    && target.is_lent()
                {
                    // SAFETY: its pointer has just been read.
                    unsafe { target.touch() };
                    holders.push(target);
                }
            }
        }
    }

    /// The name of each [`FieldId`] so far.
    pub(crate) fn into_field_names(self) -> Vec<String> {
        self.tracer.inspection.map(|inspection| inspection.field_names).unwrap_or_default()
    }
}

/// Measures the whole of objects' buffers.
pub(crate) struct BufferMeter {
    tracer: Tracer,
    /// As for an [`Inspector`].
    _hold: Hold<'static>,
}

impl BufferMeter {
    pub(crate) fn new() -> Self {
        Self { tracer: Tracer::new(), _hold: Collector::current().guards.hold() }
    }

    /// None, if it is dead or its `trace` panics.
    pub(crate) fn buffer_bytes(&mut self, object: Object) -> usize {
        self.estimate(object, usize::MAX).0
    }

    /// The same from about `effort` elements at most, and how many it looked at.
    pub(crate) fn estimate(&mut self, object: Object, effort: usize) -> (usize, usize) {
        if !object.tag().has(Tag::DROPS) || object.is_dead() {
            return (0, 0);
        }
        // SAFETY: the object is alive.
        let (held, elements) = unsafe { measure(object, effort, &mut self.tracer) };
        (held.map_or(0, |held| held.bytes), elements)
    }
}
