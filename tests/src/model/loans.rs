//! Changing a node through its only pointer.

use super::graph::Id;
use super::nodes::{ARITY, Fixed, Node, Pointer, Quiet, erase};
use super::op::{Edge, Kind, Root};
use super::world::{Handle, World, id_of, pointer_of};
use deferred_gc::{Gc, GcAny, collect_step, stats};

impl World {
    pub(super) fn lend(&self, edge: Edge, target: Root, work: u16, ties: bool) {
        let Some(Handle { id, mut pointer }) = self.variable(edge.of).take() else { return };
        let index = usize::from(edge.index) % ARITY;
        let change = |node: &mut dyn Node| self.change(node, index, target, work);
        let is_watched = self.is_watched(id);

        // Callbacks must take it for a root meanwhile.
        self.held.borrow_mut().push(id);
        let lent = Gc::get_mut(&mut pointer);
        self.held.borrow_mut().pop();
        let node = if let Some(node) = lent {
            assert!(!self.note_garbage()[id], "node {id} was lent while shared");
            assert!(!self.has_weak_pointer(id), "node {id} was lent with a weak pointer");
            change(node);
            Handle { id, pointer }
        } else {
            self.set_root(edge.of, Some(Handle { id, pointer }));
            if !is_watched {
                self.expect_shared(id);
            }
            // What dies with a key would do so before the graph could follow.
            if self.kind(id) != Kind::Frozen || self.graph.borrow().is_key(id) {
                return;
            }
            let Some(shared) = self.variable(edge.of).take() else { return };
            self.change_a_copy(shared, change)
        };
        match self.root(target).filter(|_| ties) {
            Some(holder) => {
                self.set_root(target, None);
                self.replace(&holder, 0, Some(node));
            }
            None => self.set_root(edge.of, Some(node)),
        }
    }

    fn has_weak_pointer(&self, id: Id) -> bool {
        self.weaks.iter().any(|weak| weak.borrow().as_ref().is_some_and(|(of, _)| *of == id))
    }

    /// Whether anything but a counted pointer may refuse a loan.
    fn is_watched(&self, id: Id) -> bool {
        let may_have_observers = self.kind(id) == Kind::Owning;
        self.has_weak_pointer(id) || may_have_observers || self.graph.borrow().is_key(id)
    }

    fn change(&self, node: &mut dyn Node, index: usize, target: Root, work: u16) {
        let id = node.id();
        self.held.borrow_mut().push(id);
        self.expecting_panics(|| _ = collect_step(work.into()));
        if let Some(edges) = node.edges_mut().fixed() {
            let target = self.root(target);
            self.graph.borrow_mut()[id].edges[index] = id_of(&target);
            edges[index] = pointer_of(target);
        }
        self.held.borrow_mut().pop();
    }

    fn change_a_copy(&self, original: Handle, change: impl Fn(&mut dyn Node)) -> Handle {
        let Handle { id, pointer } = original;
        let address = Pointer::as_ptr(&pointer).addr();
        let mut typed = GcAny::from(pointer).downcast::<Quiet<Fixed>>().expect("it is frozen");
        self.held.borrow_mut().push(id);
        let live_before = stats().live_objects;
        let node = Gc::make_mut(&mut typed);
        self.held.borrow_mut().pop();
        if std::ptr::from_mut(node).addr() != address {
            // A value with only weak pointers moves, which ends its old object even under a guard.
            if self.peeks.get() > 0 && self.is_watched(id) && stats().live_objects == live_before {
                self.owners.disowned.update(|count| count + 1);
            }
            let mut graph = self.graph.borrow_mut();
            let (act, edges) = (graph[id].act, graph[id].edges);
            node.0 = graph.add(Kind::Frozen, act, edges);
            let mut unwraps = self.unwraps.borrow_mut();
            let unwrap = unwraps.iter().rfind(|(of, _)| *of == id).expect("it was made").1;
            unwraps.push((node.0, unwrap));
        }
        let id = node.0;
        change(node);
        Handle { id, pointer: erase(typed) }
    }
}
