//! All that the programs know of their memory manager.

pub use std::cell::RefCell as Mutable;

pub use deferred_gc::{Gc as Ptr, GcLink as Link, Trace, Weak};

/// A mutable number in a managed object.
pub type Word = std::cell::Cell<u64>;

pub fn downgrade<T>(pointer: &Ptr<T>) -> Weak<T> {
    Ptr::downgrade(pointer)
}

/// Lets a type be managed. It is handed the name `Trace` because one crate's derive compiles only
/// when named where the fields were written.
macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive($trace)]
        $item
    };
}

/// A plain reference, which may follow links for as long as the guard holds collection off.
pub struct Cursor<'g, T> {
    pub target: &'g T,
    pub guard: &'g deferred_gc::NoCollect,
}

impl<T> std::ops::Deref for Cursor<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.target
    }
}

/// Declares a variable that walks a list, starting at the target of a `&Ptr`.
macro_rules! cursor {
    ($name:ident = $start:expr) => {
        let guard = deferred_gc::no_collect();
        let mut $name = Cursor { target: &**$start, guard: &guard };
    };
}

/// Moves a cursor along a link of its target, unless that is null. Tells whether it moved.
macro_rules! advance {
    ($cursor:ident.$link:ident) => {
        $cursor.$link.peek($cursor.guard).map(|next| $cursor.target = next).is_some()
    };
}
