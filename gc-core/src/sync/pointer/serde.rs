//! Serialization by value, as for the local pointers.

use super::{AtomicGc, Gc, Weak};
use serde::{Serialize, Serializer};

crate::pointer::serde::by_value!(AtomicGc<T>);
