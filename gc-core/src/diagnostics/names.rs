//! Type names, as `std::any::type_name` gives them.

#[inline]
fn is_in_identifier(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The name without its module paths. A closure keeps the name of its function.
#[inline]
pub(crate) fn short(type_name: &str) -> String {
    let mut name = String::new();
    for (index, part) in type_name.split("::").enumerate() {
        let without_module = name.trim_end_matches(is_in_identifier).len();
        if without_module < name.len() && !part.starts_with('{') {
            name.truncate(without_module);
        } else if index > 0 {
            name.push_str("::");
        }
        name.push_str(part);
    }
    name
}

/// Whether a value of the type might own a managed pointer. One made of nothing but the standard
/// library's types does not.
#[inline]
pub(super) fn may_hide_a_pointer(type_name: &str) -> bool {
    let paths = type_name.split(|character| !is_in_identifier(character) && character != ':');
    let mut crates = paths.filter_map(|path| Some(path.split_once("::")?.0));
    type_name.contains("dyn ") || crates.any(|name| !["alloc", "core", "std"].contains(&name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[inline]
    fn a_short_name_loses_only_its_modules() {
        for (long, expected) in [
            ("u8", "u8"),
            ("a::b::Map<a::Größe, [c::V; 2]>", "Map<Größe, [V; 2]>"),
            ("alloc::boxed::Box<dyn core::ops::Fn() -> a::B>", "Box<dyn Fn() -> B>"),
            ("app::main::{{closure}}::{{closure}}", "main::{{closure}}::{{closure}}"),
            ("<a::B as c::D>::method::Local", "<B as D>::Local"),
            ("a::Tag<':'>", "Tag<':'>"),
        ] {
            assert_eq!(short(long), expected);
        }
    }
}
