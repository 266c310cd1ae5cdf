use deferred_gc::{Gc, Trace, sync};
use std::cell::Cell;

#[derive(Trace)]
struct Holder(Gc<u8>);

fn main() {
    sync::Gc::new(Holder(Gc::new(1)));
    sync::Gc::new(Cell::new(1));
}
