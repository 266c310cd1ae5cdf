//! Names for the generated code's own variables and type parameters.
//!
//! Hygiene does not cover these. A type parameter clashes with the user's of the same name, and a
//! constant in scope turns a binding into a pattern. So each name ends in a hash of the item that
//! it is generated for.

use proc_macro2::Ident;
use quote::format_ident;
use std::hash::{DefaultHasher, Hash, Hasher};

#[derive(Clone, Copy)]
pub(crate) struct Names(u32);

impl Names {
    pub(crate) fn for_item(source: &str) -> Self {
        let mut hasher = DefaultHasher::new();
        source.hash(&mut hasher);
        Self(hasher.finish() as u32)
    }

    /// The same name for the same stem, in the case of the stem.
    pub(crate) fn get(self, stem: &str) -> Ident {
        format_ident!("__{stem}{:08x}", self.0)
    }
}
