//! What a value holds outside the heap.

/// The bytes of buffers, and the number of open files, sockets and pipes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Held {
    pub(crate) bytes: usize,
    pub(crate) handles: usize,
}

impl Held {
    pub(crate) const NOTHING: Self = Self::buffer(0);
    pub(crate) const HANDLE: Self = Self { bytes: 0, handles: 1 };

    #[inline]
    pub(crate) const fn buffer(bytes: usize) -> Self {
        Self { bytes, handles: 0 }
    }

    /// A buffer with room for so many values of `T`.
    #[inline]
    pub(crate) const fn room_for<T>(capacity: usize) -> Self {
        Self::buffer(capacity.wrapping_mul(size_of::<T>()))
    }

    /// It wraps, because a tracer goes on adding whether or not anyone reads the sum.
    #[inline]
    pub(crate) const fn plus(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.wrapping_add(other.bytes),
            handles: self.handles.wrapping_add(other.handles),
        }
    }

    /// By how much each figure is above that of `other`.
    #[inline]
    pub(crate) const fn above(self, other: Self) -> Self {
        Self {
            bytes: self.bytes.saturating_sub(other.bytes),
            handles: self.handles.saturating_sub(other.handles),
        }
    }

    /// The greater of each figure.
    pub(crate) fn or_more(self, other: Self) -> Self {
        self.plus(other.above(self))
    }
}
