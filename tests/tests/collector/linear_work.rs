//! For generated shapes and habits, the work for each allocation does not grow with the size.
//!
//! Work is counted by the values themselves, so it does not rest on the collector's own account.

use deferred_gc::{Gc, Trace, Weak, stack_gc, stats};
use fastrand::Rng;
use gc_tests::fixtures::{Cons, SPY, Spy, reconfigure};
use gc_tests::isolation::on_new_thread;
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

#[derive(Trace)]
enum Part {
    Leaf,
    Pair(Box<(Shape, Shape)>),
    Vec(Vec<Shape>),
    Deque(VecDeque<Shape>),
    Hashed(HashMap<usize, Shape>),
    Sorted(BTreeMap<usize, Shape>),
    Shared(Gc<RefCell<Shape>>),
    Dead(Weak<Cons>),
}

#[derive(Trace)]
struct Shape(Spy, Part);

/// A shape of about `size` parts. `kinds` is cycled through from the outside in.
fn shape(size: usize, kinds: &[u8], depth: usize) -> Shape {
    let inner = |size| shape(size, kinds, depth + 1);
    let many = || {
        let each = if depth.is_multiple_of(2) { 4 } else { size.isqrt() }.min(size / 2);
        (0..size / each).map(move |_| inner(each))
    };
    Shape(
        SPY,
        match kinds[depth % kinds.len()] {
            0 if size < 2 => Part::Dead(Gc::downgrade(&Gc::default())),
            _ if size < 2 => Part::Leaf,
            0 | 1 => Part::Pair(Box::new((inner(size / 2), inner(size / 2)))),
            2 => Part::Vec(many().collect()),
            3 => Part::Deque(many().collect()),
            4 => Part::Hashed((0..).zip(many()).collect()),
            5 => Part::Sorted((0..).zip(many()).collect()),
            _ => Part::Shared(Gc::new(RefCell::new(Shape(SPY, Part::Vec(many().collect()))))),
        },
    )
}

#[derive(Clone, Copy, Debug)]
enum Habit {
    Keep,
    Rewrap,
    Move,
    MoveIntoCycles,
    HoldInASlot,
    Grow,
}

fn traces_per_allocation(size: usize, kinds: &[u8], habit: Habit, budget: Duration) -> f64 {
    reconfigure(|config| config.pause_budget(budget));
    let wrap = |shape| {
        // With so large a buffer, every holder is measured at any size.
        let mut shapes = Vec::with_capacity((128 << 10) / size_of::<Shape>() + 1);
        shapes.push(shape);
        Gc::new(Cons { next: None.into(), cargo: RefCell::new(shapes) })
    };
    let mut holder = wrap(shape(size, kinds, 0));
    // It frees the buffer, which as garbage would rightly pay for much work.
    let take = |holder: &Cons<RefCell<Vec<Shape>>>| holder.cargo.take().remove(0);
    for _ in 0..size / 8 {
        match habit {
            Habit::Keep => {}
            Habit::Rewrap => holder = Gc::new(Gc::into_inner(holder).unwrap()),
            Habit::Move => holder = wrap(take(&holder)),
            Habit::MoveIntoCycles => {
                holder.next.set(Some(holder.clone()));
                holder = wrap(take(&holder));
            }
            Habit::HoldInASlot => {
                stack_gc!(let _held = &holder);
                drop(Cons::ring([()]));
            }
            Habit::Grow => {
                let more = shape(2, kinds, 0);
                holder.cargo.borrow_mut().push(more);
            }
        }
        drop(Cons::ring([[0_u64; 50]; 4]));
    }
    Spy::take_count() as f64 / stats().allocations as f64
}

#[test]
fn work_stays_flat_at_ten_times_the_size() {
    use Habit::*;
    let mut random = Rng::with_seed(15);
    for (case, habit) in
        [Keep, Rewrap, Move, MoveIntoCycles, HoldInASlot, Grow].repeat(2).into_iter().enumerate()
    {
        let kinds: Vec<u8> = (0..random.usize(1..4)).map(|_| random.u8(..7)).collect();
        let budget = if case < 6 { Duration::from_nanos(1) } else { Duration::MAX };
        let [small, large] = [4000, 40_000]
            .map(|size| on_new_thread(|| traces_per_allocation(size, &kinds, habit, budget)));
        // Passes over a small heap are rare, so the work may still be rising to what the rings pay
        // for. Work that has no bound is in the thousands here.
        assert!(
            0.0 < large && large < 1.5 * small + 64.0,
            "{small}, then {large}: {habit:?} {kinds:?}"
        );
    }
}

#[test]
fn a_buffer_that_moves_out_of_garbage_is_not_taken_for_growth() {
    let work = traces_per_allocation(40_000, &[4, 1], Habit::MoveIntoCycles, Duration::MAX);
    assert!(work < 100.0, "{work}");
}
