//! The blocks that have not been deleted.

use super::Allocation;
use crate::diagnostics::names::short;
use crate::diagnostics::table::Table;
use std::fmt;

/// Lists the undeleted blocks of all threads. It is empty without the feature `checked`.
///
/// # Examples
///
/// ```
/// use deferred_gc::checked::{Ptr, report};
///
/// let five = Ptr::new(5_u32);
/// for block in report().allocations() {
///     assert_eq!((block.bytes, block.referrers), (4, 1));
/// }
/// println!("{}", report());
/// // SAFETY: it came from `new`.
/// unsafe { five.delete() };
/// assert!(report().allocations().is_empty());
/// ```
#[must_use]
pub fn report() -> Report {
    Report(super::track::allocations())
}

/// The result of [`report`], which has an example. It prints as a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report(Vec<Allocation>);

impl Report {
    /// The blocks, in order of address. [`report`] has an example.
    #[must_use]
    pub fn allocations(&self) -> &[Allocation] {
        &self.0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = ["address", "bytes", "referrers", "reads", "writes", "type", "allocated at"];
        let mut table = Table::new(headings, 5);
        for Allocation { address, bytes, type_name, referrers, site, reads, writes } in &self.0 {
            let address = format!("{address:#x}");
            table.push([&address, bytes, referrers, reads, writes, &short(type_name), site]);
        }
        let bytes: usize = self.0.iter().map(|block| block.bytes).sum();
        table.push([&"(total)", &bytes, &"", &"", &"", &"", &""]);
        write!(f, "{table}")
    }
}
