//! The pointers that programs hold.

mod adopted;
mod any;
mod build;
mod closure;
mod coerce;
mod external;
mod finalize;
pub(crate) mod forward;
mod gc;
#[cfg(any(unix, windows))]
mod handles;
mod link;
mod part;
#[cfg(feature = "serde")]
mod serde;
mod slice;
mod slot;
mod stack_any;
mod stack_gc;
mod stack_ptr;
pub(crate) mod surface;
mod untraced;
mod unwrap;
pub(crate) mod visit;
mod weak;
mod weak_map;
mod weak_set;

pub use any::GcAny;
pub(crate) use any::whole_value;
pub use closure::{Captures, traced_closure};
pub(crate) use coerce::coerced;
pub use coerce::{Coerce, coercion};
pub use external::ExternalBytes;
pub use finalize::Finalize;
pub use gc::Gc;
pub(crate) use gc::{trace_as_pointer, value_unless_dead};
pub use link::GcLink;
pub use part::GcRef;
pub use slot::StackSlot;
pub use stack_any::{StackGcAny, StackPtrAny};
pub use stack_gc::StackGc;
pub use stack_ptr::StackPtr;
pub use untraced::Untraced;
pub use weak::Weak;
pub use weak_map::WeakMap;
pub use weak_set::{Ephemeron, WeakSet};
