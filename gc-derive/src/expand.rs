//! Describes the type to the library's `implement_trace!`, which writes the implementation.
//!
//! Nothing here is unsafe or trusted: the library's path may lead anywhere, and a later attribute
//! macro may change the item.

use crate::bounds::types_to_bound;
use crate::model::{Field, Model, Shape, Variant};
use crate::names::Names;
use crate::syntax::ungrouped;
use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Member, Type};

pub(crate) fn trace_impl(model: &Model, names: Names) -> TokenStream {
    let root = match &model.options.crate_path {
        Some(path) => path.to_token_stream(),
        None => library_path(),
    };
    let shape = match model.shape {
        Shape::Struct => quote!(struct),
        Shape::UnsizedStruct => quote!(unsized),
        Shape::Enum => quote!(enum),
        Shape::Skipped => quote!(skip),
    };
    let (parameters, arguments, where_clause) = model.generics.split_for_impl();
    let parameters = without_angle_brackets(parameters.to_token_stream());
    let declared = where_clause.into_iter().flat_map(|clause| &clause.predicates);
    // An empty bound mentions each lifetime again, which satisfies the lint `single_use_lifetimes`.
    let lifetimes = model.generics.lifetimes().map(|parameter| &parameter.lifetime);
    let added = added_bounds(model, &root);
    let own_names = ["sink", "offset", "Parameter"].map(|stem| names.get(stem));
    let variants =
        model.variants.iter().enumerate().map(|(index, it)| describe_variant(it, index, names));
    let finalize = model.options.finalize.then(|| quote!('__finalize));
    let name = model.name;
    quote! {
        #root::__private::implement_trace! {
            #shape [#parameters] #name #arguments, [#(#lifetimes:,)* #(#declared,)*] [#added]
            [#(#own_names)*] [#(#variants)*] #finalize
        }
    }
}

/// The library, by the name that the user's manifest gives it.
fn library_path() -> TokenStream {
    match crate_name("deferred-gc") {
        // Raw, because the name may be a keyword.
        Ok(FoundCrate::Name(name)) if name != "deferred_gc" => {
            let name = format_ident!("r#{name}");
            quote!(::#name)
        }
        // Also the library's own examples, and builds without cargo.
        _ => quote!(::deferred_gc),
    }
}

fn without_angle_brackets(generics: TokenStream) -> TokenStream {
    let mut tokens: Vec<_> = generics.into_iter().skip(1).collect();
    tokens.pop();
    tokens.into_iter().collect()
}

/// The bounds that the implementation has beyond the type's own.
fn added_bounds(model: &Model, root: &TokenStream) -> TokenStream {
    let mut bounds: TokenStream = match &model.options.bounds {
        Some(bounds) => bounds.iter().map(|bound| quote!(#bound,)).collect(),
        None => types_to_bound(model).iter().map(|ty| quote!(#ty: #root::Trace,)).collect(),
    };
    if model.options.finalize && !model.generics.params.is_empty() {
        bounds.extend(quote!(Self: #root::Finalize,));
    }
    bounds
}

fn describe_variant(variant: &Variant, index: usize, names: Names) -> TokenStream {
    let (mut traced, mut skipped) = (TokenStream::new(), TokenStream::new());
    for (position, field @ Field { member, .. }) in variant.fields.iter().enumerate() {
        let label = field_name(variant, field);
        let variables =
            ["value", "field"].map(|stem| names.get(&format!("{stem}{index}_{position}_")));
        let inferred = field.traced.then(|| inferred_at(field.ty));
        let list = if field.traced { &mut traced } else { &mut skipped };
        list.extend(quote!((#member #label #(#variables)* #inferred)));
    }
    let name = variant.name;
    quote!((#name) [#traced] [#skipped])
}

/// A type for the compiler to infer, whose errors underline the whole of `ty`.
fn inferred_at(ty: &Type) -> TokenStream {
    let mut spans = ungrouped(ty).to_token_stream().into_iter().map(|token| token.span());
    let first = spans.next().unwrap_or_else(Span::call_site);
    let last = spans.last().unwrap_or(first);
    let mut tokens = quote_spanned!(first=> __Inferred<_);
    tokens.extend(quote_spanned!(last=> >));
    tokens
}

/// What reports call a field: `next`, `0`, or `Variant.0`.
fn field_name(variant: &Variant, field: &Field) -> String {
    let prefix = variant.name.map(|name| format!("{}.", name.unraw())).unwrap_or_default();
    match &field.member {
        Member::Named(name) => format!("{prefix}{}", name.unraw()),
        Member::Unnamed(position) => format!("{prefix}{}", position.index),
    }
}
