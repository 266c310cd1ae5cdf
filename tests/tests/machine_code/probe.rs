//! The same functions twice: on `Ptr`, and with the feature `raw` on `*mut` and `Box`.

#![allow(unused_unsafe)]

#[cfg(not(feature = "raw"))]
use deferred_gc::checked::{Local, Ptr};
#[cfg(feature = "raw")]
type Ptr<T> = *mut T;

pub struct Node {
    value: u64,
    next: Ptr<Node>,
}

macro_rules! twice {
    ($(fn $name:ident $arguments:tt $(-> $result:ty)? $on_ptr:block $on_raw:block)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe fn $name $arguments $(-> $result)? {
            #[cfg(not(feature = "raw"))]
            unsafe { $on_ptr }
            #[cfg(feature = "raw")]
            unsafe { $on_raw }
        }
    )*};
}

twice! {
    fn probe_new(value: u64) -> Ptr<u64>
        { Ptr::new(value) }
        { Box::into_raw(Box::new(value)) }
    fn probe_delete(node: Ptr<Node>)
        { node.delete() }
        { drop(Box::from_raw(node)) }
    fn probe_copy(to: Ptr<u32>, from: Ptr<u32>, index: isize)
        { to.offset(index).write(from.read()) }
        { *to.offset(index) = *from }
    fn probe_index(array: Ptr<u16>, index: usize) -> u16
        { *array.at(index) }
        { *array.add(index) }
    fn probe_distance(end: Ptr<u64>, start: Ptr<u64>) -> isize
        { end.offset_from(&start) }
        { end.offset_from(start) }
    fn probe_order(first: Ptr<u8>, second: Ptr<u8>) -> bool
        { first < second }
        { first < second }
    fn probe_field(opaque: Ptr<()>) -> Ptr<Ptr<Node>>
        { opaque.cast::<Node>().project(|node| &raw mut (*node).next) }
        { &raw mut (*opaque.cast::<Node>()).next }
    fn probe_link(node: Ptr<Node>, new: Ptr<Node>)
        { new.as_mut().next = node.as_ref().next.clone(); node.as_mut().next = new }
        { (*new).next = (*node).next; (*node).next = new }
    fn probe_local(mut value: u64, callee: fn(Ptr<u64>)) -> u64
        { callee(Local::new(&mut value).ptr()); value }
        { callee(&raw mut value); value }
    fn probe_sum(mut node: Ptr<Node>, mut sum: u64) -> u64
        { while !node.is_null() { sum += node.as_ref().value; node = node.as_ref().next.clone() } sum }
        { while !node.is_null() { sum += (*node).value; node = (*node).next } sum }
}
