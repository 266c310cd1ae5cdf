use deferred_gc::Trace;

#[derive(Trace)]
struct Misspelt {
    #[trace(skipp)]
    a: u8,
    #[trace]
    b: u8,
    #[trace()]
    c: u8,
    #[trace(skip = true)]
    d: u8,
}

#[derive(Trace)]
enum Misplaced<#[trace(skip)] T> {
    #[trace(finalize)]
    A(#[trace(bound = "")] T),
}

#[derive(Trace)]
#[trace(bound = "")]
#[trace(bound = "")]
struct Repeated(#[trace(skip, skip)] u8);

#[derive(Trace)]
#[trace(bound = T)]
struct UnquotedBound<T>(T);

#[derive(Trace)]
#[trace(bound = "T Trace")]
struct MalformedBound<T>(T);

#[derive(Trace)]
#[trace(crate)]
struct MissingPath;

#[derive(Trace)]
#[trace(finalise)]
struct UnknownOption;

fn main() {}
