//! Runs the input as a program of the reachability model.
//!
//! Each operation takes the same number of bytes, so that a mutation leaves the rest as they were.

#![no_main]

use gc_tests::model::{self, Act, Edge, Kind, Op, Settings, Shape, Structure};
use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};

const SHAPES: [Shape; 4] = [Shape::Nowhere, Shape::Previous, Shape::First, Shape::Random];
/// How many nodes a program's structures may have in all: enough for one large cycle.
const MAX_BUILT: u16 = 5000;
/// The same under stress, where the work is quadratic.
const MAX_BUILT_UNDER_STRESS: u16 = 60;

#[derive(Debug)]
struct Program(Vec<Op>);

impl Arbitrary<'_> for Program {
    fn arbitrary(input: &mut Unstructured) -> Result<Self> {
        let (records, _) = input.bytes(input.len())?.as_chunks();
        let mut ops: Vec<Op> = records.iter().copied().map(decode).collect();
        let is_stressed = ops.iter().any(|op| matches!(op, Op::Configure(it) if it.stress));
        let mut left = if is_stressed { MAX_BUILT_UNDER_STRESS } else { MAX_BUILT };
        ops.retain(|op| {
            let Op::Build { structure, times, .. } = op else { return true };
            left.checked_sub(structure.size * times).map(|rest| left = rest).is_some()
        });
        // The default settings consult the clock, and a finding must be repeatable.
        ops.insert(0, Op::Configure(settings(u8::MAX, 0, 0)));
        Ok(Self(ops))
    }
}

fn pick<T: Copy, const N: usize>(choices: [T; N], byte: u8) -> T {
    choices[usize::from(byte) % N]
}

fn settings(interval: u8, flags: u8, stress: u8) -> Settings {
    Settings {
        interval: if interval < 192 { u16::from(interval % 8) } else { 1000 },
        automatic: flags & 1 == 0,
        prompt: flags & 6 == 6,
        stress: stress % 8 == 7,
        short_steps: flags & 8 != 0,
    }
}

fn decode([code, a, b, c, d, e, f, g]: [u8; 8]) -> Op {
    let (kind, act) = (pick(Kind::ALL, d), pick(Act::ALL, e));
    let edge = Edge { of: b, index: c };
    match code % 50 {
        0..=5 => Op::New { kind, act, targets: [b, c], to: a },
        6 => {
            let (size, times) = match (b, c) {
                (255, 240..) => (4200, 1),
                (254, 192..) => (300, 1),
                (253, 192..) => (4, 300),
                _ => (1 + u16::from(b % 12), 1 + u16::from(c % 2)),
            };
            let kinds = [kind, pick(Kind::ALL, f), pick(Kind::ALL, f.rotate_left(4))];
            let (is_ring, shape) = (g & 12 != 0, pick(SHAPES, g));
            let structure = Structure { size, is_ring, shape, kinds, act, seed: g.into() };
            Op::Build { structure, times, to: a }
        }
        7 => Op::Churn(a % 8),
        8 if c % 2 == 1 => Op::Rejoin { from: b, to: a },
        8 => Op::Copy { from: b, to: a },
        9..=10 => Op::Clear(a),
        11..=13 => Op::Link { edge, target: a },
        14 => Op::Unlink(edge),
        15 => Op::Load { edge, further: 1 << (d % 10) >> 1, to: a },
        16 => Op::Exchange { edge, root: a },
        17 => Op::Swap(edge, Edge { of: d, index: e }),
        18 => Op::TryUnwrap(a),
        19 => Op::Reclaim { to: a },
        20 => Op::Downgrade { from: a, weak: b },
        21 => Op::Upgrade { weak: b, to: a },
        22..=23 => Op::Insert { map: b, key: c, value: a },
        24 => Op::Lookup { map: b, key: c, remove: d & 1 != 0, to: a },
        25 => Op::Own { act, targets: [b, c], to: a },
        26 => Op::Disown(a),
        27 => Op::Adopt { owner: a, root: b },
        28 => Op::AdoptLocked { owner: a, lock: b },
        29 => Op::Share { owner: a, to: b },
        30 => Op::Observe { owner: a, observer: b },
        31 => Op::Lock { observer: a, lock: b },
        32 => Op::Unlock(a),
        33 => Op::Hold { root: a, boxed: b % 4 == 3 },
        34 => Op::Follow(a),
        35 => Op::Count { to: a },
        36 => Op::Peek(edge),
        37..=38 => Op::Leave,
        39 => Op::ReleaseGuards,
        40 => Op::Configure(settings(a, b, c)),
        41 => Op::Drain,
        42 => Op::Collect,
        43..=44 => Op::Step(u16::from(a % 32)),
        45 => Op::StepWhileBorrowed { edge, work: u16::from(a) },
        46 => Op::Step(u16::from(a) * 32),
        47..=48 => Op::Lend { edge, target: a, work: u16::from(d % 64), ties: e % 4 == 0 },
        _ => Op::Compare,
    }
}

// Destructors panic on purpose, by a route that passes libFuzzer's aborting panic hook.
libfuzzer_sys::fuzz_target!(|program: Program| model::run(&program.0));
