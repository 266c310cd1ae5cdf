//! The checked input: a type as variants of fields, each traced or not.

use crate::attributes::{TypeOptions, is_skipped, refuse_on_parameter};
use crate::syntax::{is_function_pointer, may_be_unsized, owned_closure};
use proc_macro2::TokenTree;
use syn::{
    Attribute, Data, DeriveInput, Error, Fields, GenericParam, Generics, Ident, Member, Meta,
    Result, Type,
};

pub(crate) struct Model<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) generics: &'a Generics,
    pub(crate) options: TypeOptions,
    pub(crate) shape: Shape,
    /// A struct has exactly one.
    pub(crate) variants: Vec<Variant<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Struct,
    /// A struct whose last field may be unsized, and so has no constant offset.
    UnsizedStruct,
    Enum,
    /// A type that is not looked into. It is described with no variants.
    Skipped,
}

pub(crate) struct Variant<'a> {
    /// `None` for a struct.
    pub(crate) name: Option<&'a Ident>,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    pub(crate) member: Member,
    pub(crate) ty: &'a Type,
    pub(crate) traced: bool,
}

impl<'a> Model<'a> {
    pub(crate) fn new(input: &'a DeriveInput) -> Result<Self> {
        let mut errors = Errors::default();
        let options = errors.note(TypeOptions::parse(&input.attrs));
        if !options.skip {
            errors.note(refuse_packed(&input.attrs));
        }
        for parameter in &input.generics.params {
            errors.note(refuse_on_parameter(match parameter {
                GenericParam::Lifetime(parameter) => &parameter.attrs,
                GenericParam::Type(parameter) => &parameter.attrs,
                GenericParam::Const(parameter) => &parameter.attrs,
            }));
        }

        let (shape, variants) = match &input.data {
            Data::Struct(data) => {
                let shape = match data.fields.iter().next_back() {
                    Some(last) if may_be_unsized(&last.ty, &input.generics) => Shape::UnsizedStruct,
                    _ => Shape::Struct,
                };
                (shape, vec![Variant::new(None, &data.fields, options.skip, &mut errors)])
            }
            Data::Enum(data) => {
                let variants = data.variants.iter().map(|variant| {
                    let skipped = errors.note(is_skipped(&variant.attrs)) || options.skip;
                    Variant::new(Some(&variant.ident), &variant.fields, skipped, &mut errors)
                });
                (Shape::Enum, variants.collect())
            }
            Data::Union(_) if options.skip => (Shape::Skipped, Vec::new()),
            Data::Union(data) => {
                let help = "`Trace` cannot be derived for a union, because nothing says which \
                            field is in use; use an enum, or mark the union `#[trace(skip)]`";
                return Err(Error::new_spanned(data.union_token, help));
            }
        };

        // The fields' attributes have been checked all the same.
        let (shape, variants) =
            if options.skip { (Shape::Skipped, Vec::new()) } else { (shape, variants) };
        let model =
            Self { name: &input.ident, generics: &input.generics, options, shape, variants };
        errors.0.map_or(Ok(model), Err)
    }

    pub(crate) fn traced_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.variants.iter().flat_map(|variant| &variant.fields).filter(|field| field.traced)
    }
}

impl<'a> Variant<'a> {
    fn new(name: Option<&'a Ident>, fields: &'a Fields, skip: bool, errors: &mut Errors) -> Self {
        let fields = fields.iter().zip(fields.members()).map(|(field, member)| {
            let skipped = errors.note(is_skipped(&field.attrs)) || skip;
            if !skipped {
                errors.note(refuse_closure(&field.ty));
            }
            // No set of impls covers every signature that borrows, such as `fn(&T)`.
            Field { member, ty: &field.ty, traced: !skipped && !is_function_pointer(&field.ty) }
        });
        Self { name, fields: fields.collect() }
    }
}

/// The compiler's own error could only list what helps with types in general.
fn refuse_closure(ty: &Type) -> Result<()> {
    owned_closure(ty).map_or(Ok(()), |closure| {
        let help = "nothing can trace a closure's captures; mark the field `#[trace(skip)]`, which \
                    leaks a cycle that runs through it, or hold the closure in a `Gc<dyn Fn(..)>` \
                    made by `traced_closure!`";
        Err(Error::new_spanned(closure, help))
    })
}

fn refuse_packed(attributes: &[Attribute]) -> Result<()> {
    let packed = attributes
        .iter()
        .filter_map(|attribute| match &attribute.meta {
            Meta::List(list) if list.path.is_ident("repr") => Some(list.tokens.clone()),
            _ => None,
        })
        .flatten()
        .find(is_packed);
    packed.map_or(Ok(()), |token| {
        let help = "`Trace` cannot be derived for a packed struct, because its fields may be \
                    unaligned; remove `packed`, or mark the struct `#[trace(skip)]`";
        Err(Error::new_spanned(token, help))
    })
}

fn is_packed(token: &TokenTree) -> bool {
    match token {
        TokenTree::Ident(word) => word == "packed",
        // A macro's `$hint:meta` arrives wrapped in a group.
        TokenTree::Group(group) => group.stream().into_iter().any(|token| is_packed(&token)),
        _ => false,
    }
}

/// Gathers errors, so that one build shows them all.
#[derive(Default)]
struct Errors(Option<Error>);

impl Errors {
    fn note<T: Default>(&mut self, result: Result<T>) -> T {
        result.unwrap_or_else(|error| {
            match &mut self.0 {
                Some(earlier) => earlier.combine(error),
                None => self.0 = Some(error),
            }
            T::default()
        })
    }
}
