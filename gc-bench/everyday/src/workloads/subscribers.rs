//! Topics hold their subscribers weakly, and forget the dead ones when they next publish.
//!
//! Our `upgrade` can succeed for a while after the last owner has gone. We pay for those extra
//! messages, but the checksum has only what a subscriber received while it was owned.

use std::cell::Cell;

use deferred_gc::Trace;

use super::{Ptr, Weak};
use crate::workload::{Checksum, Size, seeded_random};

const TOPICS: usize = 256;
const SUBSCRIBERS: usize = 1024;

#[derive(Trace)]
struct Subscriber {
    received: Cell<u64>,
}

fn publish(topic: &mut Vec<Weak<Subscriber>>, message: u64) {
    topic.retain(|subscriber| {
        let Some(subscriber) = subscriber.upgrade() else { return false };
        subscriber.received.update(|sum| sum + message);
        true
    });
}

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    let mut topics: Vec<_> = (0..TOPICS).map(|_| Vec::new()).collect();
    let mut owned = vec![None; SUBSCRIBERS];
    for step in 0..size.of(2_000_000) {
        let subscriber = Ptr::new(Subscriber { received: Cell::new(0) });
        topics[random.usize(..TOPICS)].push(Ptr::downgrade(&subscriber));
        if let Some(leaving) = owned[random.usize(..SUBSCRIBERS)].replace(subscriber) {
            checksum.add(leaving.received.get());
        }
        if step % 4 == 0 {
            publish(&mut topics[random.usize(..TOPICS)], step as u64);
        }
    }
    checksum.0
}
