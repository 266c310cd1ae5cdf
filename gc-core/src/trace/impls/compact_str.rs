//! `Trace` for `compact_str`.

use crate::trace::{Facts, Held, Trace};

macro_rules! versions {
    ($($crate_name:ident),*) => {$(
        leaf!([] $crate_name::CompactString => Facts::BUFFER; held |text: &Self| {
            Held::buffer(if text.is_heap_allocated() { text.capacity() } else { 0 })
        });
    )*};
}

versions!(compact_str_09, compact_str_010);
