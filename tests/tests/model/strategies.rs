//! Random operations, in families that the tests mix.

use gc_tests::model::{
    Act, Edge, Kind, OWNERS, Op, ROOTS, Root, Settings, Shape, Structure, WEAKS,
};
use proptest::array::{uniform2, uniform3};
use proptest::bool::weighted;
use proptest::prelude::*;
use proptest::sample::select;
use std::ops::Range;

const ROOT: Range<Root> = 0..ROOTS;

fn edge() -> impl Strategy<Value = Edge> {
    (ROOT, 0..2_u8).prop_map(|(of, index)| Edge { of, index })
}

pub fn new(kinds: &'static [Kind], acts: &'static [Act]) -> BoxedStrategy<Op> {
    (select(kinds), select(acts), uniform2(ROOT), ROOT)
        .prop_map(|(kind, act, targets, to)| Op::New { kind, act, targets, to })
        .boxed()
}

pub fn build(
    size: Range<u16>,
    times: Range<u16>,
    kinds: &'static [Kind],
    acts: &'static [Act],
) -> BoxedStrategy<Op> {
    let shape = select(&[Shape::Nowhere, Shape::Previous, Shape::First, Shape::Random]);
    let kinds = prop_oneof![uniform3(select(kinds)), select(kinds).prop_map(|kind| [kind; 3])];
    let structure = (size, weighted(0.8), shape, kinds, select(acts), any::<u64>()).prop_map(
        |(size, is_ring, shape, kinds, act, seed)| Structure {
            size,
            is_ring,
            shape,
            kinds,
            act,
            seed,
        },
    );
    (structure, times, ROOT)
        .prop_map(|(structure, times, to)| Op::Build { structure, times, to })
        .boxed()
}

/// Moves that change no count.
pub fn silent_move() -> BoxedStrategy<Op> {
    prop_oneof![
        (edge(), ROOT).prop_map(|(edge, root)| Op::Exchange { edge, root }),
        (edge(), edge()).prop_map(|(first, second)| Op::Swap(first, second)),
    ]
    .boxed()
}

pub fn loan() -> BoxedStrategy<Op> {
    (edge(), ROOT, 0..30_u16, weighted(0.3))
        .prop_map(|(edge, target, work, ties)| Op::Lend { edge, target, work, ties })
        .boxed()
}

pub fn mutation() -> BoxedStrategy<Op> {
    prop_oneof![
        6 => (edge(), ROOT).prop_map(|(edge, target)| Op::Link { edge, target }),
        1 => edge().prop_map(Op::Unlink),
        3 => (edge(), 0..3_u16, ROOT).prop_map(|(edge, further, to)| Op::Load { edge, further, to }),
        1 => (ROOT, ROOT).prop_map(|(from, to)| Op::Copy { from, to }),
        1 => (ROOT, ROOT).prop_map(|(from, to)| Op::Rejoin { from, to }),
        3 => ROOT.prop_map(Op::Clear),
        1 => ROOT.prop_map(Op::TryUnwrap),
        1 => loan(),
        1 => ROOT.prop_map(|to| Op::Reclaim { to }),
        3 => silent_move(),
    ]
    .boxed()
}

pub fn far_load() -> BoxedStrategy<Op> {
    (edge(), 0..500_u16, ROOT)
        .prop_map(|(edge, further, to)| Op::Load { edge, further, to })
        .boxed()
}

pub fn weak_use() -> BoxedStrategy<Op> {
    prop_oneof![
        (ROOT, 0..WEAKS).prop_map(|(from, weak)| Op::Downgrade { from, weak }),
        (0..WEAKS, ROOT).prop_map(|(weak, to)| Op::Upgrade { weak, to }),
    ]
    .boxed()
}

pub fn map_use() -> BoxedStrategy<Op> {
    prop_oneof![
        3 => (ROOT, ROOT, ROOT).prop_map(|(map, key, value)| Op::Insert { map, key, value }),
        1 => (ROOT, ROOT, any::<bool>(), ROOT)
            .prop_map(|(map, key, remove, to)| Op::Lookup { map, key, remove, to }),
    ]
    .boxed()
}

/// Owners, observers and locks.
pub fn owner_use() -> BoxedStrategy<Op> {
    const INDEX: Range<u8> = 0..OWNERS;
    prop_oneof![
        4 => (select(&Act::ALL), uniform2(ROOT), INDEX)
            .prop_map(|(act, targets, to)| Op::Own { act, targets, to }),
        1 => INDEX.prop_map(Op::Disown),
        4 => (INDEX, ROOT).prop_map(|(owner, root)| Op::Adopt { owner, root }),
        3 => (INDEX, INDEX).prop_map(|(owner, lock)| Op::AdoptLocked { owner, lock }),
        1 => (INDEX, ROOT).prop_map(|(owner, to)| Op::Share { owner, to }),
        4 => (INDEX, INDEX).prop_map(|(owner, observer)| Op::Observe { owner, observer }),
        4 => (INDEX, INDEX).prop_map(|(observer, lock)| Op::Lock { observer, lock }),
        2 => INDEX.prop_map(Op::Unlock),
    ]
    .boxed()
}

/// Slots and guards.
pub fn scope_use() -> BoxedStrategy<Op> {
    prop_oneof![
        3 => (ROOT, weighted(0.3)).prop_map(|(root, boxed)| Op::Hold { root, boxed }),
        3 => (0..2_u8).prop_map(Op::Follow),
        1 => ROOT.prop_map(|to| Op::Count { to }),
        1 => edge().prop_map(Op::Peek),
        5 => Just(Op::Leave),
    ]
    .boxed()
}

pub fn borrowed_step(most_work: u16) -> BoxedStrategy<Op> {
    (edge(), 0..most_work).prop_map(|(edge, work)| Op::StepWhileBorrowed { edge, work }).boxed()
}

pub fn collection(most_work: u16) -> BoxedStrategy<Op> {
    prop_oneof![
        2 => Just(Op::Drain),
        2 => Just(Op::Collect),
        6 => (0..most_work).prop_map(Op::Step),
        1 => borrowed_step(most_work),
        1 => (1..8_u8).prop_map(Op::Churn),
        2 => Just(Op::ReleaseGuards),
    ]
    .boxed()
}

fn settings_with(automatic: f64, stress: f64) -> BoxedStrategy<Op> {
    let interval = prop_oneof![1..8_u16, Just(1000)];
    (interval, weighted(automatic), weighted(0.2), weighted(stress), any::<bool>())
        .prop_map(|(interval, automatic, prompt, stress, short_steps)| {
            Op::Configure(Settings { interval, automatic, prompt, stress, short_steps })
        })
        .boxed()
}

pub fn settings() -> BoxedStrategy<Op> {
    settings_with(0.8, 0.15)
}

/// Values may go inside the drop of their last pointer.
pub fn on_the_spot_settings() -> BoxedStrategy<Op> {
    (select(&[5, 1000]), any::<bool>())
        .prop_map(|(interval, short_steps)| {
            let (automatic, prompt, stress) = (true, false, false);
            Op::Configure(Settings { interval, automatic, prompt, stress, short_steps })
        })
        .boxed()
}

/// Only the program's own steps advance a pass.
pub fn manual_settings() -> BoxedStrategy<Op> {
    settings_with(0.0, 0.15)
}

/// Only allocation does.
pub fn paced_settings() -> BoxedStrategy<Op> {
    settings_with(1.0, 0.0)
}
