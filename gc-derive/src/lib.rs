//! The `Trace` derive. Use it through `deferred-gc`.

mod attributes;
mod bounds;
mod expand;
mod model;
mod names;
mod syntax;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Derives `Trace`, and with it the type's RC map, for a struct or an enum.
///
/// The type may still be `Copy`, be destructured and have its own `Drop`.
///
/// | attribute | on | meaning |
/// |---|---|---|
/// | `#[trace(skip)]` | field, variant, type | Do not look inside. Safe: pointers in it are roots, so a cycle through it leaks. |
/// | `#[trace(bound = "T: Trace")]` | type | Use these bounds, which may be none, instead of the inferred ones. |
/// | `#[trace(crate = path)]` | type | Where `deferred_gc` is, if another crate re-exports it. Renaming the dependency needs no attribute. |
/// | `#[trace(finalize)]` | type | Call the type's `Finalize` implementation before an object is destroyed. |
///
/// # Bounds
///
/// Each type parameter and associated type that a traced field may own must be `Trace`. One that
/// appears only in a skipped field, or behind `Gc`, `GcLink`, `GcRef`, `Weak`, `WeakMap`, `Rc`,
/// `Arc`, `PhantomData`, a reference, a function pointer and the like, need not be. The derive goes
/// by names, so it takes any other field `Other<T>`, even an `Owner<T>`, to own a `T`. Where that
/// is wrong, write the bounds.
///
/// A wrapper such as `Ptr<T: ?Sized>(Other<T>)`, in which one field has the only use of a `?Sized`
/// parameter, is `Trace` whenever that field is.
///
/// # Unsized types
///
/// The last field may be unsized if its type shows it: a slice, `str`, a trait object, a `?Sized`
/// parameter, or a generic type of one of those.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, Trace};
/// use std::cell::RefCell;
///
/// #[derive(Trace)]
/// struct Widget<State> {
///     state: State,
///     children: RefCell<Vec<Gc<Widget<State>>>>,
///     #[trace(skip)]
///     on_click: Box<dyn Fn()>,
/// }
/// ```
#[proc_macro_derive(Trace, attributes(trace))]
pub fn derive_trace(input: TokenStream) -> TokenStream {
    let names = names::Names::for_item(&input.to_string());
    let input = parse_macro_input!(input as DeriveInput);
    match model::Model::new(&input) {
        Ok(model) => expand::trace_impl(&model, names),
        Err(error) => error.into_compile_error(),
    }
    .into()
}
