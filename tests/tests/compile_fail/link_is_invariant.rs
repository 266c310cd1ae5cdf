use deferred_gc::GcLink;

fn shorten<'a>(link: &'a GcLink<&'static str>) -> &'a GcLink<&'a str> {
    link
}

fn main() {}
