use deferred_gc::WeakMap;

struct Keys<K>(WeakMap<K, u8>);
struct Values<V>(WeakMap<u8, V>);

fn shorten_keys<'a>(map: &'a Keys<&'static str>) -> &'a Keys<&'a str> {
    map
}

fn shorten_values<'a>(map: &'a Values<&'static str>) -> &'a Values<&'a str> {
    map
}

fn main() {}
