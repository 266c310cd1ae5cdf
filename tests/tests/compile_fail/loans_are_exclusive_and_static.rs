use deferred_gc::Gc;

fn shorten<'a>(gc: Gc<&'static str>, text: &'a str) {
    let mut gc: Gc<&'a str> = gc;
    *Gc::make_mut(&mut gc) = text;
}

fn main() {
    let mut five = Gc::new(5);
    let lent = Gc::get_mut(&mut five).unwrap();
    let _other = five.clone();
    *lent += 1;
}
