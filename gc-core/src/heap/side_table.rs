//! A value for each cell of a block, kept outside the header and allocated on first use.

use std::cell::Cell;
use std::panic::Location;
use std::ptr::NonNull;

/// The place in a program's source that made an allocation.
pub(crate) type Site = &'static Location<'static>;

/// The caller gives the same `len`, the block's cell count, from first use until release.
#[repr(transparent)]
pub(super) struct SideTable<T = u32>(Cell<Option<NonNull<Cell<T>>>>);

impl<T: Copy + Default> SideTable<T> {
    #[inline]
    pub(super) fn exists(&self) -> bool {
        self.0.get().is_some()
    }

    #[inline]
    pub(super) fn entry(&self, index: usize, len: usize) -> &Cell<T> {
        debug_assert!(index < len);
        let entries = self.0.get().unwrap_or_else(|| self.allocate(len));
        // SAFETY: the table has `len` entries, and no entry is held across `release`.
        unsafe { entries.add(index).as_ref() }
    }

    #[cold]
    fn allocate(&self, len: usize) -> NonNull<Cell<T>> {
        self.install(vec![T::default(); len])
    }

    /// Returns whether there was memory for it.
    #[cold]
    pub(super) fn try_allocate(&self, len: usize) -> bool {
        let mut entries = Vec::new();
        let has_room = entries.try_reserve_exact(len).is_ok();
        if has_room {
            entries.resize(len, T::default());
            self.install(entries);
        }
        has_room
    }

    fn install(&self, entries: Vec<T>) -> NonNull<Cell<T>> {
        let entries = NonNull::from(Box::leak(entries.into_boxed_slice())).cast();
        self.0.set(Some(entries));
        entries
    }

    pub(super) fn release(&self, len: usize) {
        if let Some(entries) = self.0.take() {
            let entries = NonNull::slice_from_raw_parts(entries.cast::<T>(), len);
            // SAFETY: `install` leaked this very box.
            drop(unsafe { Box::from_raw(entries.as_ptr()) });
        }
    }
}
