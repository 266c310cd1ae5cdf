//! Names the build conditions that the source cannot ask about on stable Rust.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer, leak_sanitizer, scan_stack)");
    println!("cargo::rustc-check-cfg=cfg(thread_sanitizer)");
    println!("cargo::rustc-check-cfg=cfg(keyed_thread_state)");
    println!("cargo::rustc-check-cfg=cfg(optimised)");

    // An unoptimised build gains nothing from forced inlining or specialised loops, but their size.
    if env::var("OPT_LEVEL").is_ok_and(|level| level != "0") {
        println!("cargo::rustc-cfg=optimised");
    }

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
    if is_one_of("SANITIZE", &["thread"]) {
        println!("cargo::rustc-cfg=thread_sanitizer");
    }
    if is_one_of("TARGET_ARCH", &["x86_64", "aarch64"])
        && is_one_of("TARGET_OS", &["linux", "macos", "windows"])
        && is_one_of("TARGET_POINTER_WIDTH", &["64"])
        && setting("MIRI").is_none()
        && setting("DEFERRED_GC_NO_SCAN").is_none()
    {
        println!("cargo::rustc-cfg=scan_stack");
    }

    // Keys work with either kind of thread-local, so a system that is not listed gets them.
    let has_native_thread_locals = if setting("WINDOWS").is_some() {
        is_one_of("TARGET_ENV", &["msvc"]) && !is_one_of("TARGET_VENDOR", &["win7"])
    } else if is_one_of("TARGET_OS", &["linux"]) {
        is_one_of("TARGET_ENV", &["gnu", "musl"]) && !is_one_of("TARGET_ABI", &["x32"])
    } else {
        is_one_of("TARGET_FAMILY", &["wasm"])
            || is_one_of("TARGET_VENDOR", &["apple"])
            || is_one_of("TARGET_OS", &["freebsd", "netbsd", "hermit", "uefi", "zkvm"])
    };
    if !has_native_thread_locals || setting("DEFERRED_GC_KEYED").is_some() {
        println!("cargo::rustc-cfg=keyed_thread_state");
    }
}
