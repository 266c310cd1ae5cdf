use deferred_gc::sync::AtomicGc;

fn shorten<'a>(atomic: &'a AtomicGc<&'static str>) -> &'a AtomicGc<&'a str> {
    atomic
}

fn main() {}
