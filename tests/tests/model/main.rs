//! Random programs, checked against the reachability model.
//!
//! The seed is fixed. For a longer search, set `PROPTEST_CASES` and `PROPTEST_RNG_SEED`.

mod strategies;

use gc_tests::model::{self, Act, Kind, Op, ROOTS};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use strategies::*;

#[track_caller]
fn check(cases: u32, settings: impl Strategy<Value = Op>, rest: impl Strategy<Value = Vec<Op>>) {
    let is_set = |variable| std::env::var_os(variable).is_some();
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if !is_set("PROPTEST_CASES") {
        config.cases = cases;
    }
    if !is_set("PROPTEST_RNG_SEED") {
        config.rng_seed = RngSeed::Fixed(1);
    }
    // The drain lets the model hold prompt mode to its promise from the start.
    let programs =
        (settings, rest).prop_map(|(first, rest)| [vec![first, Op::Drain], rest].concat());
    let outcome = TestRunner::new(config).run(&programs, |program| {
        model::run(&program);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn any_mix_of_operations_destroys_exactly_the_unreachable() {
    let op = prop_oneof![
        10 => new(&Kind::ALL, &Act::ALL),
        1 => build(1..12, 1..3, &Kind::ALL, &Act::ALL),
        14 => mutation(),
        4 => weak_use(),
        4 => map_use(),
        6 => owner_use(),
        5 => scope_use(),
        5 => collection(40),
        1 => settings(),
    ];
    check(200, settings(), vec(op, 0..150));
}

#[test]
fn objects_without_destructors_are_freed_exactly() {
    const KINDS: &[Kind] = &[Kind::Thin, Kind::Thin, Kind::Thin, Kind::Plain, Kind::Frozen];
    let op = prop_oneof![
        4 => new(KINDS, &[Act::Nothing]),
        7 => mutation(),
        2 => scope_use(),
        3 => collection(20),
    ];
    check(100, settings(), vec(op, 0..150));
}

#[test]
fn objects_of_every_shape_are_freed_exactly() {
    const KINDS: &[Kind] = &[
        Kind::OneLink,
        Kind::TwoLinks,
        Kind::OneCell,
        Kind::TwoCells,
        Kind::LinkAndCell,
        Kind::FarCells,
    ];
    let op = prop_oneof![
        3 => new(KINDS, &[Act::Nothing]),
        1 => new(&Kind::ALL, &Act::ALL),
        3 => build(1..16, 1..3, KINDS, &[Act::Nothing]),
        10 => mutation(),
        1 => weak_use(),
        2 => scope_use(),
        2 => borrowed_step(200),
        4 => collection(60),
    ];
    check(60, settings(), vec(op, 0..100));
}

/// Mostly nodes that own buffers, which come and go while a pass is under way.
fn buffer_use() -> impl Strategy<Value = Op> {
    const BUFFERS: &[Kind] = &[Kind::Buffer, Kind::List];
    prop_oneof![
        12 => new(BUFFERS, &[Act::Nothing]),
        3 => new(&Kind::ALL, &Act::ALL),
        // Some chains are deeper than one drop goes.
        1 => build(1..60, 1..2, BUFFERS, &[Act::Nothing]),
        20 => mutation(),
        3 => (0..ROOTS).prop_map(Op::TryUnwrap),
        6 => weak_use(),
        1 => map_use(),
        1 => owner_use(),
        6 => collection(12),
    ]
}

#[test]
fn values_that_go_on_the_spot_are_unreachable() {
    check(60, on_the_spot_settings(), vec(buffer_use(), 0..150));
}

#[test]
fn slots_guards_and_settings_keep_values_from_going_on_the_spot() {
    let op = prop_oneof![24 => buffer_use(), 8 => scope_use(), 1 => settings()];
    check(60, on_the_spot_settings(), vec(op, 0..150));
}

#[test]
fn a_lent_node_may_gain_any_edge() {
    const KINDS: &[Kind] = &[Kind::Frozen, Kind::Frozen, Kind::FrozenDropper, Kind::Plain];
    let op = prop_oneof![
        5 => new(KINDS, &Act::ALL),
        1 => new(&Kind::ALL, &Act::ALL),
        6 => loan(),
        5 => mutation(),
        2 => weak_use(),
        1 => scope_use(),
        3 => collection(20),
    ];
    check(60, settings(), vec(op, 0..100));
}

#[test]
fn destructors_and_finalizers_may_do_anything() {
    const KINDS: &[Kind] = &[Kind::Dropper, Kind::Finalized, Kind::FrozenDropper, Kind::Plain];
    let op = prop_oneof![
        5 => new(KINDS, &Act::ALL),
        1 => build(1..6, 1..3, KINDS, &Act::ALL),
        8 => mutation(),
        2 => weak_use(),
        1 => scope_use(),
        4 => collection(30),
    ];
    check(150, settings(), vec(op, 0..120));
}

#[test]
fn ephemerons_live_while_their_key_and_their_map_do() {
    const KINDS: &[Kind] =
        &[Kind::Map, Kind::Map, Kind::Frozen, Kind::Plain, Kind::Dropper, Kind::Finalized];
    let op = prop_oneof![
        6 => new(KINDS, &Act::ALL),
        6 => mutation(),
        8 => map_use(),
        2 => weak_use(),
        1 => scope_use(),
        4 => collection(40),
    ];
    check(150, settings(), vec(op, 0..120));
}

#[test]
fn owned_nodes_die_with_their_owner_their_last_lock_or_their_cycle() {
    const KINDS: &[Kind] = &[Kind::Owning, Kind::Owning, Kind::Owning, Kind::Finalized, Kind::Map];
    let op = prop_oneof![
        4 => new(KINDS, &Act::ALL),
        6 => mutation(),
        16 => owner_use(),
        1 => weak_use(),
        1 => map_use(),
        2 => scope_use(),
        5 => collection(30),
    ];
    check(150, settings(), vec(op, 0..150));
}

#[test]
fn pointers_may_move_between_the_steps_of_a_pass() {
    let op = prop_oneof![
        3 => new(&Kind::ALL, &Act::ALL),
        1 => build(2..8, 1..2, &Kind::ALL, &Act::ALL),
        8 => silent_move(),
        4 => mutation(),
        3 => weak_use(),
        3 => owner_use(),
        1 => map_use(),
        1 => scope_use(),
        1 => borrowed_step(25),
        12 => (1..25_u16).prop_map(Op::Step),
    ];
    check(100, manual_settings(), vec(op, 0..300));
}

#[test]
fn large_cycles_may_change_between_the_steps_of_a_pass() {
    const KINDS: &[Kind] = &[
        Kind::Plain,
        Kind::TwoCells,
        Kind::List,
        Kind::Buffer,
        Kind::Dropper,
        Kind::Finalized,
        Kind::Map,
    ];
    let op = prop_oneof![
        2 => new(&Kind::ALL, &Act::ALL),
        12 => silent_move(),
        6 => mutation(),
        6 => far_load(),
        4 => weak_use(),
        1 => map_use(),
        1 => scope_use(),
        1 => Just(Op::ReleaseGuards),
        20 => (1..6000_u16).prop_map(Op::Step),
    ];
    let round = (build(4100..5000, 1..2, KINDS, &Act::ALL), vec(op, 0..150))
        .prop_map(|(build, ops)| [vec![build], ops, vec![Op::Compare]].concat());
    check(10, manual_settings(), vec(round, 1..3).prop_map(|rounds| rounds.concat()));
}

#[test]
fn automatic_passes_keep_what_is_reachable() {
    let op = prop_oneof![
        3 => build(1..9, 100..400, &Kind::ALL, &Act::ALL),
        2 => build(190..700, 1..3, &Kind::ALL, &Act::ALL),
        4 => silent_move(),
        6 => mutation(),
        2 => far_load(),
        2 => weak_use(),
        2 => map_use(),
        2 => scope_use(),
        2 => Just(Op::ReleaseGuards),
        1 => Just(Op::Compare),
    ];
    check(10, paced_settings(), vec(op, 20..80));
}
