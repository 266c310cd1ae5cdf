//! Owners, observers and locks. To the graph, an owner is an edge or a root, and a lock is a root.

use super::graph::Id;
use super::nodes::{ARITY, Node, Owning, erase, owning, with_unwrap};
use super::op::{Act, Kind, OWNERS, Root};
use super::world::{Handle, World, id_of, pointer_of};
use deferred_gc::Gc;
use deferred_gc::owner::{Locked, Observer, Owner};
use std::cell::{Cell, RefCell};

/// Variables that each hold a pointer and its node's number.
struct Variables<P>([RefCell<Option<(Id, P)>>; OWNERS as usize]);

impl<P> Default for Variables<P> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<P> Variables<P> {
    fn at(&self, index: u8) -> &RefCell<Option<(Id, P)>> {
        &self.0[usize::from(index % OWNERS)]
    }

    fn read<R>(&self, index: u8, read: impl FnOnce(&P) -> R) -> Option<(Id, R)> {
        self.at(index).borrow().as_ref().map(|(id, pointer)| (*id, read(pointer)))
    }

    fn ids(&self) -> impl Iterator<Item = Id> {
        (0..OWNERS).filter_map(|index| Some(self.read(index, |_| ())?.0))
    }
}

#[derive(Default)]
pub(super) struct Owners {
    owners: Variables<Owner<Owning>>,
    observers: Variables<Observer<Owning>>,
    locks: Variables<Locked<Owning>>,
    /// How many nodes have lost their owner.
    pub(super) disowned: Cell<u64>,
}

impl Owners {
    pub(super) fn root_ids(&self) -> impl Iterator<Item = Id> {
        self.owners.ids().chain(self.locks.ids())
    }

    fn is_locked(&self, id: Id) -> bool {
        self.locks.ids().any(|locked| locked == id)
    }
}

fn lock_of(owner: &Owner<Owning>) -> Locked<Owning> {
    Owner::observe(owner).lock().expect("a node lives while its owner is in use")
}

impl World {
    pub(super) fn own(&self, act: Act, targets: [Root; ARITY], to: u8) {
        // Its holder's destructor may be unwinding, and a second panic would abort.
        let act = if act == Act::Panic { Act::Read } else { act };
        let targets = targets.map(|target| self.root(target));
        let id = self.graph.borrow_mut().add(Kind::Owning, act, targets.each_ref().map(id_of));
        self.graph.borrow_mut()[id].is_owned = true;
        let owner = Owner::new(owning(id, targets.map(pointer_of)));
        self.drop_owner(self.owners.owners.at(to).replace(Some((id, owner))));
    }

    pub(super) fn disown(&self, owner: u8) {
        self.drop_owner(self.owners.owners.at(owner).take());
    }

    fn drop_owner(&self, owner: Option<(Id, Owner<Owning>)>) {
        let Some((id, owner)) = owner else { return };
        self.note_disowned(id);
        let outcome = Owner::try_destroy(owner);
        assert_eq!(outcome.is_err(), self.owners.is_locked(id), "whether node {id} is locked");
        drop(outcome);
        self.expect_dropped_unless_held(id);
    }

    pub(super) fn note_disowned(&self, id: Id) {
        self.owners.disowned.update(|count| count + 1);
        if let Some(vertex) = self.graph.borrow_mut().get_mut(id) {
            vertex.is_disowned = true;
        }
    }

    fn expect_dropped_unless_held(&self, id: Id) {
        let vertex = &self.graph.borrow()[id];
        if vertex.is_owned {
            let is_due = vertex.is_disowned && !self.owners.is_locked(id);
            assert!(vertex.is_dropped || !is_due, "node {id} outlived its owner and its locks");
        }
    }

    pub(super) fn adopt(&self, owner: u8, holder: &dyn Node) {
        let Some(field) = holder.edges().owner() else { return };
        let variable = self.owners.owners.at(owner);
        let (id, owner) = variable.take().unzip();
        let old_id = std::mem::replace(&mut self.graph.borrow_mut()[holder.id()].owns, id);
        variable.replace(old_id.zip(field.replace(owner)));
    }

    pub(super) fn adopt_locked(&self, owner: u8, lock: u8) {
        self.owners.locks.read(lock, |holder| self.adopt(owner, &**holder));
    }

    pub(super) fn share(&self, owner: u8) -> Option<Handle> {
        let (id, owner) = self.owners.owners.at(owner).take()?;
        self.graph.borrow_mut()[id].is_owned = false;
        let (pointer, unwrap) = with_unwrap(Owner::into_shared(owner));
        self.unwraps.borrow_mut().push((id, unwrap));
        self.handle(Some(id), Some(pointer))
    }

    pub(super) fn observe(&self, owner: u8, observer: u8) {
        if let Some(new) = self.owners.owners.read(owner, Owner::observe) {
            drop(self.owners.observers.at(observer).replace(Some(new)));
        }
    }

    /// Garbage may be locked or not, until it has been found dead.
    pub(super) fn lock(&self, observer: u8, lock: u8) {
        self.unlock(lock);
        let reachable = self.note_garbage();
        let Some((id, locked)) = self.owners.observers.read(observer, Observer::lock) else {
            return;
        };
        let mut graph = self.graph.borrow_mut();
        match (locked, graph.get_mut(id)) {
            (Some(locked), vertex) => {
                let is_there = vertex.is_some_and(|it| !it.is_disowned && !it.is_dead);
                assert!(is_there, "node {id} was locked after it had gone");
                self.owners.locks.at(lock).replace(Some((id, locked)));
            }
            (None, Some(vertex)) if !vertex.is_disowned => {
                assert!(!reachable[id], "an observer of live node {id} is empty");
                vertex.is_dead = true;
            }
            (None, _) => {}
        }
    }

    pub(super) fn unlock(&self, lock: u8) {
        if let Some((id, locked)) = self.owners.locks.at(lock).take() {
            drop(locked);
            self.expect_dropped_unless_held(id);
        }
    }

    /// Checks the nodes that owners and locks hold, and returns the shared ones that they reach.
    pub(super) fn compare_owned_roots(&self) -> Vec<Handle> {
        let owned = (0..OWNERS).filter_map(|index| self.owners.owners.read(index, lock_of));
        let locked = (0..OWNERS).filter_map(|index| self.owners.locks.read(index, Locked::clone));
        owned.chain(locked).flat_map(|first| self.compare_chain(Some(first))).collect()
    }

    /// As above, for what a node owns.
    pub(super) fn compare_owned_by(&self, holder: &dyn Node) -> Vec<Handle> {
        self.compare_chain(self.owned_by(holder))
    }

    fn owned_by(&self, holder: &dyn Node) -> Option<(Id, Locked<Owning>)> {
        let id = self.graph.borrow()[holder.id()].owns;
        let locked = holder.edges().owner().and_then(|field| field.borrow().as_ref().map(lock_of));
        assert_eq!(id.is_some(), locked.is_some(), "expected an owner of {id:?}");
        id.zip(locked)
    }

    fn compare_chain(&self, mut next: Option<(Id, Locked<Owning>)>) -> Vec<Handle> {
        let (mut seen, mut shared) = (Vec::new(), Vec::new());
        while let Some((id, node)) = next.filter(|(id, _)| !seen.contains(id)) {
            seen.push(id);
            self.expect_node(id, Some(&*node));
            let pointer = Gc::from_ref(&*node).map(erase);
            let is_shared = !self.graph.borrow()[id].is_owned;
            shared.extend(self.handle(is_shared.then_some(id), pointer));
            shared.extend((0..ARITY).filter_map(|index| self.target(&*node, index)));
            next = self.owned_by(&*node);
        }
        shared
    }
}
