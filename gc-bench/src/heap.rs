//! What a workload may ask of a contender.
//!
//! Every contender declares the same concrete node types with its own derive and its own cells
//! (see `contenders/nodes.rs`). A workload sees only the pointers to them, through [`Heap`].

use std::ops::{Deref, DerefMut};

/// A contender's allocation context: zero-sized, except for gc-arena's `Mutation`.
pub trait Heap: Copy {
    /// Two immutable children.
    type Pair: Clone;
    /// Two immutable children and a value.
    type Entry: Clone;
    /// An immutable tail and a value.
    type Cons: Clone;
    /// One mutable link and a value.
    type Node: Clone;
    /// Two mutable links and a value.
    type Branch: Clone;
    /// A growable list of edges in a `RefCell`, and a value.
    type Vertex: Clone;
    /// Pointer-free data.
    type Words<const N: usize>: Deref<Target = [u64; N]>;
    /// Where pointers may be kept in bulk: a `Vec`, except that Boehm must be able to scan it.
    type Array<T>: Array<T>;

    fn pair(self, children: [Option<Self::Pair>; 2]) -> Self::Pair;
    fn pair_children(pair: &Self::Pair) -> [Option<&Self::Pair>; 2];

    fn entry(self, children: [Option<Self::Entry>; 2], value: u64) -> Self::Entry;
    fn entry_parts(entry: &Self::Entry) -> ([Option<&Self::Entry>; 2], u64);

    fn cons(self, value: u64, tail: Option<Self::Cons>) -> Self::Cons;
    fn cons_parts(cons: &Self::Cons) -> (u64, Option<&Self::Cons>);

    fn node(self, value: u64, next: Option<Self::Node>) -> Self::Node;
    fn node_value(node: &Self::Node) -> u64;
    fn next(node: &Self::Node) -> Option<Self::Node>;
    fn set_next(self, node: &Self::Node, next: Option<Self::Node>);

    fn branch(self, children: [Option<Self::Branch>; 2], value: u64) -> Self::Branch;
    fn branch_value(branch: &Self::Branch) -> u64;
    fn left(branch: &Self::Branch) -> Option<Self::Branch>;
    fn right(branch: &Self::Branch) -> Option<Self::Branch>;
    fn set_left(self, branch: &Self::Branch, left: Option<Self::Branch>);
    fn set_right(self, branch: &Self::Branch, right: Option<Self::Branch>);

    fn vertex(self, value: u64) -> Self::Vertex;
    fn vertex_value(vertex: &Self::Vertex) -> u64;
    fn add_edge(self, from: &Self::Vertex, to: Self::Vertex);
    fn with_edges<R>(vertex: &Self::Vertex, read: impl FnOnce(&[Self::Vertex]) -> R) -> R;

    fn words<const N: usize>(self, words: [u64; N]) -> Self::Words<N>;

    /// Adds up a list through a cursor that keeps its node alive, whatever happens to the links.
    #[inline]
    fn sum_list(head: &Self::Node) -> u64 {
        let mut cursor = head.clone();
        let mut sum = Self::node_value(&cursor);
        while let Some(next) = Self::next(&cursor) {
            cursor = next;
            sum += Self::node_value(&cursor);
        }
        sum
    }
}

/// The part of `Vec` that workloads use.
pub trait Array<T>: Default + DerefMut<Target = [T]> {
    fn with_capacity(capacity: usize) -> Self;
    fn push(&mut self, value: T);

    /// As `with_capacity`, for elements that hold no pointers.
    fn pointer_free(capacity: usize) -> Self {
        Self::with_capacity(capacity)
    }

    /// Makes room for `len` elements and fills it.
    fn filled(len: usize, mut element: impl FnMut(usize) -> T) -> Self {
        let mut array = Self::with_capacity(len);
        (0..len).for_each(|index| array.push(element(index)));
        array
    }
}

impl<T> Array<T> for Vec<T> {
    fn with_capacity(capacity: usize) -> Self {
        Vec::with_capacity(capacity)
    }

    #[inline]
    fn push(&mut self, value: T) {
        Vec::push(self, value);
    }
}

/// A pointer to pointer-free data of one of several sizes.
pub enum Blob<H: Heap> {
    Bytes16(H::Words<2>),
    Bytes40(H::Words<5>),
    Bytes96(H::Words<12>),
    Bytes240(H::Words<30>),
    Bytes800(H::Words<100>),
    Bytes4000(H::Words<500>),
    Bytes20000(H::Words<2500>),
}

/// Evaluates `$body` with `$words` bound to the pointer in a [`Blob`], whatever its size.
macro_rules! with_words {
    ($blob:expr, $words:ident => $body:expr) => {
        match $blob {
            Blob::Bytes16($words) => $body,
            Blob::Bytes40($words) => $body,
            Blob::Bytes96($words) => $body,
            Blob::Bytes240($words) => $body,
            Blob::Bytes800($words) => $body,
            Blob::Bytes4000($words) => $body,
            Blob::Bytes20000($words) => $body,
        }
    };
}
pub(crate) use with_words;

/// All that survives from one step of a workload to the next. gc-arena can collect only between
/// steps, and only with its roots in one place; for Boehm, this sits on the scanned stack.
pub struct Roots<H: Heap> {
    pub pair: Option<H::Pair>,
    pub entry: Option<H::Entry>,
    pub cons: Option<H::Cons>,
    pub nodes: H::Array<Option<H::Node>>,
    pub branches: H::Array<Option<H::Branch>>,
    pub vertices: H::Array<Option<H::Vertex>>,
    pub blobs: H::Array<Option<Blob<H>>>,
    pub floats: H::Array<f64>,
}

impl<H: Heap> Default for Roots<H> {
    fn default() -> Self {
        Self {
            pair: None,
            entry: None,
            cons: None,
            nodes: Default::default(),
            branches: Default::default(),
            vertices: Default::default(),
            blobs: Default::default(),
            floats: Default::default(),
        }
    }
}
