//! Macros that make an item differ from what the derive saw.

use proc_macro::{TokenStream, TokenTree};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Replaces the item by the attribute's argument.
#[proc_macro_attribute]
pub fn becomes(replacement: TokenStream, _item: TokenStream) -> TokenStream {
    replacement
}

/// `once_then!({A} {B})` is `A` at its first expansion in a crate, and `B` at every later one.
#[proc_macro]
pub fn once_then(choices: TokenStream) -> TokenStream {
    static EXPANSIONS: AtomicUsize = AtomicUsize::new(0);
    match choices.into_iter().nth(EXPANSIONS.fetch_add(1, Ordering::Relaxed).min(1)) {
        Some(TokenTree::Group(choice)) => choice.stream(),
        _ => panic!("expected two groups"),
    }
}
