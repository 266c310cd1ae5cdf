//! `#[derive(Trace, Finalize)]` with the attributes that Boa uses. Unlike Boa's own, these also say
//! which types have a finalizer, so that the others need not wait for one.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Ident, parse_quote};
use synstructure::{AddBounds, Structure, decl_derive};

decl_derive!([Trace, attributes(boa_gc, unsafe_ignore_trace)] => derive_trace);
decl_derive!([Finalize] => derive_finalize);

fn derive_finalize(item: Structure<'_>) -> TokenStream {
    item.unbound_impl(
        quote!(::boa_gc::Finalize),
        quote! {
            fn does_nothing() -> bool where for<'any> Self: Sized { true }
        },
    )
}

fn has_option(attributes: &[Attribute], name: &str) -> bool {
    let options = attributes.iter().filter(|attribute| attribute.path().is_ident("boa_gc"));
    options.filter_map(|option| option.parse_args::<Ident>().ok()).any(|option| option == name)
}

fn derive_trace(mut item: Structure<'_>) -> TokenStream {
    let ast = item.ast();
    let is_empty =
        ["empty_trace", "unsafe_empty_trace"].iter().any(|it| has_option(&ast.attrs, it));
    item.filter(|field| {
        !is_empty && !field.ast().attrs.iter().any(|it| it.path().is_ident("unsafe_ignore_trace"))
    });
    let fields = item.variants().iter().flat_map(|variant| variant.bindings());
    let types: Vec<_> = fields.map(|field| field.ast().ty.clone()).collect();
    let trace = item.each(|field| quote!(unsafe { ::boa_gc::Trace::trace(#field, tracer) }));
    let finalize = item.each(|field| quote!(::boa_gc::Trace::run_finalizer(#field)));

    // A value that is dropped outside the heap is finalized then.
    let is_sized = ast.generics.type_params().next().is_none();
    let drops = is_sized && !is_empty && !has_option(&ast.attrs, "unsafe_no_drop");
    let drop = drops.then(|| {
        item.unbound_impl(
            quote!(::core::ops::Drop),
            quote! {
                #[inline]
                fn drop(&mut self) {
                    if !<Self as ::boa_gc::Finalize>::does_nothing() && ::boa_gc::finalizer_safe() {
                        ::boa_gc::Finalize::finalize(self);
                    }
                }
            },
        )
    });

    item.add_bounds(AddBounds::Fields);
    for parameter in ast.generics.type_params().map(|parameter| &parameter.ident) {
        item.add_where_predicate(parse_quote!(#parameter: Sized));
    }
    let trace = item.unsafe_bound_impl(
        quote!(::boa_gc::Trace),
        quote! {
            #[inline]
            unsafe fn trace(&self, tracer: &mut ::boa_gc::Tracer) {
                match *self { #trace }
            }

            #[inline]
            fn run_finalizer(&self) {
                ::boa_gc::Finalize::finalize(self);
                match *self { #finalize }
            }

            #[inline]
            fn has_finalizer() -> bool {
                !<Self as ::boa_gc::Finalize>::does_nothing()
                    #(|| <#types as ::boa_gc::Trace>::has_finalizer())*
            }
        },
    );
    quote!(#trace #drop)
}
