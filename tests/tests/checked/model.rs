//! Random graphs: a leak is reported by no operation but one that makes it, and by all of those if
//! the blocks are traced.

use crate::run;
use deferred_gc::Trace;
use deferred_gc::checked::{Fault::LeakedCycle, Ptr, Response, Trap};
use std::cell::RefCell;
use std::collections::HashSet;

/// A block with two edges.
trait Node: Sized {
    fn allocate() -> Ptr<Self>;
    fn get(&self, side: usize) -> Option<Ptr<Self>>;
    fn replace(this: &Ptr<Self>, side: usize, edge: Option<Ptr<Self>>) -> Option<Ptr<Self>>;
}

#[derive(Default, Trace)]
struct Indirect {
    list: Vec<Ptr<Self>>,
    boxed: RefCell<Option<Box<Ptr<Self>>>>,
}

impl Node for Indirect {
    fn allocate() -> Ptr<Self> {
        Ptr::new_traced(Self::default())
    }

    fn get(&self, side: usize) -> Option<Ptr<Self>> {
        if side == 0 { self.list.first().cloned() } else { self.boxed.borrow().as_deref().cloned() }
    }

    fn replace(this: &Ptr<Self>, side: usize, edge: Option<Ptr<Self>>) -> Option<Ptr<Self>> {
        if side == 0 {
            std::mem::replace(&mut unsafe { this.as_mut() }.list, Vec::from_iter(edge)).pop()
        } else {
            unsafe { this.as_ref() }.boxed.replace(edge.map(Box::new)).map(|edge| *edge)
        }
    }
}

#[derive(Default)]
struct Fields([Option<Ptr<Self>>; 2]);

impl Node for Fields {
    fn allocate() -> Ptr<Self> {
        Ptr::new(Self::default())
    }

    fn get(&self, side: usize) -> Option<Ptr<Self>> {
        self.0[side].clone()
    }

    fn replace(this: &Ptr<Self>, side: usize, edge: Option<Ptr<Self>>) -> Option<Ptr<Self>> {
        std::mem::replace(&mut unsafe { this.as_mut() }.0[side], edge)
    }
}

/// What is taken out leaves its bytes behind.
struct Inline([crate::Stack<Ptr<Self>, 1>; 2]);

impl Node for Inline {
    fn allocate() -> Ptr<Self> {
        Ptr::new(Self(Default::default()))
    }

    fn get(&self, side: usize) -> Option<Ptr<Self>> {
        self.0[side].last().cloned()
    }

    fn replace(this: &Ptr<Self>, side: usize, edge: Option<Ptr<Self>>) -> Option<Ptr<Self>> {
        let stack = &mut unsafe { this.as_mut() }.0[side];
        let old = stack.pop();
        edge.into_iter().for_each(|edge| stack.push(edge));
        old
    }
}

/// The program's pointers, and the graph that they should make.
struct World<N> {
    roots: Vec<(usize, Ptr<N>)>,
    /// The edges of each block that is not deleted.
    edges: Vec<Option<[Option<usize>; 2]>>,
}

impl<N: Node> World<N> {
    /// The undeleted blocks that `pending` leads to.
    fn reachable_from(&self, mut pending: Vec<usize>) -> HashSet<usize> {
        let mut reached = HashSet::new();
        while let Some(block) = pending.pop() {
            if let Some(edges) = self.edges[block].filter(|_| reached.insert(block)) {
                pending.extend(edges.into_iter().flatten());
            }
        }
        reached
    }

    fn is_on_a_cycle(&self, block: usize) -> bool {
        let targets = self.edges[block].into_iter().flatten().flatten();
        self.reachable_from(targets.collect()).contains(&block)
    }

    fn lost(&self) -> Vec<usize> {
        let reachable = self.reachable_from(self.roots.iter().map(|root| root.0).collect());
        let is_lost = |block: &usize| self.edges[*block].is_some() && !reachable.contains(block);
        (0..self.edges.len()).filter(is_lost).collect()
    }

    fn step(&mut self, random: &mut fastrand::Rng) {
        if self.roots.len() < 2 || random.u8(..8) == 0 {
            self.roots.push((self.edges.len(), N::allocate()));
            return self.edges.push(Some([None; 2]));
        }
        let (block, pointer) = self.roots.swap_remove(random.usize(..self.roots.len()));
        let (side, other) = (random.usize(..2), random.usize(..self.roots.len()));
        let Some(edges) = &mut self.edges[block] else { return };
        let mut set = |edge: Option<(usize, Ptr<N>)>| {
            let (target, edge) = edge.unzip();
            std::mem::replace(&mut edges[side], target).zip(N::replace(&pointer, side, edge))
        };
        match random.u8(..20) {
            0 => {
                self.edges[block] = None;
                return unsafe { pointer.delete() };
            }
            1..6 => return,
            6..8 => self.roots.extend(set(None)),
            8..13 => self.roots.extend(edges[side].zip(unsafe { pointer.as_ref() }.get(side))),
            13..18 => drop(set(Some(self.roots[other].clone()))),
            _ => drop(set(Some(self.roots.swap_remove(other)))),
        }
        self.roots.push((block, pointer));
    }
}

/// Calls `judge` after each step with the traps, whether a lost cycle can explain them, and
/// whether a block is newly lost.
fn explore<N: Node>(seeds: u64, mut judge: impl FnMut(&[Trap], bool, bool) -> bool) {
    for seed in 0..seeds {
        let mut world = World::<N> { roots: Vec::new(), edges: Vec::new() };
        let (mut random, mut lost) = (fastrand::Rng::with_seed(seed), Vec::new());
        for step in 0..300 {
            let (traps, panic) = run(Response::Continue, || world.step(&mut random));
            // A reported block counts as held, and so does whatever it leads to.
            let excused = world.reachable_from(std::mem::replace(&mut lost, world.lost()));
            let is_new_leak = lost.iter().any(|block| !excused.contains(block));
            let is_cycle_lost =
                !traps.is_empty() && lost.iter().any(|&block| world.is_on_a_cycle(block));
            let is_right = judge(&traps, is_cycle_lost, is_new_leak) && panic.is_none();
            assert!(is_right, "seed {seed}, step {step}: {is_new_leak} {traps:?} {panic:?}");
        }
        run(Response::Continue, || drop(world));
    }
}

#[test]
fn traced_leaks_are_reported_exactly_when_a_block_becomes_unreachable() {
    let mut cycles = 0;
    explore::<Indirect>(30, |traps, _, is_new_leak| {
        cycles += traps.iter().filter(|trap| trap.fault == LeakedCycle).count();
        traps.is_empty() != is_new_leak
    });
    assert!(cycles > 25, "only {cycles} cycles were lost");
}

/// A cycle that was in doubt may come to light later.
#[test]
fn bytes_show_no_lost_cycle_until_there_is_one() {
    let mut cycles = 0;
    let mut judge = |traps: &[Trap], is_cycle_lost, _| {
        let found = traps.iter().filter(|trap| trap.fault == LeakedCycle).count();
        cycles += found;
        found == 0 || is_cycle_lost
    };
    explore::<Fields>(15, &mut judge);
    explore::<Inline>(15, &mut judge);
    assert!(cycles > 10 || !deferred_gc::__private::SCANS_STACK, "only {cycles} cycles were found");
}
