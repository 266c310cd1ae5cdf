use deferred_gc::Trace;
use gc_tests_macros::becomes;

trait Key {
    type Id;
}

impl<T> Key for T {
    type Id = u8;
}

#[derive(Trace)]
#[becomes(struct ByBound<T>(Box<T>);)]
struct ByBound<T: Key>(Box<T>);

impl<T> Drop for ByBound<T>
where
    <T as Key>::Id: Copy,
{
    fn drop(&mut self) {}
}

// The only field that is not `Copy` is in a variant that has no values.
#[derive(Trace)]
#[becomes(enum Impossible<T> { Number(u8), Never(std::convert::Infallible, Box<T>) })]
enum Impossible<T: Key> {
    Number(u8),
    Never(std::convert::Infallible, Box<T>),
}

impl<T> Drop for Impossible<T>
where
    <T as Key>::Id: Copy,
{
    fn drop(&mut self) {}
}

mod by_a_trait_in_scope {
    use deferred_gc::__private::Facts;

    trait Greedy {
        const __OWN_DROP: Facts = Facts::PLAIN;
    }

    impl<T> Greedy for T {}

    #[derive(deferred_gc::Trace)]
    struct Plain(u8);
}

fn main() {}
