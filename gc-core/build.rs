//! Names the build conditions that the source cannot ask about on stable Rust.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer, leak_sanitizer, scan_stack)");

    let setting = |name: &str| env::var(format!("CARGO_CFG_{name}")).ok();
    let is_one_of = |name: &str, wanted: &[&str]| {
        setting(name).is_some_and(|values| values.split(',').any(|value| wanted.contains(&value)))
    };

    if is_one_of("SANITIZE", &["address"]) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
    if is_one_of("SANITIZE", &["address", "leak"]) {
        println!("cargo::rustc-cfg=leak_sanitizer");
    }
    if is_one_of("TARGET_ARCH", &["x86_64", "aarch64"])
        && is_one_of("TARGET_OS", &["linux", "macos", "windows"])
        && is_one_of("TARGET_POINTER_WIDTH", &["64"])
        && setting("MIRI").is_none()
        && setting("DEFERRED_GC_NO_SCAN").is_none()
    {
        println!("cargo::rustc-cfg=scan_stack");
    }
}
