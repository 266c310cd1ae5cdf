//! Infers which types must be `Trace` for the fields to be.
//!
//! Bounding each field's type would be exact, but sends the compiler round in circles on recursive
//! types, and an alias or a second type can hide the recursion. So the bounds go on the parameters
//! and associated types that the fields may own. The exception is a wrapper of a `?Sized`
//! parameter, which is usually a pointer or a cell, and needs less or more than `T: Trace`.

use crate::model::Model;
use crate::syntax::{
    is_relaxed_parameter, is_type_parameter, name_and_arguments, spelling, traced_arguments,
    ungrouped,
};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Type, TypePath};

/// The types to bound, each once.
pub(crate) fn types_to_bound(model: &Model) -> Vec<TokenStream> {
    let mut search = Search { model, found: Vec::new() };
    for field in model.traced_fields() {
        if search.is_only_wrapper(field.ty) {
            search.add(field.ty);
        } else {
            search.visit(field.ty);
        }
    }
    search.found
}

struct Search<'a> {
    model: &'a Model<'a>,
    found: Vec<TokenStream>,
}

impl Search<'_> {
    fn visit(&mut self, ty: &Type) {
        match ungrouped(ty) {
            Type::Array(array) => self.visit(&array.elem),
            Type::Slice(slice) => self.visit(&slice.elem),
            Type::Tuple(tuple) => tuple.elems.iter().for_each(|element| self.visit(element)),
            Type::Macro(call) => {
                self.parameters_in(call.mac.tokens.clone()).iter().for_each(|it| self.add(it));
            }
            Type::Path(path) if self.is_parameter_or_projection(path) => self.add(path),
            Type::Path(path) if path.qself.is_none() && !self.is_own_type(path) => {
                if let Some((name, arguments)) = name_and_arguments(ty) {
                    // These are `Trace` only if their value is sized.
                    let is_cell = ["Cell", "Mutex", "RefCell", "RwLock"].contains(&&*name);
                    if is_cell && arguments.iter().any(|it| self.is_relaxed(it)) {
                        self.add(ty);
                    }
                    arguments.iter().take(traced_arguments(&name)).for_each(|it| self.visit(it));
                }
            }
            // References and function pointers own nothing; a trait object is `Trace` by its trait.
            _ => {}
        }
    }

    fn is_relaxed(&self, ty: &Type) -> bool {
        is_relaxed_parameter(&spelling(ungrouped(ty)), self.model.generics)
    }

    /// Whether `ty` is `Other<T>` of a `?Sized` parameter that no other traced field may own or
    /// point to. A type that recurses would have another use for it.
    fn is_only_wrapper(&self, ty: &Type) -> bool {
        let (Type::Path(path), Some((name, arguments))) = (ungrouped(ty), name_and_arguments(ty))
        else {
            return false;
        };
        let [argument] = *arguments else { return false };
        let uses_it = |other: &Type| {
            let is_marker = name_and_arguments(other).is_some_and(|it| it.0 == "PhantomData");
            let parameters = self.parameters_in(other.to_token_stream());
            !is_marker && parameters.iter().any(|it| *it == spelling(ungrouped(argument)))
        };
        self.is_relaxed(argument)
            && traced_arguments(&name) > 0
            && !self.is_parameter_or_projection(path)
            && self.model.traced_fields().filter(|field| uses_it(field.ty)).count() == 1
    }

    /// `T`, `T::Item` or `<Vec<T> as IntoIterator>::Item`.
    fn is_parameter_or_projection(&self, ty: &TypePath) -> bool {
        if ty.qself.is_some() {
            return !self.parameters_in(ty.to_token_stream()).is_empty();
        }
        ty.path.leading_colon.is_none()
            && is_type_parameter(&ty.path.segments[0].ident, self.model.generics)
    }

    /// The type being derived, with its own parameters: it needs nothing new.
    fn is_own_type(&self, ty: &TypePath) -> bool {
        let (name, (_, arguments, _)) = (self.model.name, self.model.generics.split_for_impl());
        let unspaced = |text: String| text.replace(' ', "");
        unspaced(spelling(ty)) == unspaced(spelling(&quote!(#name #arguments)))
    }

    fn parameters_in(&self, tokens: TokenStream) -> Vec<Ident> {
        let in_token = |token| match token {
            TokenTree::Ident(name) if is_type_parameter(&name, self.model.generics) => vec![name],
            TokenTree::Group(group) => self.parameters_in(group.stream()),
            _ => Vec::new(),
        };
        tokens.into_iter().flat_map(in_token).collect()
    }

    fn add(&mut self, ty: &impl ToTokens) {
        if !self.found.iter().any(|known| spelling(known) == spelling(ty)) {
            self.found.push(ty.to_token_stream());
        }
    }
}
