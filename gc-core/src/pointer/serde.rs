//! Serialization by value.

use super::surface::serde::by_value;
use super::{Gc, GcLink, Weak};

by_value!(Gc, GcLink<T: ?Sized>);
