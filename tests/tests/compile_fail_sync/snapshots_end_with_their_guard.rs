use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot};

fn main() {
    let atomic = AtomicGc::from(Gc::new(1));
    let guard = sync::pin();
    let value = Snapshot::get(atomic.load(&guard).unwrap());
    drop(guard);
    println!("{value}");
}
