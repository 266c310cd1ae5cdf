//! `Trace` for `smartstring`.

use crate::trace::{Facts, Held, Trace};

macro_rules! versions {
    ($($crate_name:ident),*) => {$(
        leaf!([Mode: $crate_name::SmartStringMode] $crate_name::SmartString<Mode> => Facts::BUFFER;
            held |text: &Self| Held::buffer(if text.is_inline() { 0 } else { text.capacity() }));
    )*};
}

versions!(smartstring_1, smartstring_2);
