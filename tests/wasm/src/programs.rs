//! Random programs for the reachability model, without panics, which cannot unwind here.

use fastrand::Rng;
use gc_tests::model::{Act, Edge, Kind, Op, Settings, Shape, Structure};

pub(crate) fn random(seed: u64) -> Vec<Op> {
    let mut rng = Rng::with_seed(seed);
    let settings = Settings {
        interval: rng.u16(1..50),
        automatic: rng.bool(),
        prompt: rng.u8(..4) == 0,
        stress: rng.u8(..8) == 0,
        short_steps: rng.bool(),
    };
    let operations = (0..150).map(|_| operation(&mut rng));
    [Op::Configure(settings), Op::Drain].into_iter().chain(operations).collect()
}

fn operation(rng: &mut Rng) -> Op {
    let [from, to, other, index] = [(); 4].map(|()| rng.u8(..));
    let kinds @ [kind, ..] = [(); 3].map(|()| Kind::ALL[rng.usize(..Kind::ALL.len())]);
    let act = rng.choice(Act::ALL).filter(|&act| act != Act::Panic).unwrap_or(Act::Nothing);
    let (edge, targets) = (Edge { of: from, index }, [from, other]);
    match rng.u8(..28) {
        0..5 => Op::New { kind, act, targets, to },
        5..9 => Op::Link { edge, target: to },
        9..11 => Op::Clear(to),
        11 => {
            let (size, is_ring, seed) = (rng.u16(1..12), rng.bool(), rng.u64(..));
            let structure = Structure { size, is_ring, shape: Shape::Random, kinds, act, seed };
            Op::Build { structure, times: 2, to }
        }
        12 => Op::Exchange { edge, root: to },
        13 => Op::Downgrade { from, weak: index },
        14 => Op::Upgrade { weak: index, to },
        15 => Op::Insert { map: index, key: from, value: to },
        16 => Op::Own { act, targets, to },
        17 => Op::Adopt { owner: index, root: to },
        18 => Op::Observe { owner: from, observer: to },
        19 => Op::Lock { observer: from, lock: to },
        20 => Op::Hold { root: from, boxed: rng.bool() },
        21 => Op::Follow(index),
        22 => Op::Leave,
        23 => Op::ReleaseGuards,
        24 => Op::Reclaim { to },
        25 => Op::Step(rng.u16(1..40)),
        26 => Op::Drain,
        _ => Op::Collect,
    }
}
