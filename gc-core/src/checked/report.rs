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

/// Has the [`report`] printed to stderr when the process exits, if any block is undeleted then.
///
/// It covers a return from `main` on Unix and Windows, and [`std::process::exit`] only on Unix. It
/// leaves the exit status as it is. Without the feature `checked` it does nothing.
///
/// # Examples
///
/// ```
/// use deferred_gc::checked::{Ptr, report_at_exit};
///
/// report_at_exit();
/// let _never_taken_back = Ptr::new(5).into_raw();
/// ```
pub fn report_at_exit() {
    #[cfg(all(feature = "checked", any(unix, windows), not(miri)))]
    {
        use std::io::Write;

        unsafe extern "C" {
            safe fn atexit(handler: extern "C" fn()) -> std::ffi::c_int;
        }

        extern "C" fn print() {
            let report = report();
            let blocks = match report.0.len() {
                0 => return,
                1 => "1 block was".into(),
                count => format!("{count} blocks were"),
            };
            // `eprintln!` panics if the stream is closed.
            _ = writeln!(std::io::stderr(), "deferred-gc: at exit, {blocks} not deleted\n{report}");
        }

        static ARMED: std::sync::Once = std::sync::Once::new();
        ARMED.call_once(|| _ = atexit(print));
    }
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
