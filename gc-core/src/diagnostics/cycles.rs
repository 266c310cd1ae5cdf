//! The cycles that backup passes free, for programs that would rather not make them.

use super::Allocation;
use super::leaks::collect_for;
use crate::collector::Collector;
use crate::heap::Object;
use std::cell::RefCell;
use std::fmt;
use std::mem::ManuallyDrop;

/// A printed cycle lists this many members.
const MOST_SHOWN: usize = 20;

thread_local! {
    // It has no destructor, so that it works in other destructors. It is freed after each use.
    static RECORD: ManuallyDrop<RefCell<Vec<FreedCycle>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

/// Runs `body`, and returns each cycle that became garbage meanwhile.
///
/// It collects before and after. With the feature `track-sites`, each member has its site.
///
/// # Panics
///
/// If it cannot collect: in a destructor, or under a [`NoCollect`](crate::NoCollect) guard.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, Trace, diagnostics::freed_cycles};
///
/// #[derive(Trace, Default)]
/// struct Node(GcLink<Node>);
///
/// let cycles = freed_cycles(|| {
///     let node = Gc::new(Node::default());
///     node.0.set(Some(Gc::new(Node(node.clone().into()))));
/// });
/// assert_eq!((cycles.len(), cycles[0].members().len()), (1, 2));
/// ```
#[track_caller]
#[inline]
pub fn freed_cycles(body: impl FnOnce()) -> Vec<FreedCycle> {
    collect_for("freed_cycles");
    let recording = Recording::start();
    body();
    collect_for("freed_cycles");
    RECORD.with(|record| record.borrow()[recording.first..].to_vec())
}

/// Objects that all reached each other when they were freed. See [`freed_cycles`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FreedCycle(Vec<Allocation>);

impl FreedCycle {
    /// The objects, as they were just before. What merely hung from them is not included.
    /// [`freed_cycles`] has an example.
    #[must_use]
    #[inline]
    pub fn members(&self) -> &[Allocation] {
        &self.0
    }
}

impl fmt::Display for FreedCycle {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a cycle of {}:", self.0.len())?;
        self.0.iter().take(MOST_SHOWN).try_for_each(|member| write!(f, "\n  {member}"))?;
        f.write_str(if self.0.len() > MOST_SHOWN { "\n  ..." } else { "" })
    }
}

/// Recordings nest, and share one record.
struct Recording {
    first: usize,
    is_outermost: bool,
}

impl Recording {
    #[inline]
    fn start() -> Self {
        fn record(members: &[Object]) {
            let cycle = FreedCycle(members.iter().copied().map(Allocation::of).collect());
            RECORD.with(|record| record.borrow_mut().push(cycle));
        }
        Self {
            first: RECORD.with(|record| record.borrow().len()),
            is_outermost: Collector::current().events.set_cycle_listener(Some(record)).is_none(),
        }
    }
}

impl Drop for Recording {
    #[inline]
    fn drop(&mut self) {
        if self.is_outermost {
            Collector::current().events.set_cycle_listener(None);
            RECORD.with(|record| record.take());
        }
    }
}
