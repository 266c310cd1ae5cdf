//! What destructors and finalizers check, and what they then do.

use super::graph::Id;
use super::nodes::{ARITY, Node, Pointer};
use super::op::{Act, Kind, WEAKS};
use super::world::{Handle, WORLD, World};
use deferred_gc::{Gc, collect, no_collect};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The payload of [`Act::Panic`].
struct PlannedPanic;

pub(super) fn destructor(node: &dyn Node) {
    enter(node.id(), |world| {
        let id = node.id();
        let owns = world.graph.borrow()[id].owns;
        owns.inspect(|&owned| world.note_disowned(owned));
        let act = {
            let vertex = &mut world.graph.borrow_mut()[id];
            assert!(!vertex.is_dropped, "node {id} was dropped twice");
            assert!(!vertex.awaits_finalizer, "node {id} was dropped before it was finalized");
            (vertex.is_dead, vertex.is_dropped) = (true, true);
            if vertex.kind == Kind::Finalized { Act::Nothing } else { vertex.act }
        };
        assert!(!world.root_ids().contains(&id), "root {id} was dropped");
        if act != Act::Nothing {
            let neighbours = (0..ARITY).filter_map(|index| world.neighbour(node, index));
            world.perform(act, neighbours.collect());
        }
        act
    });
}

pub(super) fn finalizer(pointer: &Pointer) {
    enter(pointer.id(), |world| {
        let this = Handle { id: pointer.id(), pointer: pointer.clone() };
        world.note_garbage();
        let act = {
            let vertex = &mut world.graph.borrow_mut()[this.id];
            assert!(vertex.awaits_finalizer, "node {} was finalized twice", this.id);
            assert!(vertex.has_been_unreachable, "live node {} was finalized", this.id);
            vertex.awaits_finalizer = false;
            vertex.act
        };
        if act != Act::Nothing {
            world.compare_from(vec![this.clone()]);
            world.perform(act, vec![this]);
        }
        act
    });
}

fn enter(id: Id, callback: impl FnOnce(&World) -> Act) {
    // The world is gone only if a run has failed already.
    let _ = WORLD.try_with(|world| {
        world.callbacks.update(|count| count + 1);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let is_owned = world.graph.borrow()[id].is_owned;
            assert!(is_owned || !world.is_held_off(), "a callback ran under a guard");
            callback(world)
        }));
        match (outcome, world.planned_panics.get()) {
            (Err(fault), _) => world.fault.set(world.fault.take().or(Some(fault))),
            (Ok(Act::Panic), Some(count)) => {
                world.planned_panics.set(Some(count + 1));
                resume_unwind(Box::new(PlannedPanic));
            }
            (Ok(_), _) => {}
        }
    });
}

impl World {
    /// Runs an operation in which callbacks may panic, and checks that it panics if one does.
    pub(super) fn expecting_panics(&self, operation: impl FnOnce()) {
        self.planned_panics.set(Some(0));
        let outcome = catch_unwind(AssertUnwindSafe(operation));
        let planned = self.planned_panics.take().unwrap_or(0);
        match outcome {
            Err(panic) if !panic.is::<PlannedPanic>() => resume_unwind(panic),
            outcome => assert_eq!(outcome.is_err(), planned > 0, "a callback's panic was lost"),
        }
    }

    /// The target of a dying node's edge, if it is alive. A dead one is stored away.
    fn neighbour(&self, node: &dyn Node, index: usize) -> Option<Handle> {
        let pointer = node.edges().get(index)?;
        if Gc::try_deref(&pointer).is_some() {
            return self.target(node, index);
        }
        let (id, mut graph) = (node.id(), self.graph.borrow_mut());
        let target = graph[id].edges[index].expect("the graph has the edge too");
        assert!(graph.has_path(target, id), "node {target} died before {id}, which points to it");
        graph[target].is_dead = true;
        self.corpses.borrow_mut().push(pointer);
        None
    }

    fn perform(&self, act: Act, within_reach: Vec<Handle>) {
        match act {
            Act::Nothing | Act::Read | Act::Panic => {}
            Act::Revive => {
                self.note_garbage();
                self.revived.borrow_mut().extend(within_reach);
            }
            Act::Upgrade => {
                for handle in (0..WEAKS).filter_map(|weak| self.upgrade(weak)) {
                    self.revived.borrow_mut().push(handle);
                }
            }
            Act::Allocate => {
                let targets = [None, within_reach.first().cloned()];
                let node = self.allocate(Kind::Dropper, Act::Read, targets);
                self.replace(&node, 0, Some(node.clone()));
            }
            Act::Cut => {
                // A step that runs out of budget leaves what this releases on the list.
                self.is_up_to_date.set(false);
                within_reach.iter().for_each(|node| drop(self.replace(node, 0, None)));
            }
            Act::Collect => collect(),
            Act::Guard => self.kept_guards.borrow_mut().push(no_collect()),
        }
    }
}
