//! The node types and the `Heap` implementation, written once and expanded for each contender.
//!
//! The types are concrete structs under the contender's own derive, as its users would write them.

use std::cell::{Cell, RefCell};

/// Making and reading a mutable, nullable pointer field.
pub trait Load<P> {
    fn holding(target: Option<P>) -> Self;
    fn read(&self) -> Option<P>;
}

/// Writing one. Apart from [`Load`] because gc-arena writes through another type than it reads.
pub trait Store<P> {
    fn write(&self, target: Option<P>);
}

/// A pointer that may be cloned in place inside a `Cell`.
///
/// # Safety
/// `clone` must not touch any `Cell` that holds the pointer.
pub unsafe trait CloneInCell: Clone {}

impl<P: CloneInCell> Load<P> for Cell<Option<P>> {
    #[inline]
    fn holding(target: Option<P>) -> Self {
        Cell::new(target)
    }

    /// Spares the two stores of the safe idiom (take, clone, put back).
    #[inline]
    fn read(&self) -> Option<P> {
        // SAFETY: by `CloneInCell`, nothing writes to the cell while it is borrowed here.
        unsafe { (*self.as_ptr()).clone() }
    }
}

impl<P> Store<P> for Cell<Option<P>> {
    #[inline]
    fn write(&self, target: Option<P>) {
        self.set(target);
    }
}

impl<P: Clone> Load<P> for RefCell<Option<P>> {
    #[inline]
    fn holding(target: Option<P>) -> Self {
        RefCell::new(target)
    }

    #[inline]
    fn read(&self) -> Option<P> {
        self.borrow().clone()
    }
}

impl<P> Store<P> for RefCell<Option<P>> {
    #[inline]
    fn write(&self, target: Option<P>) {
        // The old pointer is dropped after the borrow ends, since dropping may start a collection.
        drop(self.replace(target));
    }
}

/// Reaches a field for writing, where that takes no barrier.
macro_rules! writable {
    ($heap:expr, $owner:expr, $type:ident, $field:ident) => {
        &$owner.$field
    };
}

/// Declares the node types and implements `Heap` for `$heap`, with any further items given.
///
/// The calling module provides the aliases `Ptr`, `Link`, `EdgeCell` and `Buffer`, the methods
/// `alloc` and `alloc_pointer_free` (or names `alloc` twice), and a macro `managed!` that puts its
/// derives on an item. That macro is handed the name `Trace`, because dumpster's derive compiles only
/// when named by the macro that wrote the fields. One with a write barrier shadows `writable!`.
macro_rules! implement_heap {
    ($heap:ident $(<$gc:lifetime>)?, pointer_free: $alloc_words:ident $(, $extra:item)*) => {
        managed! { Trace, pub struct Pair$(<$gc>)? {
            left: Option<Ptr<$($gc,)? Pair$(<$gc>)?>>,
            right: Option<Ptr<$($gc,)? Pair$(<$gc>)?>>,
        } }
        managed! { Trace, pub struct Entry$(<$gc>)? {
            left: Option<Ptr<$($gc,)? Entry$(<$gc>)?>>,
            right: Option<Ptr<$($gc,)? Entry$(<$gc>)?>>,
            value: u64,
        } }
        managed! { Trace, pub struct Cons$(<$gc>)? {
            tail: Option<Ptr<$($gc,)? Cons$(<$gc>)?>>,
            value: u64,
        } }
        managed! { Trace, pub struct Node$(<$gc>)? {
            next: Link<$($gc,)? Node$(<$gc>)?>,
            value: u64,
        } }
        managed! { Trace, pub struct Branch$(<$gc>)? {
            left: Link<$($gc,)? Branch$(<$gc>)?>,
            right: Link<$($gc,)? Branch$(<$gc>)?>,
            value: u64,
        } }
        managed! { Trace, pub struct Vertex$(<$gc>)? {
            edges: EdgeCell<Buffer<Ptr<$($gc,)? Vertex$(<$gc>)?>>>,
            value: u64,
        } }

        impl$(<$gc>)? $crate::heap::Heap for $heap$(<$gc>)? {
            type Pair = Ptr<$($gc,)? Pair$(<$gc>)?>;
            type Entry = Ptr<$($gc,)? Entry$(<$gc>)?>;
            type Cons = Ptr<$($gc,)? Cons$(<$gc>)?>;
            type Node = Ptr<$($gc,)? Node$(<$gc>)?>;
            type Branch = Ptr<$($gc,)? Branch$(<$gc>)?>;
            type Vertex = Ptr<$($gc,)? Vertex$(<$gc>)?>;
            type Words<const N: usize> = Ptr<$($gc,)? [u64; N]>;
            type Array<T> = Buffer<T>;

            #[inline]
            fn pair(self, [left, right]: [Option<Self::Pair>; 2]) -> Self::Pair {
                self.alloc(Pair { left, right })
            }
            #[inline]
            fn pair_children(pair: &Self::Pair) -> [Option<&Self::Pair>; 2] {
                let pair = &**pair;
                [pair.left.as_ref(), pair.right.as_ref()]
            }

            #[inline]
            fn entry(self, [left, right]: [Option<Self::Entry>; 2], value: u64) -> Self::Entry {
                self.alloc(Entry { left, right, value })
            }
            #[inline]
            fn entry_parts(entry: &Self::Entry) -> ([Option<&Self::Entry>; 2], u64) {
                let entry = &**entry;
                ([entry.left.as_ref(), entry.right.as_ref()], entry.value)
            }

            #[inline]
            fn cons(self, value: u64, tail: Option<Self::Cons>) -> Self::Cons {
                self.alloc(Cons { tail, value })
            }
            #[inline]
            fn cons_parts(cons: &Self::Cons) -> (u64, Option<&Self::Cons>) {
                let cons = &**cons;
                (cons.value, cons.tail.as_ref())
            }

            #[inline]
            fn node(self, value: u64, next: Option<Self::Node>) -> Self::Node {
                self.alloc(Node { next: Load::holding(next), value })
            }
            #[inline]
            fn node_value(node: &Self::Node) -> u64 {
                node.value
            }
            #[inline]
            fn next(node: &Self::Node) -> Option<Self::Node> {
                Load::read(&node.next)
            }
            #[inline]
            fn set_next(self, node: &Self::Node, next: Option<Self::Node>) {
                Store::write(writable!(self, node, Node, next), next);
            }

            #[inline]
            fn branch(self, [left, right]: [Option<Self::Branch>; 2], value: u64) -> Self::Branch {
                self.alloc(Branch { left: Load::holding(left), right: Load::holding(right), value })
            }
            #[inline]
            fn branch_value(branch: &Self::Branch) -> u64 {
                branch.value
            }
            #[inline]
            fn left(branch: &Self::Branch) -> Option<Self::Branch> {
                Load::read(&branch.left)
            }
            #[inline]
            fn right(branch: &Self::Branch) -> Option<Self::Branch> {
                Load::read(&branch.right)
            }
            #[inline]
            fn set_left(self, branch: &Self::Branch, left: Option<Self::Branch>) {
                Store::write(writable!(self, branch, Branch, left), left);
            }
            #[inline]
            fn set_right(self, branch: &Self::Branch, right: Option<Self::Branch>) {
                Store::write(writable!(self, branch, Branch, right), right);
            }

            #[inline]
            fn vertex(self, value: u64) -> Self::Vertex {
                self.alloc(Vertex { edges: EdgeCell::new(Buffer::default()), value })
            }
            #[inline]
            fn vertex_value(vertex: &Self::Vertex) -> u64 {
                vertex.value
            }
            #[inline]
            fn add_edge(self, from: &Self::Vertex, to: Self::Vertex) {
                writable!(self, from, Vertex, edges).borrow_mut().push(to);
            }
            #[inline]
            fn with_edges<R>(vertex: &Self::Vertex, read: impl FnOnce(&[Self::Vertex]) -> R) -> R {
                read(&vertex.edges.borrow())
            }

            #[inline]
            fn words<const N: usize>(self, words: [u64; N]) -> Self::Words<N> {
                self.$alloc_words(words)
            }

            $($extra)*
        }
    };
}

/// [`implement_heap!`] for a crate whose pointer is made by `Ptr::new` and needs no context.
macro_rules! implement_plain_heap {
    ($heap:ident, $bound:path $(, $extra:item)*) => {
        type Buffer<T> = Vec<T>;

        impl $heap {
            #[inline(always)]
            fn alloc<T: $bound + 'static>(self, value: T) -> Ptr<T> {
                Ptr::new(value)
            }
        }

        implement_heap!($heap, pointer_free: alloc $(, $extra)*);
    };
}
