//! Why an object is alive.

use super::Allocation;
use super::graph::{Graph, NodeId, Root};
use super::search::Search;
use crate::{Weak, rc};
use std::any::TypeId;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

/// A printed path shows this many different hops at each end.
const SHOWN_AT_EACH_END: usize = 12;
/// A hop that repeats this often is printed once, with its number.
const LEAST_FOLDED: usize = 4;

/// A [`Weak`] or an [`rc::Weak`], or whatever dereferences to one.
pub trait WeakPointer<T: ?Sized> {
    #[doc(hidden)]
    fn live_address(&self) -> Option<usize>;
}

impl<T: ?Sized> WeakPointer<T> for Weak<T> {
    fn live_address(&self) -> Option<usize> {
        self.live_object().map(|object| object.address())
    }
}

impl<T: ?Sized> WeakPointer<T> for rc::Weak<T> {
    fn live_address(&self) -> Option<usize> {
        self.live_object().map(|object| object.address())
    }
}

impl<T: ?Sized, P: Deref<Target: WeakPointer<T>>> WeakPointer<T> for P {
    fn live_address(&self) -> Option<usize> {
        (**self).live_address()
    }
}

/// A shortest path from a root to the object, or `None` if it is garbage or gone. It takes a
/// [`Weak`] or an [`rc::Weak`].
///
/// It collects nothing and keeps nothing alive. Garbage is `None` even while a
/// [`NoCollect`](crate::NoCollect) guard holds it in place. An untraced pointer makes a root until
/// its owner is destroyed, so call [`collect`](crate::collect) first if the owner may be garbage.
///
/// # Examples
///
/// ```
/// use deferred_gc::diagnostics::{Root, why_alive};
/// use deferred_gc::{Gc, Trace};
///
/// #[derive(Trace)]
/// struct Cache {
///     recent: Vec<Gc<String>>,
/// }
///
/// let cache = Gc::new(Cache { recent: vec![Gc::default()] });
/// let text = Gc::downgrade(&cache.recent[0]);
///
/// let path = why_alive(&text).unwrap();
/// assert!(path.to_string().starts_with("Cache.recent -> String"));
/// assert_eq!((path.root(), path.hops()[0].field()), (Root::Untraced, Some("recent")));
/// assert_eq!(path.hops()[1].object().address, text.as_ptr().addr());
///
/// drop(cache);
/// assert!(why_alive(&text).is_none());
/// ```
#[must_use]
pub fn why_alive<T: ?Sized>(weak: &impl WeakPointer<T>) -> Option<RetentionPath> {
    let address = weak.live_address()?;
    let graph = Graph::capture();
    RetentionPath::to(graph.node_at(address)?, &graph, &Search::from_roots(&graph))
}

/// [`why_alive`] for some reachable object that was allocated as a `T`, or `None` if there is none.
/// It follows up a row of a [`census`](super::census) with no pointer at hand.
///
/// It prefers one that an object of another type holds, whose path says more than that of one in a
/// variable, or of one deep in a chain.
///
/// # Examples
///
/// ```
/// use deferred_gc::Gc;
/// use deferred_gc::diagnostics::why_alive_of;
///
/// let cache = Gc::new(vec![Gc::new(1.5_f32)]);
/// assert_eq!(why_alive_of::<f32>().unwrap().hops().len(), 2);
/// drop(cache);
/// assert!(why_alive_of::<f32>().is_none());
/// ```
#[must_use]
pub fn why_alive_of<T: ?Sized + 'static>() -> Option<RetentionPath> {
    why_alive_of_type(TypeId::of::<T>())
}

#[inline]
fn why_alive_of_type(wanted: TypeId) -> Option<RetentionPath> {
    let (graph, numbering) = Graph::capture_with_objects();
    let is_wanted =
        |node: NodeId| numbering.objects()[node as usize].descriptor().value_type_id() == wanted;
    let search = Search::from_roots(&graph);
    let is_first = |&node: &NodeId| is_wanted(node) && !search.parent(node).is_some_and(is_wanted);
    let found = graph.nodes().filter(|&node| search.has_reached(node)).filter(is_first);
    RetentionPath::to(found.max_by_key(|&node| search.parent(node).is_some())?, &graph, &search)
}

/// The result of [`why_alive`], which has an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RetentionPath {
    root: Root,
    hops: Vec<Hop>,
    /// Cells that may hold the pointer to an untraced root.
    busy_cells: Vec<String>,
}

/// An object on a [`RetentionPath`]. [`why_alive`] has an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hop {
    object: Allocation,
    field: Option<Arc<str>>,
    is_ephemeron: bool,
}

impl Hop {
    /// The object. [`why_alive`] has an example.
    #[must_use]
    #[inline]
    pub fn object(&self) -> &Allocation {
        &self.object
    }

    /// The field that points to the next object: `next`, `config.parent` or `Variant.0`. Only
    /// derived implementations of [`Trace`](crate::Trace) have names for their fields.
    /// [`why_alive`] has an example.
    #[must_use]
    #[inline]
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    #[inline]
    fn name(&self) -> String {
        self.object.name_with(self.field().unwrap_or_default())
    }

    #[inline]
    fn is_like(&self, other: &Self) -> bool {
        self.object.type_name == other.object.type_name && self.field == other.field
    }
}

impl RetentionPath {
    #[inline]
    pub(super) fn to(target: NodeId, graph: &Graph, search: &Search) -> Option<Self> {
        let mut nodes: Vec<_> =
            std::iter::successors(Some(target), |&node| search.parent(node)).collect();
        nodes.reverse();
        let &(root, _) = graph.roots.iter().find(|&&(_, node)| node == nodes[0])?;
        let names: Vec<Option<Arc<str>>> = graph
            .field_names
            .iter()
            .map(|name| (!name.is_empty()).then(|| name.as_str().into()))
            .collect();
        let hops = nodes.iter().enumerate().map(|(at, &node)| {
            let edge =
                graph.edges(node).iter().find(|edge| Some(&edge.target) == nodes.get(at + 1));
            Hop {
                object: graph.allocation(node),
                field: edge.and_then(|edge| names[edge.field as usize].clone()),
                is_ephemeron: graph.ephemerons.contains_key(&node),
            }
        });
        let busy = graph.name_blind_spots(|spot| root == Root::Untraced && spot.untraced.is_none());
        Some(Self {
            root,
            hops: hops.collect(),
            busy_cells: busy.into_iter().map(|(name, _)| name).collect(),
        })
    }

    /// What makes the first object a root. [`why_alive`] has an example.
    #[must_use]
    #[inline]
    pub fn root(&self) -> Root {
        self.root
    }

    /// The objects from the root to the one asked about, both included.
    /// [`why_alive`] has an example.
    #[must_use]
    #[inline]
    pub fn hops(&self) -> &[Hop] {
        &self.hops
    }

    /// The hops in runs of like ones, each of which is printed as one.
    #[inline]
    fn runs(&self) -> impl Iterator<Item = &[Hop]> {
        let runs = self.hops.chunk_by(Hop::is_like);
        runs.flat_map(|run| run.chunks(if run.len() < LEAST_FOLDED { 1 } else { run.len() }))
    }
}

impl fmt::Display for RetentionPath {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hidden = SHOWN_AT_EACH_END..self.runs().count().saturating_sub(SHOWN_AT_EACH_END);
        let (mut names, mut details) = (Vec::new(), String::new());
        for (at, run) in self.runs().enumerate() {
            if !hidden.contains(&at) {
                let repeats =
                    if run.len() > 1 { format!(" ({} times)", run.len()) } else { String::new() };
                names.push(run[0].name() + repeats.as_str());
                details += &format!("\n  {}", run[0].object);
                if run[0].is_ephemeron {
                    details += " (a weak-map entry: alive because both its key and its map are)";
                }
            } else if at == hidden.start {
                names.push("...".to_owned());
            }
        }
        let root = self.hops[0].object.name_with("");
        write!(f, "{}\n  root: {root} is {}{details}", names.join(" -> "), self.root)?;
        for cell in &self.busy_cells {
            write!(
                f,
                "\n  note: {cell} is borrowed or locked, so pointers in it count as untraced"
            )?;
        }
        Ok(())
    }
}
