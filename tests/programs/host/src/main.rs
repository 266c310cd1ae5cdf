//! Runs the scenario that its argument names, on the main thread.

mod faults;
mod memory;
mod node;
mod plugins;
mod stacks;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["everyday"] => memory::everyday(),
        ["scans"] => memory::scans(),
        ["threads"] => memory::threads(),
        ["live-at-exit"] => memory::live_at_exit(),
        ["tokio"] => stacks::tokio(),
        ["corosensei"] => stacks::corosensei(),
        ["stacker"] => stacks::stacker(),
        ["plugin", path] => plugins::load_use_and_unload(path),
        ["plugin-closed-early", path] => plugins::close_before_the_thread_ends(path),
        ["plugin-closed-late", path] => plugins::close_as_the_thread_ends(path),
        ["use-drained"] => faults::use_drained(),
        ["use-swept"] => faults::use_swept(),
        ["use-large"] => faults::use_large(),
        ["use-uninitialised"] => faults::use_uninitialised(),
        ["leak-buffer"] => faults::leak_buffer(),
        ["panic-in-destructor"] => faults::panic_in_destructor(),
        _ => panic!("no such scenario: {arguments:?}"),
    }
}
