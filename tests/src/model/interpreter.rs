//! Runs operations. Slots and peeks borrow, so each is a nested call that ends at [`Op::Leave`].

use super::nodes::{ARITY, Node};
use super::op::{Edge, Kind, OWNERS, Op, ROOTS, Root, Settings, WEAKS};
use super::shapes::AnyCell;
use super::world::{Handle, World, id_of};
use deferred_gc::{Gc, StackGc, StackSlot, collect, collect_step, drain, no_collect, stats};
use std::time::Duration;

/// The most slots and peeks at once.
const MAX_NESTING: usize = 8;
/// Up to this many live objects, the heap is compared after every operation.
const SMALL_HEAP: usize = 100;

type Program<'a> = std::slice::Iter<'a, Op>;
type Cursor<'s> = StackGc<'s, dyn Node>;
/// Makes counted pointers from the slots of enclosing calls.
type Held<'a> = &'a dyn Fn() -> Vec<Handle>;

impl World {
    pub(super) fn run(&self, program: &[Op]) {
        let mut program = program.iter();
        while program.len() > 0 {
            self.run_until_leave(&mut program, None, &Vec::new);
        }
        // Callbacks can revive and allocate, but each runs only once.
        while self.graph.borrow().vertices().next().is_some() {
            (0..ROOTS).for_each(|root| self.set_root(root, None));
            (0..OWNERS).for_each(|index| self.disown(index));
            (0..OWNERS).for_each(|index| self.unlock(index));
            drop(self.revived.take());
            self.run_until_leave(&mut [Op::ReleaseGuards, Op::Collect].iter(), None, &Vec::new);
        }
    }

    fn run_until_leave(&self, program: &mut Program, mut cursor: Option<&mut Cursor>, outer: Held) {
        while let Some(&op) = program.next().filter(|op| !matches!(op, Op::Leave)) {
            if let (Op::Follow(index), Some(cursor)) = (op, &mut cursor) {
                self.follow(cursor, usize::from(index) % ARITY);
            }
            let newest =
                cursor.as_deref().map(|cursor| (self.held.borrow().last().copied(), cursor));
            let held = || {
                let own = newest.and_then(|(id, it)| self.handle(id, Some(StackGc::to_gc(it))));
                outer().into_iter().chain(own).collect()
            };
            let can_nest = self.held.borrow().len() + self.peeks.get() < MAX_NESTING;
            match op {
                Op::Hold { root, boxed } if can_nest => self.hold(root, boxed, program, &held),
                Op::Peek(edge) if can_nest => self.peek(edge, program, &held),
                _ if op.only_handles_pointers() => self.expecting_no_step(|| self.apply(op, &held)),
                _ => self.apply(op, &held),
            }
            if let Some(fault) = self.fault.take() {
                std::panic::resume_unwind(fault);
            }
            if self.is_up_to_date.get() && !self.is_held_off() {
                self.expect_counted_out();
            }
            if matches!(op, Op::Compare) || stats().live_objects <= SMALL_HEAP {
                self.compare(held());
            }
        }
    }

    fn apply(&self, op: Op, held: Held) {
        match op {
            Op::New { kind, act, targets, to } => {
                let node = self.allocate(kind, act, targets.map(|target| self.root(target)));
                self.set_root(to, Some(node));
            }
            Op::Build { structure, times, to } => {
                self.build(structure, times, |first| self.set_root(to, first));
            }
            Op::Churn(count) => {
                // The graph does not know these values, but no drain leaves one behind.
                (0..count).for_each(|value| self.expecting_panics(|| drop(Gc::new(value))));
            }
            Op::Copy { from, to } => self.set_root(to, self.root(from)),
            Op::Rejoin { from, to } => self.set_root(to, self.root(from).map(|it| it.rejoined())),
            Op::Clear(root) => self.expecting_panics(|| self.set_root(root, None)),
            Op::Link { edge, target } => drop(self.replace_edge(edge, self.root(target))),
            Op::Unlink(edge) => drop(self.replace_edge(edge, None)),
            Op::Load { edge, further, to } => {
                let next = |node: &Handle| self.target(&*node.pointer, 0);
                let path = std::iter::successors(self.edge_target(edge), next);
                self.set_root_if_some(to, path.take(1 + usize::from(further)).last());
            }
            Op::Exchange { edge, root } => {
                // The node may be losing its only root.
                if let Some((node, index)) = self.locate(edge) {
                    self.set_root(root, self.replace(&node, index, self.variable(root).take()));
                }
            }
            Op::Swap(first, second) => self.swap(first, second),
            Op::TryUnwrap(root) => self.try_unwrap(root),
            Op::Lend { edge, target, work, ties } => self.lend(edge, target, work, ties),
            Op::Reclaim { to } => {
                let revived = self.revived.borrow_mut().pop();
                self.set_root_if_some(to, revived);
            }
            Op::Downgrade { from, weak } => {
                let new = self.root(from).map(|node| (node.id, Gc::downgrade(&node.pointer)));
                drop(self.weaks[usize::from(weak % WEAKS)].replace(new));
            }
            Op::Upgrade { weak, to } => self.set_root_if_some(to, self.upgrade(weak)),
            Op::Insert { map, key, value } => drop(self.insert(map, key, value)),
            Op::Lookup { map, key, remove, to } => {
                self.set_root_if_some(to, self.look_up(map, key, remove));
            }
            Op::Own { act, targets, to } => self.own(act, targets, to),
            Op::Disown(owner) => self.disown(owner),
            Op::Adopt { owner, root } => {
                self.root(root).inspect(|node| self.adopt(owner, &*node.pointer));
            }
            Op::AdoptLocked { owner, lock } => self.adopt_locked(owner, lock),
            Op::Share { owner, to } => self.set_root_if_some(to, self.share(owner)),
            Op::Observe { owner, observer } => self.observe(owner, observer),
            Op::Lock { observer, lock } => self.lock(observer, lock),
            Op::Unlock(lock) => self.unlock(lock),
            Op::Count { to } => self.set_root_if_some(to, held().pop()),
            Op::ReleaseGuards => drop(self.kept_guards.take()),
            Op::Configure(settings) => {
                self.is_up_to_date.set(false);
                configure(settings);
            }
            Op::Drain => self.finish(drain, || self.expect_drained()),
            Op::Collect => self.finish(collect, || self.expect_collected(held())),
            Op::Step(work) => self.expecting_panics(|| _ = collect_step(work.into())),
            Op::StepWhileBorrowed { edge, work } => {
                let place = self.locate(edge);
                let cell = place.as_ref().and_then(|(node, at)| node.pointer.edges().cell(*at));
                let _borrow = cell.map(AnyCell::borrow);
                self.apply(Op::Step(work), held);
            }
            Op::Hold { .. } | Op::Follow(_) | Op::Peek(_) | Op::Leave | Op::Compare => {}
        }
    }

    /// Calls `drain` or `collect`, and checks the result unless a guard has stopped it.
    fn finish(&self, work: fn(), check: impl FnOnce()) {
        self.expecting_panics(work);
        if !self.is_held_off() {
            check();
            // A slot from before prompt mode does not count, so nothing notices when it lets go.
            let is_prompt = deferred_gc::config().get_prompt();
            self.is_up_to_date.set(is_prompt && self.held.borrow().is_empty());
        }
    }

    fn set_root_if_some(&self, root: Root, handle: Option<Handle>) {
        if handle.is_some() {
            self.set_root(root, handle);
        }
    }

    fn locate(&self, edge: Edge) -> Option<(Handle, usize)> {
        Some((self.root(edge.of)?, usize::from(edge.index) % ARITY))
    }

    fn edge_target(&self, edge: Edge) -> Option<Handle> {
        self.locate(edge).and_then(|(node, index)| self.target(&*node.pointer, index))
    }

    fn replace_edge(&self, edge: Edge, target: Option<Handle>) -> Option<Handle> {
        self.locate(edge).and_then(|(node, index)| self.replace(&node, index, target))
    }

    fn swap(&self, first: Edge, second: Edge) {
        let fits = |edge: Edge, other: Edge| {
            let target = id_of(&self.edge_target(other));
            self.locate(edge).is_some_and(|(node, index)| self.accepts(node.id, index, target))
        };
        if fits(first, second) && fits(second, first) {
            let moved = self.replace_edge(second, self.replace_edge(first, None));
            self.replace_edge(first, moved);
        }
    }

    fn try_unwrap(&self, root: Root) {
        let Some(Handle { id, pointer }) = self.variable(root).take() else { return };
        let roots = self.root_ids();
        let must_succeed = self.graph.borrow().counts(roots)[id] == 0 && !self.is_held_off();
        let unwrap =
            self.unwraps.borrow().iter().rfind(|(of, _)| *of == id).expect("it was made").1;
        // In prompt mode, what the node was the key of is destroyed before the call returns.
        match unwrap(pointer) {
            Ok(value) => {
                assert!(!self.note_garbage()[id], "node {id} was unwrapped while shared");
                assert_eq!(self.peeks.get(), 0, "node {id} was unwrapped under a guard");
                self.graph.borrow_mut()[id].awaits_finalizer = false;
                self.graph.borrow_mut()[id].is_dead = true;
                // This destructor is not the collector's to hold off.
                let guards = self.kept_guards.take();
                drop(value);
                self.kept_guards.borrow_mut().extend(guards);
            }
            Err(pointer) => {
                assert!(!must_succeed, "the only pointer to node {id} did not unwrap");
                self.set_root(root, self.handle(Some(id), Some(pointer)));
                self.expect_shared(id);
            }
        }
    }

    fn map(&self, choice: u8) -> Option<Handle> {
        let mut maps = self.counted_roots();
        maps.retain(|root| self.kind(root.id) == Kind::Map);
        maps.get(usize::from(choice).checked_rem(maps.len())?).cloned()
    }

    /// Returns the value that was replaced.
    fn insert(&self, map: u8, key: Root, value: Root) -> Option<Handle> {
        let (map, key, value) = (self.map(map)?, self.root(key)?, self.root(value)?);
        let replaced = map.pointer.edges().map()?.insert(&key.pointer, value.pointer);
        let mut graph = self.graph.borrow_mut();
        let expected = graph[map.id].ephemerons.get_or_insert_default().insert(key.id, value.id);
        drop(graph);
        self.handle(expected, replaced)
    }

    fn look_up(&self, map: u8, key: Root, remove: bool) -> Option<Handle> {
        let (node, key) = (self.map(map)?, self.root(key)?);
        let map = node.pointer.edges().map()?;
        let expected = self.graph.borrow_mut()[node.id].ephemerons.as_mut().and_then(|entries| {
            if remove { entries.remove(&key.id) } else { entries.get(&key.id).copied() }
        });
        self.handle(expected, if remove { map.remove(&key.pointer) } else { map.get(&key.pointer) })
    }

    fn hold(&self, root: Root, boxed: bool, program: &mut Program, outer: Held) {
        let Some(Handle { id, pointer }) = self.variable(root).take() else { return };
        let (mut on_stack, mut in_box) = (StackSlot::new(), Box::new(StackSlot::new()));
        let mut cursor = if boxed { in_box.hold(&pointer) } else { on_stack.hold(&pointer) };
        self.held.borrow_mut().push(id);
        drop(pointer);
        self.run_until_leave(program, Some(&mut cursor), outer);
        let id = self.held.borrow_mut().pop().expect("it was pushed above");
        self.expect_node(id, StackGc::try_deref(&cursor));
    }

    fn follow(&self, cursor: &mut Cursor, index: usize) {
        let Some(target) = self.target(&**cursor, index) else { return };
        *self.held.borrow_mut().last_mut().expect("a cursor has a slot") = target.id;
        if cursor.edges().link(index).is_some() {
            drop(target);
            assert!(StackGc::follow(cursor, |node| node.edges().link(index).expect("just seen")));
        } else {
            StackGc::set(cursor, &target.pointer);
        }
    }

    fn peek(&self, edge: Edge, program: &mut Program, outer: Held) {
        let guard = no_collect();
        let peeked = self.locate(edge).and_then(|(node, index)| {
            let target = node.pointer.edges().link(index)?.peek(&guard)?;
            Some((self.graph.borrow()[node.id].edges[index]?, target))
        });
        // What loses its owner dies under a guard too.
        let destroyed =
            || stats().allocations - stats().live_objects as u64 - self.owners.disowned.get();
        let destroyed_before = destroyed();
        self.peeks.update(|peeks| peeks + 1);
        self.run_until_leave(program, None, outer);
        self.peeks.update(|peeks| peeks - 1);
        assert_eq!(destroyed(), destroyed_before, "objects died under a guard");
        if let Some((id, node)) = peeked {
            self.expect_node(id, Some(node));
        }
    }
}

fn configure(Settings { interval, automatic, prompt, stress, short_steps }: Settings) {
    // Either budget takes the clock out of the decision.
    let pause_budget = if short_steps { Duration::from_nanos(1) } else { Duration::MAX };
    let config = deferred_gc::config()
        .interval(interval.max(1).into())
        .automatic(automatic)
        .prompt(prompt)
        .stress(stress)
        .pause_budget(pause_budget);
    deferred_gc::configure(config).expect("the settings make sense");
}
