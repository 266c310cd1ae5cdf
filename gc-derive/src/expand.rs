//! Writes the implementation.
//!
//! Every path is absolute and every call names its trait, so nothing in the user's scope can change
//! the meaning. Each use of a field's type has the form `<Type as Trace>::item`, so that a missing
//! implementation is reported once, at the field.

use crate::bounds::types_to_bound;
use crate::model::{Field, Model, Shape, Variant};
use crate::names::Names;
use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Generics, Member, WherePredicate, parse_quote};

pub(crate) fn trace_impl(model: &Model, names: Names) -> TokenStream {
    let root = match &model.options.crate_path {
        Some(path) => path.to_token_stream(),
        None => library_path(),
    };
    let writer = Writer {
        model,
        names,
        trace: quote!(#root::Trace),
        private: quote!(#root::__private),
        root,
    };

    let generics = writer.generics();
    let (parameters, arguments, where_clause) = generics.split_for_impl();
    let (name, trace) = (model.name, &writer.trace);
    let mut items = vec![writer.trace(), writer.inspect(), writer.is_acyclic()];
    // A type that may be unsized keeps the trait's cautious defaults.
    if model.shape != Shape::UnsizedStruct {
        items.extend([writer.rc_map(), writer.facts()]);
    }
    if model.options.finalize {
        items.push(writer.finalizer());
    }
    quote! {
        #[automatically_derived]
        #[allow(deprecated)]
        unsafe impl #parameters #trace for #name #arguments #where_clause {
            #(#items)*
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

struct Writer<'a> {
    model: &'a Model<'a>,
    names: Names,
    root: TokenStream,
    trace: TokenStream,
    private: TokenStream,
}

impl Writer<'_> {
    fn generics(&self) -> Generics {
        let Self { model, root, trace, .. } = self;
        let mut generics = model.generics.clone();
        let predicates = &mut generics.make_where_clause().predicates;
        match &model.options.bounds {
            Some(bounds) => predicates.extend(bounds.iter().cloned()),
            None => predicates.extend(
                types_to_bound(model)
                    .iter()
                    .map(|ty| -> WherePredicate { parse_quote!(#ty: #trace) }),
            ),
        }
        if model.options.finalize && !model.generics.params.is_empty() {
            predicates.push(parse_quote!(Self: #root::Finalize));
        }
        generics
    }

    fn trace(&self) -> TokenStream {
        let Self { root, trace, .. } = self;
        let tracer = self.names.get("tracer");
        let body = self.match_self(
            |_, Field { ty, .. }, value| quote!(<#ty as #trace>::trace(#value, #tracer)),
            |_, calls| quote!({ #(#calls;)* }),
        );
        quote!(#[inline] fn trace(&self, #tracer: &mut #root::Tracer) { #body })
    }

    fn inspect(&self) -> TokenStream {
        let Self { root, trace, private, .. } = self;
        let tracer = self.names.get("tracer");
        let in_field = |variant: &Variant, field: &Field, inspect: TokenStream| {
            let name = field_name(variant, field);
            quote!(#private::inspect_field(#tracer, #name, #inspect))
        };
        let body = self.match_self(
            |variant, field @ Field { ty, .. }, value| {
                in_field(
                    variant,
                    field,
                    quote!(|#tracer| <#ty as #trace>::__inspect(#value, #tracer)),
                )
            },
            |variant, calls| {
                let skipped = variant.fields.iter().filter(|field| !field.traced);
                let notes = skipped.map(|field @ Field { ty, .. }| {
                    in_field(variant, field, quote!(#private::inspect_untraced::<#ty>))
                });
                quote!({ #(#calls;)* #(#notes;)* })
            },
        );
        quote!(fn __inspect(&self, #tracer: &mut #root::Tracer) { #body })
    }

    fn is_acyclic(&self) -> TokenStream {
        let trace = &self.trace;
        let body = self.match_self(
            |_, Field { ty, .. }, value| quote!(<#ty as #trace>::__is_acyclic(#value)),
            |_, calls| quote!(true #(&& #calls)*),
        );
        quote!(#[inline] fn __is_acyclic(&self) -> ::core::primitive::bool { #body })
    }

    /// A `match` with an arm for each variant, which joins a call for each traced field.
    fn match_self(
        &self,
        call: impl Fn(&Variant, &Field, &syn::Ident) -> TokenStream,
        join: impl Fn(&Variant, Vec<TokenStream>) -> TokenStream,
    ) -> TokenStream {
        let arms = self.model.variants.iter().map(|variant| {
            let traced = variant.fields.iter().filter(|field| field.traced);
            let (bindings, calls): (Vec<_>, Vec<_>) = traced
                .enumerate()
                .map(|(index, field @ Field { member, .. })| {
                    let value = self.names.get(&format!("field{index}_"));
                    (quote!(#member: ref #value), call(variant, field, &value))
                })
                .unzip();
            let (name, body) = (variant.name.iter(), join(variant, calls));
            quote!(Self #(::#name)* { #(#bindings,)* .. } => #body)
        });
        quote!(match *self { #(#arms,)* })
    }

    fn rc_map(&self) -> TokenStream {
        let Self { model, trace, private, .. } = self;
        let [visitor, map, offset] = ["Map", "map", "offset"].map(|stem| self.names.get(stem));
        let body = if model.shape == Shape::Enum {
            quote!(#private::map_as_traced::<Self, #visitor>(#map, #offset);)
        } else {
            let parts = model.traced_fields().map(|Field { member, ty, .. }| {
                quote!(<#ty as #trace>::__rc_map(#map, #offset + #private::offset_of!(Self, #member));)
            });
            parts.collect()
        };
        quote! {
            #[inline(always)]
            fn __rc_map<#visitor: #private::MapVisitor>(
                #map: &mut #visitor,
                #offset: ::core::primitive::usize,
            ) {
                #body
            }
        }
    }

    fn facts(&self) -> TokenStream {
        let Self { model, trace, private, .. } = self;
        let [depth, facts] = ["Depth", "facts"].map(|stem| self.names.get(stem));
        let questions = model.fields().map(|Field { ty, traced, .. }| match traced {
            true => quote!(<#ty as #trace>::__facts::<#depth>()),
            false => quote!(#private::Facts::untraced::<#ty>()),
        });
        quote! {
            #[inline]
            fn __facts<#depth: #private::Depth>() -> #private::Facts {
                use #private::WithoutDrop as _;
                let #facts = #private::DropProbe::<Self>::__OWN_DROP;
                #(let #facts = if #facts.is_worst() { #facts } else { #facts.and(#questions) };)*
                #facts
            }
        }
    }

    fn finalizer(&self) -> TokenStream {
        let private = &self.private;
        quote! {
            #[inline]
            fn __finalizer() -> ::core::option::Option<#private::Finalizer>
            where
                Self: ::core::marker::Sized,
            {
                ::core::option::Option::Some(#private::finalize::<Self>)
            }
        }
    }
}

/// What reports call a field: `next`, `0`, or `Variant.0`.
fn field_name(variant: &Variant, field: &Field) -> String {
    let prefix = variant.name.map(|name| format!("{}.", name.unraw())).unwrap_or_default();
    match &field.member {
        Member::Named(name) => format!("{prefix}{}", name.unraw()),
        Member::Unnamed(position) => format!("{prefix}{}", position.index),
    }
}
