use deferred_gc::Trace;

#[derive(Trace)]
union Bits {
    integer: u32,
    float: f32,
}

#[derive(Trace)]
#[repr(C, packed(2))]
struct Packed(u8, u64);

fn main() {}
