//! Serialization by value, as for the local pointers.

use super::{AtomicGc, Gc, Weak};
use crate::pointer::surface::serde::by_value;

by_value!(Gc, AtomicGc<T>);
