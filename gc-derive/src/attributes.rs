//! Reads `#[trace(...)]`, and refuses whatever it would otherwise have to ignore.

use quote::ToTokens;
use syn::meta::ParseNestedMeta;
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::{Attribute, Error, LitStr, Meta, Path, Result, Token, WherePredicate};

const TYPE_OPTIONS: &str = "a type takes `bound = \"...\"`, `crate = path`, `finalize` and `skip`";
const MEMBER_OPTIONS: &str = "a field or variant takes only `skip`";

/// The options on the struct or enum itself.
#[derive(Default)]
pub(crate) struct TypeOptions {
    pub(crate) bounds: Option<Punctuated<WherePredicate, Token![,]>>,
    pub(crate) crate_path: Option<Path>,
    pub(crate) finalize: bool,
    pub(crate) skip: bool,
}

impl TypeOptions {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut options = Self::default();
        for_each_option(attributes, TYPE_OPTIONS, |name, meta| {
            match name {
                "bound" => {
                    let text: LitStr = value(meta, "bound = \"T: Trace\"", |input| input.parse())?;
                    let bounds = text.parse_with(Punctuated::parse_terminated).map_err(|_| {
                        let help = "expected bounds as in a `where` clause, such as \"T: Trace\"";
                        Error::new(text.span(), help)
                    })?;
                    options.bounds = Some(bounds);
                }
                "crate" => options.crate_path = Some(value(meta, "crate = my_gc", crate_path)?),
                "finalize" => options.finalize = flag(name, meta)?,
                "skip" => options.skip = flag(name, meta)?,
                _ => return Err(unknown(name, meta, TYPE_OPTIONS)),
            }
            Ok(())
        })?;
        Ok(options)
    }
}

/// Whether a field or variant is marked `skip`.
pub(crate) fn is_skipped(attributes: &[Attribute]) -> Result<bool> {
    let mut skipped = false;
    for_each_option(attributes, MEMBER_OPTIONS, |name, meta| match name {
        "skip" => flag(name, meta).map(|set| skipped = set),
        "bound" | "crate" | "finalize" => {
            Err(meta.error(format!("`{name}` goes on the type, not on a field or variant")))
        }
        _ => Err(unknown(name, meta, MEMBER_OPTIONS)),
    })?;
    Ok(skipped)
}

pub(crate) fn refuse_on_parameter(attributes: &[Attribute]) -> Result<()> {
    ours(attributes).next().map_or(Ok(()), |attribute| {
        let help = "`#[trace]` does not go on a generic parameter; \
                    to choose the bounds, put `#[trace(bound = \"...\")]` on the type";
        Err(Error::new_spanned(attribute, help))
    })
}

fn ours(attributes: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("trace"))
}

fn for_each_option(
    attributes: &[Attribute],
    choices: &str,
    mut read: impl FnMut(&str, &ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    let mut seen = Vec::new();
    for attribute in ours(attributes) {
        if !matches!(&attribute.meta, Meta::List(list) if !list.tokens.is_empty()) {
            let help = format!("expected `#[trace(option)]`; {choices}");
            return Err(Error::new_spanned(attribute, help));
        }
        attribute.parse_nested_meta(|meta| {
            let name = meta.path.to_token_stream().to_string();
            if seen.contains(&name) {
                return Err(meta.error(format!("`{name}` is given twice; remove one")));
            }
            read(&name, &meta)?;
            seen.push(name);
            Ok(())
        })?;
    }
    Ok(())
}

fn unknown(name: &str, meta: &ParseNestedMeta, choices: &str) -> Error {
    meta.error(format!("unknown `trace` option `{name}`; {choices}"))
}

fn flag(name: &str, meta: &ParseNestedMeta) -> Result<bool> {
    if meta.input.is_empty() || meta.input.peek(Token![,]) {
        Ok(true)
    } else {
        Err(meta.error(format!("`{name}` takes no value; write `#[trace({name})]`")))
    }
}

fn value<T>(
    meta: &ParseNestedMeta,
    example: &str,
    parse: impl FnOnce(ParseStream) -> Result<T>,
) -> Result<T> {
    meta.value()
        .and_then(parse)
        .map_err(|_| meta.error(format!("expected a value, as in `#[trace({example})]`")))
}

/// A path, bare or in quotes as serde has it.
fn crate_path(input: ParseStream) -> Result<Path> {
    match input.parse::<Option<LitStr>>()? {
        Some(text) => text.parse_with(Path::parse_mod_style),
        None => Path::parse_mod_style(input),
    }
}
