//! A table of shared strings, in which entries are overwritten with new ones and with each other.

use super::Ptr;
use crate::workload::{Checksum, Size, phrase, seeded_random, weigh};

const ENTRIES: usize = 4096;

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    let empty = Ptr::new(String::new());
    let mut table = vec![empty; ENTRIES];
    for step in 0..size.of(2_000_000) {
        let text = match step % 4 {
            0 => table[random.usize(..ENTRIES)].clone(),
            _ => Ptr::new(phrase(&mut random).to_owned()),
        };
        let entry = &mut table[random.usize(..ENTRIES)];
        checksum.add(weigh(entry));
        *entry = text;
    }
    checksum.0
}
