//! Names for the contenders, and for each way of running one.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::measure::allocator::Allocator;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contender {
    Deferred,
    /// Our collector with `RefCell<Option<Gc<T>>>` links, as in a program ported from `Rc`.
    DeferredRefCell,
    /// Our collector with `GcLink::peek` where it would use a `StackGc`.
    DeferredPeek,
    /// Our collector with a counted `Gc` where it would use a `StackGc`.
    DeferredCounted,
    /// Our `rc::Rc`.
    DeferredRc,
    /// No sharing, and so no collector: the baseline of the Gröbner program.
    Box,
    Rc,
    /// A counted pointer with no checks and no cycle collection: the best that counting can do.
    Limit,
    Boehm,
    GcArena,
    RustCc,
    Boa,
    Gc,
    Dumpster,
}

impl Contender {
    pub const ALL: [Self; 14] = [
        Self::Deferred,
        Self::DeferredRefCell,
        Self::DeferredPeek,
        Self::DeferredCounted,
        Self::DeferredRc,
        Self::Box,
        Self::Rc,
        Self::Limit,
        Self::Boehm,
        Self::GcArena,
        Self::RustCc,
        Self::Boa,
        Self::Gc,
        Self::Dumpster,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Deferred => "deferred-gc",
            Self::DeferredRefCell => "deferred-gc-refcell",
            Self::DeferredPeek => "deferred-gc-peek",
            Self::DeferredCounted => "deferred-gc-counted",
            Self::DeferredRc => "deferred-gc-rc",
            Self::Box => "box",
            Self::Rc => "rc",
            Self::Limit => "limit",
            Self::Boehm => "boehm",
            Self::GcArena => "gc-arena",
            Self::RustCc => "rust-cc",
            Self::Boa => "boa_gc",
            Self::Gc => "gc",
            Self::Dumpster => "dumpster",
        }
    }

    pub fn is_ours(self) -> bool {
        matches!(
            self,
            Self::Deferred
                | Self::DeferredRefCell
                | Self::DeferredPeek
                | Self::DeferredCounted
                | Self::DeferredRc
        )
    }

    /// Boehm brings its own allocator, so Rust's makes no difference to it.
    pub fn uses_global_allocator(self) -> bool {
        self != Self::Boehm
    }
}

/// A contender on an allocator, with its settings: a row of the table. Written as
/// `NAME[+mimalloc][@INTERVAL]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Variant {
    pub contender: Contender,
    pub mimalloc: bool,
    /// Allocations between drains, if not the default.
    pub interval: Option<usize>,
}

impl Variant {
    pub const OURS: Self = Self::plain(Contender::Deferred);
    pub const OURS_REFCELL: Self = Self::plain(Contender::DeferredRefCell);
    pub const RC: Self = Self::plain(Contender::Rc);

    pub const fn plain(contender: Contender) -> Self {
        Self { contender, mimalloc: false, interval: None }
    }

    pub const fn on_mimalloc(contender: Contender) -> Self {
        Self { mimalloc: true, ..Self::plain(contender) }
    }

    pub fn allocator(self) -> Allocator {
        if self.mimalloc { Allocator::Mimalloc } else { Allocator::System }
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allocator = if self.mimalloc { "+mimalloc" } else { "" };
        let interval = self.interval.map_or(String::new(), |interval| format!("@{interval}"));
        write!(f, "{}{allocator}{interval}", self.contender.name())
    }
}

impl FromStr for Variant {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (text, interval) = match text.split_once('@') {
            Some((text, interval)) => (text, Some(parse_interval(interval)?)),
            None => (text, None),
        };
        let name = text.strip_suffix("+mimalloc").unwrap_or(text);
        let mimalloc = name != text;
        let contender = Contender::ALL.into_iter().find(|c| c.name() == name).ok_or_else(|| {
            let names = Contender::ALL.map(Contender::name).join(", ");
            format!("no contender is called `{name}`; choose from {names}, or NAME+mimalloc")
        })?;
        if mimalloc && !contender.uses_global_allocator() {
            return Err(format!("{name} has its own allocator; leave out `+mimalloc`"));
        }
        if interval.is_some() && !contender.is_ours() {
            return Err(format!("{name} has no interval; only deferred-gc takes `@INTERVAL`"));
        }
        Ok(Self { contender, mimalloc, interval })
    }
}

/// Parses an interval and lets the collector judge it.
pub fn parse_interval(text: &str) -> Result<usize, String> {
    let interval = text.parse().map_err(|_| "an interval is a whole number of allocations")?;
    let current = deferred_gc::config();
    deferred_gc::configure(deferred_gc::config().interval(interval))
        .and_then(|()| deferred_gc::configure(current))
        .map_err(|error| error.to_string())?;
    Ok(interval)
}

impl From<Variant> for String {
    fn from(variant: Variant) -> Self {
        variant.to_string()
    }
}

impl TryFrom<String> for Variant {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
