//! Comparing the heap with the graph.

use super::graph::Id;
use super::nodes::{ARITY, Pointer};
use super::op::{Kind, WEAKS};
use super::world::{Handle, World};
use deferred_gc::{Gc, config, stats};

/// The object that holds the corpses.
const OWN_OBJECTS: usize = 1;

impl World {
    /// Walks the heap from `start`, and checks every edge and ephemeron on the way.
    pub(super) fn compare_from(&self, start: Vec<Handle>) -> Vec<Option<Pointer>> {
        let mut found: Vec<Option<Pointer>> = vec![None; self.graph.borrow().len()];
        let (mut pending, mut ephemerons) = (start, Vec::new());
        pending.extend(self.compare_owned_roots());
        while !pending.is_empty() {
            while let Some(Handle { id, pointer }) = pending.pop() {
                self.expect_node(id, Gc::try_deref(&pointer));
                if found[id].is_none() {
                    pending.extend((0..ARITY).filter_map(|index| self.target(&*pointer, index)));
                    pending.extend(self.compare_owned_by(&*pointer));
                    ephemerons.extend(self.graph.borrow()[id].ephemerons().map(|it| (id, it)));
                    found[id] = Some(pointer);
                }
            }
            ephemerons.retain(|&(map, (key, value))| {
                let (Some(map), Some(key)) = (&found[map], &found[key]) else { return true };
                let actual = map.edges().map().and_then(|map| map.get(key));
                pending.extend(self.handle(Some(value), actual));
                false
            });
        }
        found
    }

    /// Checks what must hold between any two operations. `held` is what the slots hold.
    pub(super) fn compare(&self, held: Vec<Handle>) {
        self.compare_from(self.counted_roots().into_iter().chain(held).collect());
        assert!(self.corpses.borrow().iter().all(|corpse| Gc::try_deref(corpse).is_none()));
        assert_eq!(deferred_gc::__private::check_heap(), Ok(()));
    }

    /// Runs an operation that only handles pointers, and checks that it does no more than it may.
    pub(super) fn expecting_no_step(&self, operation: impl FnOnce()) {
        let (config, before, callbacks) = (config(), stats(), self.callbacks.get());
        operation();
        if config.get_prompt() {
            return;
        }
        assert_eq!(self.callbacks.get(), callbacks, "a callback ran inside a pointer's drop");
        assert_eq!(stats().drains, before.drains, "a pointer's drop took a step");
        if self.is_held_off() || config.get_stress() || !config.get_automatic() {
            assert_eq!(stats().live_objects, before.live_objects, "objects went on the spot");
        }
    }

    /// Checks that the pointers that kept a root from unwrapping were not just waiting garbage.
    pub(super) fn expect_shared(&self, id: Id) {
        if config().get_automatic() && !self.is_held_off() && !self.held.borrow().contains(&id) {
            self.expect_counted_out();
            let count = self.graph.borrow().counts(self.root_ids())[id];
            assert!(count > 1, "only garbage shared node {id}, and it did not unwrap");
        }
    }

    /// Checks that everything that counting would free is gone.
    pub(super) fn expect_counted_out(&self) {
        let (roots, mut graph) = (self.root_ids(), self.graph.borrow_mut());
        graph.remove_uncounted(&roots);
        let (live, most) = (stats().live_objects, graph.objects() + OWN_OBJECTS);
        assert!(live <= most, "{live} objects are left, and counts explain only {most}");
    }

    /// As above, and no dead cycle is half torn down.
    pub(super) fn expect_drained(&self) {
        self.graph.borrow_mut().remove_if(|_, vertex| vertex.is_dead);
        self.expect_counted_out();
    }

    /// Checks that exactly the reachable nodes are left. `held` is what the slots hold.
    pub(super) fn expect_collected(&self, held: Vec<Handle>) {
        let reachable = self.note_garbage();
        self.graph.borrow_mut().remove_if(|id, _| !reachable[id]);
        (0..WEAKS).for_each(|weak| drop(self.upgrade(weak)));

        let is_counted = held.is_empty();
        let found = self.compare_from(self.counted_roots().into_iter().chain(held).collect());
        let (roots, graph) = (self.root_ids(), self.graph.borrow());
        assert_eq!(stats().live_objects, graph.objects() + OWN_OBJECTS, "live objects");
        let buffers = graph.vertices().filter(|(_, vertex)| vertex.kind == Kind::Buffer);
        assert_eq!(stats().external_bytes, buffers.count(), "buffers that were not freed");

        let counts = graph.counts(roots);
        for (id, vertex) in graph.vertices().filter(|(_, vertex)| !vertex.is_owned) {
            let pointer = found[id].as_ref().expect("the walk reaches what the graph does");
            let entries = pointer.edges().map().map_or(0, |map| map.len());
            assert_eq!(entries, vertex.ephemerons().count(), "the entries of map {id}");
            // Whether a slot counts depends on where it is. The walk holds one reference.
            if is_counted {
                assert_eq!(Gc::strong_count(pointer), counts[id] + 1, "the count of node {id}");
            }
        }
    }
}
