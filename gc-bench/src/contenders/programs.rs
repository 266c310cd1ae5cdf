//! Compiles the whole programs of gc-programs for a peer's pointer.

use super::nodes::{Load, Store};

/// Gives a peer's links the methods of `GcLink`, which the programs are written with.
pub trait LinkMethods<P>: Load<P> + Store<P> {
    #[inline]
    fn get(&self) -> Option<P> {
        self.read()
    }

    #[inline]
    fn set(&self, target: Option<P>) {
        self.write(target);
    }
}

impl<P, L: Load<P> + Store<P>> LinkMethods<P> for L {}

/// Stands in for the weak pointer of a crate that has none in its fastest form. The timed programs
/// make no symbols as they run, so keeping them all costs nothing.
pub struct Strong<P>(pub P);

impl<P: Clone> Strong<P> {
    pub fn upgrade(&self) -> Option<P> {
        Some(self.0.clone())
    }
}

/// For crates that cannot trace a `Cell` of a number, or do work to trace one.
macro_rules! untraced_word {
    (#[$skip:meta]) => {
        managed! { Trace, pub struct Word(#[$skip] std::cell::Cell<u64>); }

        impl Word {
            pub fn new(value: u64) -> Self {
                Self(value.into())
            }
        }

        impl std::ops::Deref for Word {
            type Target = std::cell::Cell<u64>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }
    };
}

macro_rules! cursor {
    ($name:ident = $start:expr) => {
        let mut $name = Ptr::clone($start);
    };
}

macro_rules! advance {
    ($cursor:ident.$link:ident) => {
        match $cursor.$link.get() {
            Some(next) => {
                $cursor = next;
                true
            }
            None => false,
        }
    };
}

/// Defines `PROGRAMS` in a module that has what `implement_plain_heap!` needs. The items given
/// must provide `Ptr`, `Mutable`, `Word`, and any names that `managed!` uses.
macro_rules! implement_programs {
    (weak: $weak:ty = $downgrade:expr; $($item:item)*) => {
        mod pointer {
            pub use crate::contenders::programs::LinkMethods;

            $($item)*

            pub type Link<T> = super::Link<T>;
            pub type Weak<T> = $weak;

            pub fn downgrade(symbol: &Ptr<String>) -> Weak<String> {
                $downgrade(symbol)
            }
        }

        #[path = "../../programs/src/aliased/mod.rs"]
        #[allow(clippy::duplicate_mod, reason = "it has another pointer each time")]
        mod aliased;

        pub const PROGRAMS: crate::programs::Programs =
            crate::programs::Programs::of::<aliased::LinkedPolynomial>(Some(aliased::run_scheme));
    };
    ($($item:item)*) => {
        implement_programs! {
            weak: Strong<Ptr<T>> = |symbol| Strong(Ptr::clone(symbol));
            use crate::contenders::programs::Strong;
            $($item)*
        }
    };
}
