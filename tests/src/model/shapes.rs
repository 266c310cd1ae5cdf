//! Edges of one word each, which the collector reads and frees by shape, without calling `trace`.

use super::nodes::{Edges, Node, Pointer, Quiet, erase, recover};
use deferred_gc::{GcAny, GcLink, Trace};
use std::cell::{RefCell, RefMut};

/// A pointer in a `RefCell`, which callbacks can use even while the cell is marked as borrowed.
#[derive(Default, Trace)]
pub(super) struct AnyCell(RefCell<Option<GcAny>>);

impl AnyCell {
    /// Marks the cell as mutably borrowed until the result is dropped.
    pub(super) fn borrow(&self) -> RefMut<'_, [(); 0]> {
        RefMut::map(self.0.borrow_mut(), |_| &mut [])
    }

    fn get(&self) -> Option<Pointer> {
        // SAFETY: no reference to the value outlives a method of this type.
        unsafe { &*self.0.as_ptr() }.clone().map(recover)
    }

    fn replace(&self, target: Option<Pointer>) -> Option<Pointer> {
        // SAFETY: as above.
        unsafe { self.0.as_ptr().replace(target.map(GcAny::from)) }.map(recover)
    }
}

fn replace_link<T: Node + 'static>(link: &GcLink<T>, target: Option<Pointer>) -> Option<Pointer> {
    let typed = target.map(|it| GcAny::from(it).downcast().expect("the link accepts the target"));
    link.replace(typed).map(erase)
}

#[derive(Default, Trace)]
pub(super) struct OneLink(GcLink<Quiet<Self>>);

impl Edges for OneLink {
    fn get(&self, index: usize) -> Option<Pointer> {
        self.0.get().filter(|_| index == 0).map(erase)
    }

    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        if index == 0 { replace_link(&self.0, target) } else { None }
    }
}

#[derive(Default, Trace)]
pub(super) struct TwoLinks([GcLink<Quiet<Self>>; 2]);

impl Edges for TwoLinks {
    fn get(&self, index: usize) -> Option<Pointer> {
        self.0[index].get().map(erase)
    }

    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        replace_link(&self.0[index], target)
    }
}

#[derive(Trace)]
pub(super) struct Cells<const N: usize, const PADDING: usize = 0>(Padded<[AnyCell; N], PADDING>);

/// A shape reaches only the first 126 words of a value.
pub(super) type FarCells = Cells<2, 130>;

#[derive(Trace)]
#[repr(C)]
struct Padded<T, const WORDS: usize>([usize; WORDS], T);

impl<const N: usize, const PADDING: usize> Default for Cells<N, PADDING> {
    fn default() -> Self {
        Self(Padded([0; PADDING], std::array::from_fn(|_| AnyCell::default())))
    }
}

impl<const N: usize, const PADDING: usize> Edges for Cells<N, PADDING> {
    fn get(&self, index: usize) -> Option<Pointer> {
        self.cell(index)?.get()
    }

    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        self.cell(index)?.replace(target)
    }

    fn cell(&self, index: usize) -> Option<&AnyCell> {
        self.0.1.get(index)
    }
}

#[derive(Default, Trace)]
pub(super) struct LinkAndCell(GcLink<Quiet<Self>>, AnyCell);

impl Edges for LinkAndCell {
    fn get(&self, index: usize) -> Option<Pointer> {
        if index == 0 { self.0.get().map(erase) } else { self.1.get() }
    }

    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        if index == 0 { replace_link(&self.0, target) } else { self.1.replace(target) }
    }

    fn cell(&self, index: usize) -> Option<&AnyCell> {
        (index == 1).then_some(&self.1)
    }
}
