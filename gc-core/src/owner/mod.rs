//! One owner that decides when a value dies, and observers that notice.
//!
//! ```
//! use deferred_gc::owner::Owner;
//!
//! let dialog = Owner::new(String::from("Save changes?"));
//! let focus = Owner::observe(&dialog);
//! assert_eq!(focus.lock().unwrap().len(), 13);
//!
//! drop(dialog); // The string is destroyed here.
//! assert!(focus.lock().is_none());
//! ```
//!
//! | Pointer | Keeps the value | Dereferences |
//! |---|---|---|
//! | [`Owner`] | until it is dropped | yes |
//! | [`Observer`] | no | through [`Observer::lock`] |
//! | [`Locked`] | while it lives | yes, with no check |
//!
//! Owned values live in the managed heap, so owners and [`Gc`](crate::Gc)s mix in one graph.

mod downcast;
mod locked;
mod observer;
mod owning;

pub use locked::Locked;
pub use observer::Observer;
pub use owning::Owner;
