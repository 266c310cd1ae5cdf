//! What the spelling of a type suggests.
//!
//! A name may be shadowed, so these are guesses. A wrong one leads to a compile error or to a more
//! cautious implementation, never to an unsound one.

use quote::ToTokens;
use syn::{
    GenericArgument, Generics, Ident, PathArguments, TraitBoundModifier, Type, TypeParamBound,
    WherePredicate,
};

/// Types that are sized, and `Trace`, whatever their argument is.
const UNBOUNDED: &[&str] = &[
    "Arc",
    "AtomicGc",
    "AtomicPtr",
    "BuildHasherDefault",
    "Discriminant",
    "Ephemeron",
    "Gc",
    "GcLink",
    "GcRef",
    "JoinHandle",
    "MaybeUninit",
    "NonNull",
    "PhantomData",
    "Rc",
    "Receiver",
    "Sender",
    "SyncSender",
    "Untraced",
    "Weak",
    "WeakMap",
    "WeakSet",
];

/// The last name in a path type, and its type arguments.
pub(crate) fn name_and_arguments(ty: &Type) -> Option<(String, Vec<&Type>)> {
    let Type::Path(path) = ungrouped(ty) else { return None };
    let last = path.path.segments.last()?;
    let mut types = Vec::new();
    if let PathArguments::AngleBracketed(arguments) = &last.arguments {
        types.extend(arguments.args.iter().filter_map(|argument| match argument {
            GenericArgument::Type(ty) => Some(ty),
            _ => None,
        }));
    }
    Some((last.ident.to_string(), types))
}

/// How many of the leading type arguments of the type called `name` may be traced.
pub(crate) fn traced_arguments(name: &str) -> usize {
    match name {
        "HashMap" => 2,
        "HashSet" | "LazyCell" | "LazyLock" => 1,
        "ManuallyDrop" => 0,
        _ if UNBOUNDED.contains(&name) => 0,
        _ => usize::MAX,
    }
}

/// Whether `ty` is a function pointer, or an `Option`, `Vec` or array of them.
pub(crate) fn is_function_pointer(ty: &Type) -> bool {
    match ungrouped(ty) {
        Type::BareFn(_) => true,
        Type::Array(array) => is_function_pointer(&array.elem),
        _ => name_and_arguments(ty).is_some_and(|(name, arguments)| {
            matches!((&*name, &*arguments), ("Option" | "Vec", [only]) if is_function_pointer(only))
        }),
    }
}

/// The `dyn Fn(..)` that `ty` keeps in a box, if only containers of std lead there.
pub(crate) fn owned_closure(ty: &Type) -> Option<&Type> {
    const CONTAINERS: &[&str] = &["Cell", "HashMap", "Mutex", "Option", "RefCell", "Vec"];

    let is_call = |bound: &TypeParamBound| {
        let TypeParamBound::Trait(bound) = bound else { return false };
        bound.path.segments.last().is_some_and(|last| {
            ["Fn", "FnMut", "FnOnce"].iter().any(|name| last.ident == name)
                && matches!(last.arguments, PathArguments::Parenthesized(_))
        })
    };
    let (name, arguments) = name_and_arguments(ty)?;
    match (&*name, arguments.first().map(|first| ungrouped(first))) {
        ("Box", Some(held @ Type::TraitObject(it))) => {
            it.bounds.iter().any(is_call).then_some(held)
        }
        (name, _) if CONTAINERS.contains(&name) => {
            arguments.into_iter().take(traced_arguments(name)).find_map(owned_closure)
        }
        _ => None,
    }
}

pub(crate) fn may_be_unsized(ty: &Type, generics: &Generics) -> bool {
    if matches!(ungrouped(ty), Type::Slice(_) | Type::TraitObject(_)) {
        return true;
    }
    name_and_arguments(ty).is_some_and(|(name, arguments)| match &*name {
        "str" | "CStr" | "OsStr" | "Path" => true,
        "Box" | "Cow" | "Option" | "Vec" => false,
        // These are not in `UNBOUNDED`, because a user's type of the same name may own its argument.
        "Observer" | "Owner" => false,
        name if UNBOUNDED.contains(&name) => false,
        name => {
            is_relaxed_parameter(name, generics)
                || arguments.iter().any(|argument| may_be_unsized(argument, generics))
        }
    })
}

/// Whether `name` is a parameter declared `?Sized`.
pub(crate) fn is_relaxed_parameter(name: &str, generics: &Generics) -> bool {
    let inline = generics.type_params().filter(|it| it.ident == name).flat_map(|it| &it.bounds);
    let predicates = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    let in_clause = predicates.filter_map(|predicate| match predicate {
        WherePredicate::Type(it) if spelling(&it.bounded_ty) == name => Some(&it.bounds),
        _ => None,
    });
    inline.chain(in_clause.flatten()).any(|bound| {
        matches!(bound, TypeParamBound::Trait(it) if matches!(it.modifier, TraitBoundModifier::Maybe(_)))
    })
}

pub(crate) fn is_type_parameter(name: &Ident, generics: &Generics) -> bool {
    generics.type_params().any(|parameter| parameter.ident == *name)
}

/// `ty` without parentheses, or the invisible ones around a macro's `$ty`.
pub(crate) fn ungrouped(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungrouped(&group.elem),
        Type::Paren(paren) => ungrouped(&paren.elem),
        _ => ty,
    }
}

pub(crate) fn spelling(item: &impl ToTokens) -> String {
    item.to_token_stream().to_string()
}
