//! A drop-in for [`std::rc`] that frees cycles.
//!
//! Change the import and derive [`Trace`](trait@crate::Trace). The program then does what it did,
//! at the moments at which it did, but cycles are freed and no list overflows the stack.
//!
//! ```
//! use deferred_gc::rc::Rc;
//! use deferred_gc::{Trace, collect};
//! use std::cell::RefCell;
//!
//! #[derive(Trace, Default)]
//! struct Node {
//!     next: RefCell<Option<Rc<Node>>>,
//! }
//!
//! let alone = Rc::downgrade(&Rc::new(Node::default()));
//! assert!(alone.upgrade().is_none());
//!
//! let ring = Rc::new(Node::default());
//! ring.next.replace(Some(ring.clone()));
//! let weak = Rc::downgrade(&ring);
//! drop(ring);
//! collect(); // Allocation would get round to it too.
//! assert!(weak.upgrade().is_none());
//! ```
//!
//! # Very deep nesting
//!
//! This is the one departure from std's timing. Values are dropped one inside another to a depth of
//! 10,000, or until half of the stack is used, and always to a depth of 32. A value that lies deeper
//! expires at once, but is dropped just after the value whose drop let go of it. It is still gone
//! before the outermost drop returns.

mod strong;
mod uninit;
mod weak;

#[doc(inline)]
pub use crate::__rc_traced_closure as traced_closure;
pub use strong::Rc;
pub use weak::Weak;

#[cfg(feature = "serde")]
mod serde {
    use super::{Rc, Weak};

    crate::pointer::surface::serde::by_value!(Rc);
}
