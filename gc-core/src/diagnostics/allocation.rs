//! One object, as reports describe it.

use super::names::short;
use crate::heap::Object;
use std::fmt;
use std::panic::Location;

/// A description of an object. It does not keep the object alive.
/// [`why_alive`](super::why_alive) has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    /// The type that it was allocated as, as [`std::any::type_name`] gives it.
    pub type_name: &'static str,
    /// The address of its value.
    pub address: usize,
    /// The size of its cell, header included.
    pub bytes: usize,
    /// The bytes of its strings, vectors, maps and boxes.
    pub buffer_bytes: usize,
    /// The counted pointers to it.
    pub count: usize,
    /// Where it was allocated. It is `None` without the feature `track-sites`.
    pub site: Option<&'static Location<'static>>,
}

impl Allocation {
    /// It reads only the header, and leaves out the buffers.
    #[inline]
    pub(super) fn of(object: Object) -> Self {
        Self {
            type_name: object.descriptor().type_name(),
            address: object.address(),
            bytes: object.block().cell_size(),
            buffer_bytes: 0,
            count: object.references(),
            site: object.site(),
        }
    }

    /// Its bytes, in words.
    #[inline]
    pub(super) fn size(&self) -> String {
        match self.buffer_bytes {
            0 => format!("{} bytes", self.bytes),
            buffers => format!("{} bytes and {buffers} in buffers", self.bytes),
        }
    }

    /// The name of its type, followed by a field's if that is not empty.
    #[inline]
    pub(super) fn name_with(&self, field: &str) -> String {
        short(self.type_name) + if field.is_empty() { "" } else { "." } + field
    }
}

impl fmt::Display for Allocation {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { type_name, address, count, site, .. } = self;
        write!(f, "{} at {address:#x}, {}, count {count}", short(type_name), self.size())?;
        site.map_or(Ok(()), |site| write!(f, ", allocated at {site}"))
    }
}
