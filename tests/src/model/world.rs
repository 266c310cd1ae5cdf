//! A program's variables, and the changes that are made to the heap and the graph together.
//!
//! Dropping a pointer or allocating can run a callback, which uses the world too. So neither
//! happens while a cell is borrowed, or before the graph has caught up with the heap.

use super::graph::{Graph, Id};
use super::nodes::{ARITY, Node, Pointer, Unwrap};
use super::op::{Act, Kind, ROOTS, Root, WEAKS};
use super::owners::Owners;
use deferred_gc::{Gc, NoCollect, Weak};
use std::any::Any;
use std::cell::{Cell, RefCell};

thread_local!(pub(super) static WORLD: World = World::default());

/// A pointer, and the node that the model says it leads to.
#[derive(Clone)]
pub(super) struct Handle {
    pub(super) id: Id,
    pub(super) pointer: Pointer,
}

impl Handle {
    pub(super) fn rejoined(self) -> Self {
        let node = &*self.pointer;
        let inside = std::ptr::from_ref(node).cast::<()>().wrapping_byte_add(size_of_val(node) / 2);
        // SAFETY: the handle keeps the node, and any address is valid for a `()`.
        let part = unsafe { deferred_gc::GcRef::from_ptr(inside) }.expect("the node is alive");
        let any = deferred_gc::StackSlot::new().hold_any(deferred_gc::GcRef::whole(&part)).to_gc();
        Self { id: self.id, pointer: super::nodes::recover(any) }
    }
}

type WeakHandle = (Id, Weak<dyn Node>);

#[derive(Default)]
pub(super) struct World {
    pub(super) graph: RefCell<Graph>,
    pub(super) unwraps: RefCell<Vec<(Id, Unwrap)>>,
    pub(super) roots: [RefCell<Option<Handle>>; ROOTS as usize],
    pub(super) weaks: [RefCell<Option<WeakHandle>>; WEAKS as usize],
    pub(super) owners: Owners,
    /// What slots hold, oldest first.
    pub(super) held: RefCell<Vec<Id>>,
    /// The live pointers that callbacks have stored. They are roots.
    pub(super) revived: RefCell<Vec<Handle>>,
    /// The dead ones, in a managed object so that passes meet them.
    pub(super) corpses: Gc<RefCell<Vec<Pointer>>>,
    pub(super) kept_guards: RefCell<Vec<NoCollect>>,
    pub(super) peeks: Cell<usize>,
    /// How many destructors and finalizers have run.
    pub(super) callbacks: Cell<usize>,
    /// Whether prompt mode is on and has had the chance to drain everything.
    pub(super) is_up_to_date: Cell<bool>,
    /// How many callbacks have panicked, while the running operation expects them to.
    pub(super) planned_panics: Cell<Option<usize>>,
    /// The first check that failed in a callback, where the collector would catch it.
    pub(super) fault: Cell<Option<Box<dyn Any + Send>>>,
}

impl World {
    pub(super) fn variable(&self, root: Root) -> &RefCell<Option<Handle>> {
        &self.roots[usize::from(root % ROOTS)]
    }

    pub(super) fn root(&self, root: Root) -> Option<Handle> {
        self.variable(root).borrow().clone()
    }

    pub(super) fn set_root(&self, root: Root, handle: Option<Handle>) {
        drop(self.variable(root).replace(handle));
    }

    pub(super) fn counted_roots(&self) -> Vec<Handle> {
        (0..ROOTS).filter_map(|root| self.root(root)).chain(self.revived.borrow().clone()).collect()
    }

    pub(super) fn root_ids(&self) -> Vec<Id> {
        let others = self.held.borrow().clone().into_iter().chain(self.owners.root_ids());
        self.counted_roots().iter().map(|root| root.id).chain(others).collect()
    }

    pub(super) fn is_held_off(&self) -> bool {
        self.peeks.get() > 0 || !self.kept_guards.borrow().is_empty()
    }

    pub(super) fn kind(&self, id: Id) -> Kind {
        self.graph.borrow()[id].kind
    }

    /// Panics unless `node` is the live node `id`.
    pub(super) fn expect_node(&self, id: Id, node: Option<&dyn Node>) {
        assert!(!self.graph.borrow()[id].is_dead, "node {id} is in use after its death");
        assert_eq!(node.map(Node::id), Some(id), "a node in use was destroyed");
    }

    /// Pairs what the graph and the heap say about the same pointer.
    pub(super) fn handle(&self, id: Option<Id>, pointer: Option<Pointer>) -> Option<Handle> {
        assert_eq!(id.is_some(), pointer.is_some(), "expected a pointer to {id:?}");
        let (id, pointer) = id.zip(pointer)?;
        self.expect_node(id, Gc::try_deref(&pointer));
        Some(Handle { id, pointer })
    }

    /// Leaves out the targets that the kind cannot point to.
    pub(super) fn allocate(
        &self,
        kind: Kind,
        act: Act,
        mut targets: [Option<Handle>; ARITY],
    ) -> Handle {
        for (index, target) in targets.iter_mut().enumerate() {
            target.take_if(|target| !kind.can_point_to(index, self.kind(target.id)));
        }
        let id = self.graph.borrow_mut().add(kind, act, targets.each_ref().map(id_of));
        let (pointer, unwrap) = kind.allocate(id, targets.map(pointer_of));
        self.unwraps.borrow_mut().push((id, unwrap));
        Handle { id, pointer }
    }

    pub(super) fn target(&self, node: &dyn Node, index: usize) -> Option<Handle> {
        let id = self.graph.borrow()[node.id()].edges[index];
        self.handle(id, node.edges().get(index))
    }

    pub(super) fn accepts(&self, node: Id, index: usize, target: Option<Id>) -> bool {
        let kind = self.kind(node);
        !kind.is_frozen() && target.is_none_or(|target| kind.can_point_to(index, self.kind(target)))
    }

    /// Moves `target` into an edge and returns what it held, or `target` if it is not accepted.
    pub(super) fn replace(
        &self,
        node: &Handle,
        index: usize,
        target: Option<Handle>,
    ) -> Option<Handle> {
        if !self.accepts(node.id, index, id_of(&target)) {
            return target;
        }
        let edges = node.pointer.edges();
        let old =
            std::mem::replace(&mut self.graph.borrow_mut()[node.id].edges[index], id_of(&target));
        self.handle(old, edges.replace(index, pointer_of(target)))
    }

    /// Notes what is unreachable now. Call it before anything that may revive garbage.
    pub(super) fn note_garbage(&self) -> Vec<bool> {
        let (roots, mut graph) = (self.root_ids(), self.graph.borrow_mut());
        let reachable = graph.reachable(roots);
        for id in (0..reachable.len()).filter(|&id| !reachable[id]) {
            if let Some(vertex) = graph.get_mut(id) {
                vertex.has_been_unreachable = true;
            }
        }
        reachable
    }

    /// Garbage may upgrade or not, until it has been found dead.
    pub(super) fn upgrade(&self, weak: u8) -> Option<Handle> {
        let (id, pointer) = {
            let variable = self.weaks[usize::from(weak % WEAKS)].borrow();
            variable.as_ref().map(|(id, weak)| (*id, weak.upgrade()))?
        };
        let reachable = self.note_garbage();
        if pointer.is_some() {
            return self.handle(Some(id), pointer);
        }
        assert!(!reachable[id], "a weak pointer to live node {id} did not upgrade");
        if let Some(vertex) = self.graph.borrow_mut().get_mut(id) {
            vertex.is_dead = true;
        }
        None
    }
}

pub(super) fn id_of(handle: &Option<Handle>) -> Option<Id> {
    handle.as_ref().map(|handle| handle.id)
}

pub(super) fn pointer_of(handle: Option<Handle>) -> Option<Pointer> {
    handle.map(|handle| handle.pointer)
}
