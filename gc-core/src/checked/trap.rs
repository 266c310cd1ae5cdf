//! What a failed check says, and who hears of it first.

use crate::diagnostics::names::short;
use std::fmt;
use std::panic::Location;
use std::sync::{Arc, PoisonError, RwLock};

/// What the feature `checked` traps. [`set_handler`] has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// A null pointer was dereferenced, moved along or deleted.
    Null,
    /// A pointer from [`Ptr::uninit`](super::Ptr::uninit) was used.
    Uninitialized,
    /// A pointer into a deleted block was used.
    Dangling,
    /// A pointer was used after its [`Local`](super::Local) was dropped.
    OutOfScope,
    /// A block was deleted again.
    DoubleDelete,
    /// A pointer that is not at the start of its block was deleted.
    InteriorDelete,
    /// A local or foreign memory was deleted.
    InvalidDelete,
    /// `delete` and `delete_array` were mixed up.
    MismatchedDelete,
    /// Arithmetic or an access left the block.
    OutOfBounds,
    /// Pointers into different blocks were ordered or subtracted.
    DifferentBlocks,
    /// A block was cast to, or deleted as, a type that it does not hold.
    WrongType,
    /// A target that is not aligned for its type was accessed.
    Misaligned,
    /// The last pointer to an undeleted block was lost.
    Leak,
    /// The last pointer into a cycle of undeleted blocks was lost.
    LeakedCycle,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Null => "use of a null pointer",
            Self::Uninitialized => "use of an uninitialised pointer",
            Self::Dangling => "use of a dangling pointer",
            Self::OutOfScope => "use of a local whose scope has ended",
            Self::DoubleDelete => "double delete",
            Self::InteriorDelete => "delete of a pointer that is not the start of its block",
            Self::InvalidDelete => "delete of memory that was never allocated",
            Self::MismatchedDelete => "mismatched delete",
            Self::OutOfBounds => "out of bounds",
            Self::DifferentBlocks => "comparison or subtraction of pointers into different blocks",
            Self::WrongType => "cast to the wrong type",
            Self::Misaligned => "use of a misaligned pointer",
            Self::Leak => "leak",
            Self::LeakedCycle => "leak of a cycle",
        })
    }
}

/// A failed check. It prints as the message of the panic. [`set_handler`] has an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trap {
    /// What went wrong.
    pub fault: Fault,
    /// The type of the block's elements, or else the pointer's.
    pub type_name: &'static str,
    /// The faulty call. It is `None` for a leak by dropping a pointer, as a drop has no line.
    pub site: Option<&'static Location<'static>>,
    /// Where the block was allocated, or the local was lent.
    pub allocated_at: Option<&'static Location<'static>>,
    /// Where the block was deleted.
    pub deleted_at: Option<&'static Location<'static>>,
    pub(super) detail: Option<String>,
}

impl fmt::Display for Trap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (`{}`)", self.fault, short(self.type_name))?;
        if let Some(detail) = &self.detail {
            write!(f, ": {detail}")?;
        }
        for (event, site) in
            [("found", self.site), ("allocated", self.allocated_at), ("deleted", self.deleted_at)]
        {
            if let Some(site) = site {
                write!(f, "\n  {event} at {site}")?;
            }
        }
        Ok(())
    }
}

/// What a handler wants done about a trap. [`set_handler`] has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// Panic, as without a handler.
    Panic,
    /// Carry on after a leak. Any other fault panics all the same.
    Continue,
}

type Handler = Arc<dyn Fn(&Trap) -> Response + Send + Sync>;

static HANDLER: RwLock<Option<Handler>> = RwLock::new(None);

/// Has `handler` called for every trap in the process, on the faulty thread and before the panic.
/// It can log, abort or break into a debugger.
///
/// # Examples
///
/// ```
/// use deferred_gc::checked::{self, Fault, Ptr, Response};
///
/// checked::set_handler(|trap| {
///     eprintln!("{trap}");
///     match trap.fault {
///         Fault::Leak | Fault::LeakedCycle => Response::Continue,
///         _ => std::process::abort(),
///     }
/// });
/// drop(Ptr::new("only logged"));
/// checked::clear_handler();
/// ```
pub fn set_handler(handler: impl Fn(&Trap) -> Response + Send + Sync + 'static) {
    replace_handler(Some(Arc::new(handler)));
}

/// Undoes [`set_handler`], which has an example.
pub fn clear_handler() {
    replace_handler(None);
}

/// The old one is returned so that it is not dropped under the lock.
fn replace_handler(handler: Option<Handler>) -> Option<Handler> {
    std::mem::replace(&mut HANDLER.write().unwrap_or_else(PoisonError::into_inner), handler)
}

#[cfg(feature = "checked")]
impl Trap {
    pub(super) fn ask_handler(&self) -> Response {
        let handler = HANDLER.read().unwrap_or_else(PoisonError::into_inner).clone();
        handler.map_or(Response::Panic, |handler| handler(self))
    }
}
