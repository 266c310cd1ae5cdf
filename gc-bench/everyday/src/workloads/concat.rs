//! A script's `text = text + line`, on immutable strings that grow to about 44 KB.

use super::Ptr;
use crate::workload::{Checksum, Size, phrase, seeded_random, weigh};

/// At twice as many, glibc trims and refaults its heap for `Rc` too, which would flatter us.
const LINES: usize = 2000;

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    let mut text = Ptr::new(String::new());
    for line in 0..size.of(75 * LINES) {
        let start = if line % LINES == 0 { "" } else { text.as_str() };
        text = Ptr::new([start, phrase(&mut random)].concat());
        checksum.add(weigh(&text));
    }
    checksum.0
}
