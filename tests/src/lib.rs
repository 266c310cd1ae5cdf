//! What the integration tests share.

pub mod edges;
pub mod fixtures;
pub mod isolation;
pub mod metering;
pub mod model;

#[cfg(doctest)]
#[doc = include_str!("../../docs/coming-from-rc.md")]
#[doc = include_str!("../../docs/coming-from-gc.md")]
#[doc = include_str!("../../docs/diagnostics.md")]
mod porting_and_diagnostics_pages {}
