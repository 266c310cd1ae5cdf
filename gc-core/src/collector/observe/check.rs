//! The whole-heap checker that the tests use.

use super::stats::stats;
use super::verify::verify_heap;
use crate::collector::Collector;
use crate::heap::{LISTED, Object, Tag};
use crate::trace::Tracer;
use rustc_hash::FxHashSet;

/// Checks every invariant of this thread's heap, outside a step.
///
/// # Errors
///
/// Describes the first one that is broken.
#[inline]
pub fn check_heap() -> Result<(), String> {
    let collector = Collector::current();
    collector.heap.check()?;
    verify_heap().map_err(|error| error.to_string())?;
    let list = collector.reclaimer.listed();
    let listed: FxHashSet<Object> = list.iter().copied().collect();
    require(listed.len() == list.len(), "an object is on the zero-count list twice")?;

    let is_in_pass = collector.backup.borrow().is_running();
    let mut tracer = Tracer::new();
    let (mut flagged, mut alive) = (0, 0);
    for object in collector.heap.objects() {
        let (field, tag) = (object.count_field(), object.tag());
        flagged += usize::from(listed.contains(&object));
        require(
            (field & LISTED != 0) == listed.contains(&object)
                || (field & LISTED != 0 && object.may_be_stranded()),
            "a header disagrees with the zero-count list",
        )?;
        require(
            field != 0 || (object.is_dead() && tag.has(Tag::WEAKLY_HELD)),
            "nothing holds or lists a cell",
        )?;
        require(is_in_pass || object.pass_byte().get() == 0, "a finished pass left a mark")?;
        alive += usize::from(object.has_value());
        if !object.is_dead() {
            // SAFETY: the object is alive. A key's edges hold no count, so they are left out.
            unsafe { object.descriptor().trace(object, &mut tracer) };
            while let Some(target) = tracer.edges.pop() {
                require(
                    !tag.has(Tag::ACYCLIC) || target.tag().has(Tag::ACYCLIC),
                    "an acyclic object can reach a cycle",
                )?;
            }
        }
    }
    require(flagged == list.len(), "the zero-count list holds a free cell")?;
    require(alive == stats().live_objects, "the live objects are miscounted")
}

#[inline]
fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}
