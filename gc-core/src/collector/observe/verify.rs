//! Finding the `trace` that reports an edge too many, which could get a live object freed.

use super::inspect::{Inspector, Numbering};
use crate::collector::Collector;
use crate::collector::reclaim::Panics;
use crate::heap::Object;
use crate::trace::Finding;
use rustc_hash::FxHashSet;
use std::fmt;

/// A [`Trace`](crate::Trace) implementation has broken its contract. See [`verify_heap`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HeapError {
    /// At least one.
    suspects: Vec<&'static str>,
    fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fault {
    Dangling,
    Repeated { target: &'static str },
    AboveCount { target: &'static str, count: usize },
}

impl HeapError {
    /// The types that may be at fault, as [`std::any::type_name`] gives them. There are several
    /// only if several hand-written implementations report the same object.
    /// [`verify_heap`] has an example.
    #[must_use]
    pub fn suspects(&self) -> &[&'static str] {
        &self.suspects
    }
}

impl fmt::Display for HeapError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the `trace` of `{}` reports ", self.suspects.join("` or `"))?;
        match self.fault {
            Fault::Dangling => f.write_str("a pointer to a freed object"),
            Fault::Repeated { target } => write!(f, "the same pointer to a `{target}` twice"),
            Fault::AboveCount { target, count } => {
                write!(f, "more pointers to a `{target}` than its count of {count}")
            }
        }?;
        f.write_str("; it must report only pointers that the value alone owns, each at most once")
    }
}

impl std::error::Error for HeapError {}

/// Checks what every object on this thread reports to the collector. It frees nothing.
///
/// [`Config::stress`](crate::Config::stress) runs it before every collection, and panics with the
/// error instead of collecting.
///
/// # Errors
///
/// If hand-written implementations of [`Trace`](crate::Trace) report one pointer twice, from one
/// value or from two that share it, or if an object is reported more often than it is counted.
///
/// # Examples
///
/// ```
/// let _list = deferred_gc::Gc::new(vec![deferred_gc::Gc::new(1)]);
/// if let Err(error) = deferred_gc::diagnostics::verify_heap() {
///     panic!("look at {:?}: {error}", error.suspects());
/// }
/// ```
pub fn verify_heap() -> Result<(), HeapError> {
    let cells = Numbering::new(Collector::current().heap.objects());
    let mut tallies = vec![0_u32; cells.objects().len()];
    // A count that is held elsewhere can hide a repeat from the tally.
    let mut reported_by_hand = FxHashSet::default();
    let mut inspector = Inspector::new();
    for &holder in cells.objects() {
        for &(_, finding) in inspector.inspect_without_temporaries(holder) {
            let Finding::Pointer { target, place, by_hand } = finding else { continue };
            let blame = |fault, only_place| {
                let mut suspects = reporters_by_hand(&cells, target.addr().get(), only_place);
                if suspects.is_empty() {
                    suspects.push(type_name(holder));
                }
                Err(HeapError { suspects, fault })
            };
            let Some(number) = cells.number_of(target.addr().get()) else {
                return blame(Fault::Dangling, None);
            };
            let (object, tally) = (cells.objects()[number as usize], &mut tallies[number as usize]);
            if by_hand.is_some() && place != 0 && !reported_by_hand.insert((place, number)) {
                return blame(Fault::Repeated { target: type_name(object) }, Some(place));
            }
            *tally += 1;
            let count = object.references();
            if *tally as usize > count {
                return blame(Fault::AboveCount { target: type_name(object), count }, None);
            }
        }
    }
    Ok(())
}

fn type_name(object: Object) -> &'static str {
    object.descriptor().type_name()
}

/// The hand-written implementations that report `address`, from anywhere or from one place.
fn reporters_by_hand(
    cells: &Numbering,
    address: usize,
    only_place: Option<usize>,
) -> Vec<&'static str> {
    let (mut inspector, mut reporters) = (Inspector::new(), Vec::new());
    for &holder in cells.objects() {
        for &(_, finding) in inspector.inspect(holder) {
            if let Finding::Pointer { target, place, by_hand: Some(reporter) } = finding
                && target.addr().get() == address
                && only_place.is_none_or(|only| only == place)
                && !reporters.contains(&reporter)
            {
                reporters.push(reporter);
            }
        }
    }
    reporters
}

/// Stress mode's check. If it fails, a panic waits for the end of the step.
#[cold]
pub(crate) fn passes_verification(panics: &Panics) -> bool {
    // A `trace` that panics is no fault: the step treats its value as busy.
    let mut verdict = Ok(());
    panics.catch(|| verdict = verify_heap());
    panics.catch(|| verdict.unwrap_or_else(|error| panic!("{error}")))
}
