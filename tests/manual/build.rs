//! Makes each page the documentation of a module.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../../docs");
    let [package, output] = ["CARGO_MANIFEST_DIR", "OUT_DIR"]
        .map(|name| PathBuf::from(env::var_os(name).expect("cargo sets it")));

    let mut modules = module(&package.join("../../README.md"));
    for entry in fs::read_dir(package.join("../../docs"))? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "md") {
            modules += &module(&path);
        }
    }
    fs::write(output.join("pages.rs"), modules)
}

fn module(page: &Path) -> String {
    let name = page.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let condition = match &*name {
        "checked" | "sync" => format!("#[cfg(feature = {name:?})]"),
        _ => String::new(),
    };
    format!("{condition} #[doc = include_str!({page:?})] mod {} {{}}\n", name.replace('-', "_"))
}
