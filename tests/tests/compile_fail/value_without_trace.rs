use deferred_gc::{Gc, Trace, owner::Owner, rc::Rc};

struct Socket;

// With a second `Gc`, the compiler prints the same path whatever features are on.
pub mod other {
    pub struct Gc;
}

#[derive(Trace)]
struct Button {
    on_click: Option<Box<dyn Fn(u8)>>,
}

fn share<T: 'static>(value: T) -> Gc<T> {
    Gc::new(value)
}

fn main() {
    Gc::new(Socket);
    Rc::new(Socket);
    Owner::new(Socket);
}
