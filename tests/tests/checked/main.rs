//! What the feature `checked` traps.

#![cfg(feature = "checked")]
#![allow(clippy::undocumented_unsafe_blocks, reason = "the faults are meant, and are trapped")]

mod doubt;
mod faults;
mod leaks;
mod model;
mod reporting;
mod traced;

use deferred_gc::checked::{self, Fault, Response, Trap};
use std::cell::{Cell, RefCell};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

thread_local! {
    static TRAPS: RefCell<Vec<Trap>> = const { RefCell::new(Vec::new()) };
    static RESPONSE: Cell<Response> = const { Cell::new(Response::Panic) };
    static PANIC_SITE: RefCell<(String, u32)> = const { RefCell::new((String::new(), 0)) };
}

/// An inline container, such as `ArrayVec`. A popped element's bytes stay in it in every build.
struct Stack<T, const N: usize> {
    len: usize,
    elements: [MaybeUninit<T>; N],
}

impl<T, const N: usize> Stack<T, N> {
    fn push(&mut self, element: T) {
        self.elements[self.len].write(element);
        self.len += 1;
    }

    fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        Some(unsafe { self.elements[self.len].assume_init_read() })
    }

    fn last(&self) -> Option<&T> {
        Some(unsafe { self.elements[..self.len].last()?.assume_init_ref() })
    }
}

impl<T, const N: usize> Default for Stack<T, N> {
    fn default() -> Self {
        Self { len: 0, elements: [const { MaybeUninit::uninit() }; N] }
    }
}

impl<T, const N: usize> Drop for Stack<T, N> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}

/// Whether the report lists a block of `T`s.
fn is_listed<T>() -> bool {
    checked::report().allocations().iter().any(|it| it.type_name == std::any::type_name::<T>())
}

/// The traps that the handler saw during `body`, and the message of its panic, if any.
fn run<R>(response: Response, body: impl FnOnce() -> R) -> (Vec<Trap>, Option<String>) {
    static HOOKS: Once = Once::new();
    HOOKS.call_once(|| {
        checked::set_handler(|trap| {
            TRAPS.with_borrow_mut(|traps| traps.push(trap.clone()));
            RESPONSE.get()
        });
        let print = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            PANIC_SITE.set(panic.location().map(|site| (site.file().into(), site.line())).unwrap());
            print(panic);
        }));
    });
    RESPONSE.set(response);
    let panic = catch_unwind(AssertUnwindSafe(body)).err();
    RESPONSE.set(Response::Panic);
    (TRAPS.take(), panic.map(|panic| *panic.downcast().expect("the message is a `String`")))
}

/// The one trap of `body`, which must panic with it.
#[track_caller]
fn only_trap<R>(fault: Fault, body: impl FnOnce() -> R) -> Trap {
    let (mut traps, message) = run(Response::Panic, body);
    assert_eq!(traps.iter().map(|trap| trap.fault).collect::<Vec<_>>(), [fault]);
    assert_eq!(message, Some(traps[0].to_string()));
    traps.remove(0)
}

/// As [`only_trap`], and the panic must name the line of this call.
#[track_caller]
fn traps<R>(fault: Fault, body: impl FnOnce() -> R) -> Trap {
    let (trap, here) = (only_trap(fault, body), std::panic::Location::caller());
    assert_eq!(trap.site.map(|site| (site.file(), site.line())), Some((here.file(), here.line())));
    assert_eq!(PANIC_SITE.take(), (here.file().into(), here.line()));
    trap
}
