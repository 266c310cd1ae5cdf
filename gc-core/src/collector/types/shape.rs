//! An RC map as data, so that a few loops can serve every type.

use crate::heap::Object;
use crate::trace::{MapVisitor, Trace};
use std::cell::RefCell;

const WORD: usize = size_of::<usize>();
/// The bit of an entry that says that its pointer is in a `RefCell`.
const IN_CELL: u8 = 0x80;

/// Where the pointers of a type are, if they are few and each has a fixed place near its start.
///
/// Each byte up to the first zero is an entry: one more than an offset in words, and [`IN_CELL`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape(u64);

impl Shape {
    /// Only `trace` can find the pointers.
    pub(crate) const TRACED: Self = Self(u64::MAX);
    /// There are no pointers.
    pub(crate) const EMPTY: Self = Self(0);
    const MAX_LINKS: usize = size_of::<Self>();

    /// The optimiser folds this to a constant.
    pub(super) fn of<T: Trace>() -> Self {
        let mut shape = Self::EMPTY;
        T::__rc_map(&mut shape, 0);
        shape
    }

    /// The links, if there are exactly `N`, and either all or none of them are in cells.
    #[inline]
    pub(crate) fn uniform<const N: usize, const IN_CELLS: bool>(
        self,
    ) -> Option<Uniform<N, IN_CELLS>> {
        let used = !(u64::MAX << (N as u32 * u8::BITS));
        let cell_bits = u64::from_le_bytes([IN_CELL; Self::MAX_LINKS]) & used;
        let has_n = (used >> u8::BITS) < self.0 && self.0 <= used;
        (has_n && self.0 & cell_bits == u64::from(IN_CELLS) * cell_bits)
            .then(|| Uniform(std::array::from_fn(|index| self.link(index).offset)))
    }

    #[inline]
    fn link(self, index: usize) -> Link {
        let entry = self.0.to_le_bytes()[index];
        Link {
            offset: (usize::from(entry & !IN_CELL) - 1) * WORD,
            is_in_cell: entry & IN_CELL != 0,
        }
    }

    #[inline]
    fn add(&mut self, offset: usize, kind: u8) {
        let place = offset / WORD + 1;
        let fits = self.len() < Self::MAX_LINKS && place < usize::from(!IN_CELL);
        if fits {
            self.0 |= u64::from(place as u8 | kind) << (self.len() as u32 * u8::BITS);
        } else {
            *self = Self::TRACED;
        }
    }
}

impl MapVisitor for Shape {
    const LONGEST_ARRAY: usize = Self::MAX_LINKS;

    #[inline]
    fn pointer(&mut self, offset: usize) {
        self.add(offset, 0);
    }

    #[inline]
    fn pointer_in_cell(&mut self, offset: usize) {
        self.add(offset, IN_CELL);
    }

    #[inline]
    fn traced(&mut self) {
        *self = Self::TRACED;
    }
}

/// The links of a shape, in a form that a loop can be compiled for.
pub(crate) trait Links: Copy {
    fn len(self) -> usize;

    fn for_each(self, visit: impl FnMut(Link));

    /// Whether it is known when compiling that there is one.
    #[inline]
    fn is_single(self) -> bool {
        false
    }
}

/// It must not be [`Shape::TRACED`].
impl Links for Shape {
    #[inline]
    fn len(self) -> usize {
        Self::MAX_LINKS - (self.0.leading_zeros() / u8::BITS) as usize
    }

    #[cfg_attr(optimised, inline(always))]
    fn for_each(mut self, mut visit: impl FnMut(Link)) {
        while self.0 != 0 {
            visit(self.link(0));
            self.0 >>= u8::BITS;
        }
    }
}

/// The offsets of a list's or a tree's links, which a loop keeps in registers.
#[derive(Clone, Copy)]
pub(crate) struct Uniform<const N: usize, const IN_CELLS: bool>([usize; N]);

impl<const N: usize, const IN_CELLS: bool> Links for Uniform<N, IN_CELLS> {
    #[inline]
    fn len(self) -> usize {
        N
    }

    #[cfg_attr(optimised, inline(always))]
    fn for_each(self, mut visit: impl FnMut(Link)) {
        for index in 0..N {
            visit(Link { offset: self.0[index], is_in_cell: IN_CELLS });
        }
    }

    #[inline]
    fn is_single(self) -> bool {
        N == 1
    }
}

/// Evaluates `$body` with the fastest [`Links`] for a shape that is not [`Shape::TRACED`].
macro_rules! with_links {
    ($shape:expr, |$links:ident| $body:expr) => {{
        let $links = $shape;
        if const { !cfg!(optimised) } {
            $body
        } else if let Some($links) = $links.uniform::<1, false>() {
            $body
        } else if let Some($links) = $links.uniform::<2, false>() {
            $body
        } else if let Some($links) = $links.uniform::<1, true>() {
            $body
        } else if let Some($links) = $links.uniform::<2, true>() {
            $body
        } else {
            $body
        }
    }};
}

pub(crate) use with_links;

/// The place of one nullable pointer in a value.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    offset: usize,
    /// Whether a `RefCell` lies at the offset, with the pointer as its value.
    is_in_cell: bool,
}

impl Link {
    /// Its target, or `Err` if its cell is mutably borrowed.
    ///
    /// # Safety
    /// The link is from the shape of the object, whose value is whole.
    #[inline]
    pub(crate) unsafe fn read(self, object: Object) -> Result<Option<Object>, ()> {
        // SAFETY: the map puts a nullable pointer here, or a cell that is laid out as this one,
        // and `Object` is such a pointer. The borrow ends at once.
        unsafe {
            let place = object.value().add(self.offset);
            if self.is_in_cell {
                let cell = place.cast::<RefCell<Option<Object>>>().as_ref();
                cell.try_borrow_unguarded().copied().map_err(drop)
            } else {
                Ok(place.cast().read())
            }
        }
    }

    /// Its target, even if a borrow of its cell was forgotten.
    ///
    /// # Safety
    /// As for [`Self::read`], and nothing can reach the value.
    #[inline]
    pub(crate) unsafe fn take(self, object: Object) -> Option<Object> {
        // SAFETY: as above, and no borrow can be in use.
        unsafe {
            let place = object.value().add(self.offset);
            if self.is_in_cell {
                place.cast::<RefCell<Option<Object>>>().as_ref().as_ptr().read()
            } else {
                place.cast().read()
            }
        }
    }
}
