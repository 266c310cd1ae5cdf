//! A random program without cycles, which logs all that it can observe. Whoever includes this
//! module provides its pointers.

use super::{Rc, Weak};
use deferred_gc::Trace;
use fastrand::Rng;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

thread_local!(static LOG: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

macro_rules! log {
    ($($value:expr),*) => {{
        let line = format!("{:?}", ($($value,)*));
        LOG.with_borrow_mut(|log| log.push(line));
    }};
}

/// Points only to nodes of a lower rank.
#[derive(Trace, Clone)]
struct Node {
    rank: usize,
    fixed: Option<Rc<Node>>,
    middle: Field,
    children: RefCell<Vec<Rc<Node>>>,
    slice: Rc<[Rc<Node>]>,
    watched: RefCell<Vec<Weak<Node>>>,
    quirk: u8,
}

/// Shows where its drop falls among those of the pointers beside it.
#[derive(Trace, Clone)]
struct Field(usize);

impl Drop for Field {
    fn drop(&mut self) {
        log!("field", self.0);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        log!("drop", self.rank);
        self.watched.get_mut().iter().for_each(observe);
        match self.quirk {
            0 => drop(self.children.get_mut().pop()),
            1 => drop(Rc::new(Field(self.rank))),
            2 => log!(self.fixed.take().and_then(Rc::into_inner).map(|node| node.rank)),
            3 => log!(self.fixed.as_mut().and_then(Rc::get_mut).is_some()),
            4 if !std::thread::panicking() => resume_unwind(Box::new(())),
            _ => {}
        }
        log!("dropped", self.rank);
    }
}

fn observe(weak: &Weak<Node>) {
    log!(weak.strong_count(), weak.weak_count(), weak.upgrade().map(|node| node.rank));
}

#[derive(Default)]
struct Variables {
    roots: [Option<Rc<Node>>; 6],
    weaks: [Weak<Node>; 4],
}

impl Variables {
    fn step(&mut self, rank: usize, random: &mut Rng) {
        let (to, from) = (random.usize(..self.roots.len()), random.usize(..self.roots.len()));
        let weak = &mut self.weaks[random.usize(..4)];
        let (choice, other) = (random.u8(..20), self.roots[from].clone().filter(|_| from != to));
        let root = &mut self.roots[to];
        let lower_than = |node: &Node| other.clone().filter(|other| other.rank < node.rank);
        match (choice, &mut *root) {
            (0..4, _) | (_, None) => {
                let build = |me: &Weak<Node>| {
                    observe(me);
                    Node {
                        rank,
                        fixed: other.clone().filter(|_| random.bool()),
                        middle: Field(rank),
                        children: RefCell::default(),
                        slice: other.iter().filter(|_| random.u8(..4) == 0).cloned().collect(),
                        watched: RefCell::new(vec![me.clone()]),
                        quirk: random.u8(..16),
                    }
                };
                *root = Some(if choice == 0 {
                    Rc::new_cyclic(build)
                } else {
                    Rc::new({ build }(&Weak::new()))
                });
            }
            (4, _) => *root = other,
            (5 | 6, _) => *root = None,
            (7 | 8, Some(node)) => node.children.borrow_mut().extend(lower_than(node)),
            (9, Some(node)) => drop(node.children.take()),
            (10, Some(node)) => *root = node.fixed.clone(),
            (11, Some(node)) => *weak = Rc::downgrade(node),
            (12, _) => *root = weak.upgrade(),
            (13, Some(node)) => node.watched.borrow_mut().push(weak.clone()),
            (14, Some(node)) => match Rc::get_mut(node) {
                Some(node) => node.fixed = lower_than(node),
                None => log!("shared"),
            },
            (15 | 16, Some(node)) => {
                let before = Rc::as_ptr(node);
                let node = Rc::make_mut(node);
                log!(std::ptr::eq(before, node));
                node.fixed.iter_mut().for_each(|child| Rc::make_mut(child).middle = Field(rank));
                Rc::make_mut(&mut node.slice).reverse();
            }
            (17, _) => log!(root.take().map(Rc::try_unwrap).map(|outcome| outcome.is_ok())),
            (18, _) => log!(root.take().map(Rc::unwrap_or_clone).map(|node| node.rank)),
            (_, Some(node)) => log!(Rc::strong_count(&node.slice), node.children.borrow().len()),
        }
    }
}

/// Calls `between` after each step.
pub fn run(seed: u64, mut between: impl FnMut()) -> Vec<String> {
    let (mut random, mut variables) = (Rng::with_seed(seed), Variables::default());
    let attempt = |work: &mut dyn FnMut()| log!(catch_unwind(AssertUnwindSafe(work)).is_ok());
    for rank in 0..150 {
        attempt(&mut || variables.step(rank, &mut random));
        between();
        for node in variables.roots.iter().flatten() {
            log!(node.rank, Rc::strong_count(node), Rc::weak_count(node));
        }
        variables.weaks.iter().for_each(observe);
    }
    attempt(&mut || drop(std::mem::take(&mut variables)));
    LOG.take()
}
