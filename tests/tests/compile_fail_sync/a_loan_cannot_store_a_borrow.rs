use deferred_gc::sync::Gc;

// The value can be traced or dropped after its last pointer, and so after `text`.
fn store<'a>(mut pointer: Gc<&'a str>, text: &'a str) {
    *Gc::get_mut(&mut pointer).unwrap() = text;
}

fn main() {}
