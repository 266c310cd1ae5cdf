use deferred_gc::{Gc, Trace};
use gc_tests_macros::becomes;

#[derive(Trace)]
#[becomes(struct Added { edge: Gc<u8>, text: String })]
struct Added {
    edge: Gc<u8>,
}

#[derive(Trace)]
#[becomes(enum MoreVariants { One(Gc<u8>), Two(String) })]
enum MoreVariants {
    One(Gc<u8>),
}

#[derive(Trace)]
#[becomes(#[repr(C, packed)] struct Packed(u8, Gc<u8>);)]
struct Packed(u8, Gc<u8>);

#[derive(Trace)]
#[becomes(union Union { number: usize })]
struct Union {
    number: usize,
}

fn main() {}
