use deferred_gc::{Gc, traced_closure};

struct Holder(std::rc::Rc<Gc<u8>>);

// A body of the caller's for the `unsafe impl`.
deferred_gc::__private::implement_trace! {
    unsized [] Holder, [] [{ fn trace(&self, _: &mut deferred_gc::Tracer) {} } impl Other for Holder]
    [a b C] []
}

struct Coerced(std::rc::Rc<Gc<u8>>);

// A type to which the field would be coerced.
deferred_gc::__private::implement_trace! {
    unsized [] Coerced, [] [] [a b C] [() [(0 "0" value field Gc<u8>)] []]
}

fn main() {
    let value = 7;
    traced_closure!([value] | | -> u8 { 0 }() + move |_a: ()| *value);
    deferred_gc::__traced_closure!(@parameters [OfGc; value] [a: u8| move |b: u8] | *value);
    deferred_gc::__traced_closure!(@parameters [OfGc; value] [a: u8 || b: u8] | *value);
}
