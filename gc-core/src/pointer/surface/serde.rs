//! Serialization by value, in the formats that serde gives `Rc` and its `Weak`.

use crate::collector::Collector;
use crate::pointer::visit::Visit;
use serde::ser::Error;
use serde::{Serialize, Serializer};
use std::any::type_name;

/// `value` is `None` if it is dead.
pub(crate) fn serialize_value<T: ?Sized + Serialize, S: Serializer>(
    value: Option<&T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let refuse =
        |why| S::Error::custom(format_args!("cannot serialize `{}`: {why}", type_name::<T>()));
    let value = value.ok_or_else(|| refuse("it is part of a dead cycle"))?;
    let _visit = Visit::enter("serialize", value).ok_or_else(|| {
        refuse("it is part of a cycle; mark the field that points back `#[serde(skip)]`")
    })?;
    // A long cycle would overflow the stack before it came round.
    if Collector::current().stack.is_nearly_full() {
        return Err(refuse("it is in a chain or a cycle that is too long for the stack"));
    }
    value.serialize(serializer)
}

/// Both traits for a pointer, for the `Weak` in scope, and for their mutable link if they have one.
macro_rules! by_value {
    ($pointer:ident) => {
        use ::serde::{Deserialize, Deserializer, Serialize, Serializer};

        /// Writes the value, once for each pointer to it.
        ///
        /// A cycle is an error, and so is a dead value. On the targets whose stack is scanned, so
        /// is a chain of pointers too long for the stack.
        impl<T: ?Sized + Serialize> Serialize for $pointer<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                $crate::pointer::surface::serde::serialize_value(Self::try_deref(self), serializer)
            }
        }

        /// Makes a new object for each pointer, so values that were shared no longer are.
        impl<'de, T: ?Sized> Deserialize<'de> for $pointer<T>
        where
            Box<T>: Deserialize<'de>,
            Self: From<Box<T>>,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Box::deserialize(deserializer).map(Self::from)
            }
        }

        /// Writes what [`Weak::upgrade`] returns.
        impl<T: ?Sized + Serialize> Serialize for Weak<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.upgrade().serialize(serializer)
            }
        }

        /// Reads an `Option<T>` and drops it, as nothing would keep it alive.
        impl<'de, T: Deserialize<'de>> Deserialize<'de> for Weak<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Option::<T>::deserialize(deserializer).map(|_| Self::new())
            }
        }
    };
    ($pointer:ident, $link:ident<T $(: ?$sized:ident)?>) => {
        $crate::pointer::surface::serde::by_value!($pointer);

        /// Writes an `Option<Gc<T>>`.
        impl<T: $(?$sized +)? Serialize> Serialize for $link<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.get().serialize(serializer)
            }
        }

        /// Reads an `Option<Gc<T>>`.
        impl<'de, T $(: ?$sized)?> Deserialize<'de> for $link<T>
        where
            $pointer<T>: Deserialize<'de>,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Option::deserialize(deserializer).map(Self::new)
            }
        }
    };
}

pub(crate) use by_value;
