//! The plain graph that mirrors the heap. It never touches a managed pointer.

use super::nodes::ARITY;
use super::op::{Act, Kind};
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

/// Nodes are numbered in the order they were made.
pub(super) type Id = usize;

pub(super) struct Vertex {
    pub(super) kind: Kind,
    pub(super) act: Act,
    pub(super) edges: [Option<Id>; ARITY],
    /// The node whose owner it holds.
    pub(super) owns: Option<Id>,
    pub(super) is_owned: bool,
    /// Its owner is gone, so it lasts only while it is locked.
    pub(super) is_disowned: bool,
    /// The value for each key, once the map has a table.
    pub(super) ephemerons: Option<BTreeMap<Id, Id>>,
    /// Whether the program has been told, in any way, that the node is dead.
    pub(super) is_dead: bool,
    pub(super) is_dropped: bool,
    pub(super) awaits_finalizer: bool,
    pub(super) has_been_unreachable: bool,
}

impl Vertex {
    pub(super) fn ephemerons(&self) -> impl Iterator<Item = (Id, Id)> {
        self.ephemerons.iter().flatten().map(|(&key, &value)| (key, value))
    }

    fn targets(&self) -> impl Iterator<Item = Id> {
        self.edges.iter().flatten().copied().chain(self.owns)
    }

    /// The managed objects that it consists of.
    fn objects(&self) -> usize {
        let table = self.ephemerons.as_ref().map_or(0, |ephemerons| 1 + ephemerons.len());
        usize::from(!self.is_disowned)
            + usize::from(matches!(self.kind, Kind::Slice | Kind::RcSlice))
            + table
    }
}

/// Holds each node until the collector must have destroyed it.
#[derive(Default)]
pub(super) struct Graph(Vec<Option<Vertex>>);

impl Graph {
    pub(super) fn add(&mut self, kind: Kind, act: Act, edges: [Option<Id>; ARITY]) -> Id {
        self.0.push(Some(Vertex {
            kind,
            act,
            edges,
            owns: None,
            is_owned: false,
            is_disowned: false,
            ephemerons: None,
            is_dead: false,
            is_dropped: false,
            awaits_finalizer: kind == Kind::Finalized,
            has_been_unreachable: false,
        }));
        self.0.len() - 1
    }

    /// The number of nodes ever made.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn get_mut(&mut self, id: Id) -> Option<&mut Vertex> {
        self.0[id].as_mut()
    }

    pub(super) fn vertices(&self) -> impl Iterator<Item = (Id, &Vertex)> {
        self.0.iter().enumerate().filter_map(|(id, vertex)| Some((id, vertex.as_ref()?)))
    }

    pub(super) fn objects(&self) -> usize {
        self.vertices().map(|(_, vertex)| vertex.objects()).sum()
    }

    /// The map, key and value of every ephemeron.
    fn ephemerons(&self) -> impl Iterator<Item = (Id, Id, Id)> {
        self.vertices().flat_map(|(map, vertex)| {
            vertex.ephemerons().map(move |(key, value)| (map, key, value))
        })
    }

    pub(super) fn is_key(&self, id: Id) -> bool {
        self.ephemerons().any(|(_, key, _)| key == id)
    }

    /// For each node, whether `roots` reach it. `leads_on` says whether an ephemeron leads to its
    /// value, given whether its map and its key are reached.
    fn search(&self, roots: Vec<Id>, leads_on: fn(bool, bool) -> bool) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.len()], roots);
        while !pending.is_empty() {
            while let Some(id) = pending.pop() {
                if !std::mem::replace(&mut reached[id], true) {
                    pending.extend(self.0[id].iter().flat_map(Vertex::targets));
                }
            }
            let is_next = |&(map, key, value): &(Id, Id, Id)| {
                leads_on(reached[map], reached[key]) && !reached[value]
            };
            pending.extend(self.ephemerons().filter(is_next).map(|(_, _, value)| value));
        }
        reached
    }

    /// For each node, whether it is alive.
    pub(super) fn reachable(&self, roots: Vec<Id>) -> Vec<bool> {
        self.search(roots, |map, key| map && key)
    }

    /// Whether there is a path, on which an ephemeron's map and key both lead to its value.
    pub(super) fn has_path(&self, from: Id, to: Id) -> bool {
        self.search(vec![from], |map, key| map || key)[to]
    }

    /// For each node, the number of roots, edges and ephemerons that hold it.
    pub(super) fn counts(&self, roots: Vec<Id>) -> Vec<usize> {
        let mut counts = vec![0; self.len()];
        let targets = self.vertices().flat_map(|(_, vertex)| vertex.targets());
        let values = self.ephemerons().map(|(_, _, value)| value);
        roots.into_iter().chain(targets).chain(values).for_each(|id| counts[id] += 1);
        counts
    }

    /// Removes what reference counting would free.
    pub(super) fn remove_uncounted(&mut self, roots: &[Id]) {
        loop {
            let mut counts = self.counts(roots.to_vec());
            let mut pending: Vec<Id> =
                self.vertices().map(|(id, _)| id).filter(|&id| counts[id] == 0).collect();
            if pending.is_empty() {
                return;
            }
            while let Some(id) = pending.pop() {
                for target in self.remove(id).iter().flat_map(Vertex::targets) {
                    counts[target] -= 1;
                    pending.extend((counts[target] == 0).then_some(target));
                }
            }
            self.remove_ephemerons_without_keys();
        }
    }

    pub(super) fn remove_if(&mut self, is_gone: impl Fn(Id, &Vertex) -> bool) {
        for id in 0..self.len() {
            if self.0[id].as_ref().is_some_and(|vertex| is_gone(id, vertex)) {
                self.remove(id);
            }
        }
        self.remove_ephemerons_without_keys();
    }

    fn remove(&mut self, id: Id) -> Option<Vertex> {
        let vertex = self.0[id].take()?;
        assert!(!vertex.awaits_finalizer, "garbage node {id} was not finalized");
        assert!(vertex.is_dropped || !vertex.kind.has_destructor(), "node {id} was not dropped");
        Some(vertex)
    }

    fn remove_ephemerons_without_keys(&mut self) {
        let lost: Vec<_> = self.ephemerons().filter(|&(_, key, _)| self.0[key].is_none()).collect();
        for (map, key, _) in lost {
            self[map].ephemerons.get_or_insert_default().remove(&key);
        }
    }
}

impl Index<Id> for Graph {
    type Output = Vertex;

    fn index(&self, id: Id) -> &Vertex {
        self.0[id].as_ref().unwrap_or_else(|| panic!("node {id} should be gone by now"))
    }
}

impl IndexMut<Id> for Graph {
    fn index_mut(&mut self, id: Id) -> &mut Vertex {
        self.get_mut(id).unwrap_or_else(|| panic!("node {id} should be gone by now"))
    }
}
