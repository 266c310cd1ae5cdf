//! `Trace` for `smol_str`.

use crate::trace::{Facts, Trace};

// Clones share a long text, so it is not counted as any one's own.
buffers!(for []: smol_str::SmolStr);
