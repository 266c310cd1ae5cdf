//! What the integration tests share.

pub mod edges;
pub mod fixtures;
pub mod isolation;
pub mod model;
