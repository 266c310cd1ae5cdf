//! The `gc` crate. `GcCell` is the only cell that may hold its pointers.

#![allow(non_local_definitions, reason = "the derive of `gc` expands to them")]

use gc::{Finalize, Gc as Ptr, GcCell as EdgeCell, Trace};

use super::nodes::{Load, Store};

#[derive(Clone, Copy)]
pub struct RustGc;

type Link<T> = gc::GcCell<Option<Ptr<T>>>;

impl<T: Trace> Load<Ptr<T>> for Link<T> {
    #[inline]
    fn holding(target: Option<Ptr<T>>) -> Self {
        Self::new(target)
    }

    #[inline]
    fn read(&self) -> Option<Ptr<T>> {
        self.borrow().clone()
    }
}

impl<T: Trace> Store<Ptr<T>> for Link<T> {
    #[inline]
    fn write(&self, target: Option<Ptr<T>>) {
        *self.borrow_mut() = target;
    }
}

macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive($trace, Finalize)]
        $item
    };
}

implement_plain_heap!(RustGc, Trace);

implement_programs! {
    pub use gc::{Finalize, Gc as Ptr, GcCell as Mutable, Trace};
    untraced_word!(#[unsafe_ignore_trace]);

    /// The standard cells have this method, and `GcCell` does not.
    pub trait Take<P> {
        fn take(&self) -> Option<P>;
    }

    impl<T: Trace> Take<Ptr<T>> for Link<T> {
        #[inline]
        fn take(&self) -> Option<Ptr<T>> {
            self.borrow_mut().take()
        }
    }
}
