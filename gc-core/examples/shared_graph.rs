//! A road map that threads read without locks or counts while another rebuilds it.
//!
//! Roads run both ways, so every map is full of cycles, and `Arc` would leak each old one.
//!
//! `cargo run --release --features sync --example shared_graph`

use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, Gc};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

const TOWNS: u64 = 100;
const EDITIONS: u64 = 2000;

#[derive(Trace)]
struct Town {
    edition: u64,
    east: AtomicGc<Town>,
    west: AtomicGc<Town>,
}

/// A line of towns, by its western end.
fn build_map(edition: u64) -> Gc<Town> {
    let town = |east| Gc::new(Town { edition, east: AtomicGc::new(east), west: AtomicGc::null() });
    (1..TOWNS).fold(town(None), |east, _| {
        let west = town(Some(east.clone()));
        east.west.store(Some(west.clone()));
        west
    })
}

/// Drives east to the end. The guard keeps this edition whole, even if it is replaced meanwhile.
fn drive(map: &AtomicGc<Town>) {
    let guard = sync::pin();
    let start = map.load(&guard).expect("there is always a map");
    let route = std::iter::successors(Some(start), |town| town.east.load(&guard));
    assert_eq!(route.filter(|town| town.edition == start.edition).count() as u64, TOWNS);
}

fn main() {
    let (map, is_done) = (AtomicGc::from(build_map(0)), AtomicBool::new(false));
    let mut most_alive = 0;
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    drive(&map);
                }
            });
        }
        for edition in 1..EDITIONS {
            map.store(Some(build_map(edition)));
            most_alive = most_alive.max(sync::stats().live_objects);
        }
        is_done.store(true, Relaxed);
    });

    sync::collect();
    let stats = sync::stats();
    println!("{} towns built, at most {most_alive} in memory at once", stats.allocations);
    println!("{} left, which is the current map", stats.live_objects);
    assert_eq!(stats.live_objects as u64, TOWNS);
}
