//! Why an allocation failed.

use std::alloc::{Layout, handle_alloc_error};
use std::fmt;

/// The system had no memory for an object, or the thread is at its
/// [`Config::limit`](crate::Config::limit).
///
/// # Examples
///
/// ```
/// use deferred_gc::{AllocError, Gc, config, configure};
///
/// configure(config().limit(1 << 20))?;
/// let error: AllocError = Gc::try_new(vec![0_u8; 2 << 20]).unwrap_err();
/// assert_eq!(error.limit(), Some(1 << 20));
/// # Ok::<(), deferred_gc::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AllocError {
    layout: Layout,
    limit: Option<usize>,
}

impl AllocError {
    pub(crate) fn new(layout: Layout, limit: Option<usize>) -> Self {
        Self { layout, limit }
    }

    /// The limit, if that was the cause. [`AllocError`] has an example.
    #[must_use]
    pub fn limit(&self) -> Option<usize> {
        self.limit
    }

    /// A program can go on at its limit, so that is a panic.
    #[cold]
    pub(crate) fn handle(self) -> ! {
        assert!(self.limit.is_none(), "{self}");
        handle_alloc_error(self.layout)
    }
}

impl fmt::Display for AllocError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, align) = (self.layout.size(), self.layout.align());
        write!(f, "no memory for a managed value of {size} bytes")?;
        match self.limit {
            Some(limit) => write!(
                f,
                ": with it and its buffers, this thread would pass its `Config::limit` of {limit} live bytes"
            ),
            None => write!(f, ", aligned to {align}"),
        }
    }
}

impl std::error::Error for AllocError {}
