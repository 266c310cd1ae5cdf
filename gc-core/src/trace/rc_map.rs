//! RC maps: where in a type its pointers are.

use super::{DropGlue, Facts, Trace};

/// Reads an RC map.
pub trait MapVisitor: Sized {
    /// An array of more pointers than this is described as a traced part.
    const LONGEST_ARRAY: usize = usize::MAX;

    /// The word at `offset` is null or a counted, one-word pointer.
    fn pointer(&mut self, offset: usize);

    /// A `RefCell` of such a word lies at `offset`.
    #[inline]
    fn pointer_in_cell(&mut self, _offset: usize) {
        self.traced();
    }

    /// There is a part whose pointers only `trace` can find.
    fn traced(&mut self);
}

/// The map of `len` values of `E` that lie side by side from `offset`.
#[inline]
pub(super) fn map_array<E: Trace, V: MapVisitor>(map: &mut V, offset: usize, len: usize) {
    if holds_pointers::<E>() {
        if len > V::LONGEST_ARRAY {
            return map.traced();
        }
        (0..len).for_each(|index| E::__rc_map(map, offset + index * size_of::<E>()));
    }
}

/// Whether a `T` is one word, which its map says is a pointer.
#[inline]
pub(super) fn is_a_pointer<T: Trace>() -> bool {
    struct Found(bool);

    impl MapVisitor for Found {
        #[inline]
        fn pointer(&mut self, _offset: usize) {
            self.0 = true;
        }

        #[inline]
        fn traced(&mut self) {}
    }

    let mut found = Found(false);
    if const { size_of::<T>() == size_of::<usize>() } {
        T::__rc_map(&mut found, 0);
    }
    found.0
}

/// Whether a `T` is worth looking into.
#[inline]
pub(super) fn holds_pointers<T: Trace>() -> bool {
    size_of::<T>() != 0 && Facts::of::<T>().holds_pointers
}

/// The map of a `T` whose pointers, if it can have any, have no fixed place.
#[inline]
pub(crate) fn map_as_traced<T: Trace, V: MapVisitor>(map: &mut V) {
    if holds_pointers::<T>() {
        map.traced();
    }
}

/// Where a type keeps its managed pointers, as the collector sees it.
///
/// Pointers in structs, tuples and arrays sit at fixed offsets, and the collector reads them
/// directly. Those in enums, cells and containers are in a *traced part*, for which it may call
/// [`Trace::trace`]. Use the map to check that a hot type is as cheap as you meant it to be.
///
/// A map errs on the side of caution, and a later version may know more about the same type.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, RcMap, Trace};
///
/// #[derive(Trace)]
/// #[repr(C)]
/// struct Tree {
///     key: usize,
///     children: [Option<Gc<Tree>>; 2],
/// }
///
/// let map = RcMap::of::<Tree>();
/// assert_eq!(map.offsets(), [size_of::<usize>(), 2 * size_of::<usize>()]);
/// assert!(!map.has_traced_part() && !map.needs_destructor());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RcMap {
    offsets: Vec<usize>,
    has_traced_part: bool,
    needs_destructor: bool,
}

impl RcMap {
    /// The map of `T`.
    ///
    /// ```
    /// # use deferred_gc::{Gc, RcMap};
    /// assert_eq!(RcMap::of::<Option<Gc<u8>>>(), RcMap::of::<Gc<u8>>());
    /// ```
    #[must_use]
    pub fn of<T: Trace>() -> Self {
        let mut recorder = Recorder(Self {
            offsets: Vec::new(),
            has_traced_part: false,
            needs_destructor: Facts::of::<T>().drop_glue != DropGlue::Pointers,
        });
        T::__rc_map(&mut recorder, 0);
        recorder.0.offsets.sort_unstable();
        recorder.0
    }

    /// The byte offsets of the pointers that have a fixed place, in ascending order.
    ///
    /// ```
    /// # use deferred_gc::{Gc, RcMap};
    /// assert_eq!(RcMap::of::<[Gc<u8>; 2]>().offsets(), [0, size_of::<usize>()]);
    /// ```
    #[must_use]
    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    /// Whether there may be further pointers, which only [`Trace::trace`] can find.
    ///
    /// ```
    /// # use deferred_gc::{Gc, RcMap};
    /// assert!(RcMap::of::<Vec<Gc<u8>>>().has_traced_part());
    /// ```
    #[must_use]
    pub fn has_traced_part(&self) -> bool {
        self.has_traced_part
    }

    /// Whether the type reports no pointers at all, so that the collector never looks inside it.
    ///
    /// ```
    /// # use deferred_gc::RcMap;
    /// assert!(RcMap::of::<Vec<String>>().is_leaf());
    /// ```
    #[must_use]
    pub fn is_leaf(&self) -> bool {
        self.offsets.is_empty() && !self.has_traced_part
    }

    /// Whether dropping a value may do more than release its managed pointers. If not, the
    /// collector frees it from the map alone.
    ///
    /// ```
    /// # use deferred_gc::{Gc, RcMap};
    /// assert!(RcMap::of::<String>().needs_destructor());
    /// assert!(!RcMap::of::<Gc<String>>().needs_destructor());
    /// ```
    #[must_use]
    pub fn needs_destructor(&self) -> bool {
        self.needs_destructor
    }
}

/// Keeps the visitor's methods off the public type.
struct Recorder(RcMap);

impl MapVisitor for Recorder {
    fn pointer(&mut self, offset: usize) {
        self.0.offsets.push(offset);
    }

    fn traced(&mut self) {
        self.0.has_traced_part = true;
    }
}
