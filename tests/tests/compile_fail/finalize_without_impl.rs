use deferred_gc::Trace;

#[derive(Trace)]
#[trace(finalize)]
struct Handle(u32);

fn main() {}
