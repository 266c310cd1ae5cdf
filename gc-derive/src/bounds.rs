//! Infers which types must be `Trace` for the fields to be.
//!
//! Bounding each field's type would be exact, but sends the compiler round in circles on recursive
//! types, and an alias or a second type can hide the recursion. So the bounds go on the parameters
//! and associated types that the fields may own.

use crate::model::Model;
use crate::syntax::{is_type_parameter, name_and_arguments, spelling, traced_arguments, ungrouped};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Type, TypePath};

/// The types to bound, each once.
pub(crate) fn types_to_bound(model: &Model) -> Vec<TokenStream> {
    let mut search = Search { model, found: Vec::new() };
    model.traced_fields().for_each(|field| search.visit(field.ty));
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
                    arguments.iter().take(traced_arguments(&name)).for_each(|it| self.visit(it));
                }
            }
            // References and function pointers own nothing; a trait object is `Trace` by its trait.
            _ => {}
        }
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
