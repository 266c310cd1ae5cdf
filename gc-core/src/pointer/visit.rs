//! Notices when a recursive walk of the user's, such as `Debug`, comes back to a value.

use rustc_hash::{FxBuildHasher, FxHashSet};
use std::cell::RefCell;
use std::fmt;
use std::mem::ManuallyDrop;

/// A walk's name, and a value's address and size. The size tells a value from its first field.
type Key = (&'static str, usize, usize);

thread_local! {
    // It has no destructor, so that other destructors can print. It is freed whenever it empties.
    static PATH: ManuallyDrop<RefCell<FxHashSet<Key>>> =
        const { ManuallyDrop::new(RefCell::new(FxHashSet::with_hasher(FxBuildHasher))) };
}

/// A value's place on the path of a walk, for as long as this lives.
pub(crate) struct Visit(Key);

impl Visit {
    /// `None` if the value is on the path already.
    pub(crate) fn enter<T: ?Sized>(walk: &'static str, value: &T) -> Option<Self> {
        let key = (walk, std::ptr::from_ref(value).addr(), size_of_val(value));
        PATH.with(|path| path.borrow_mut().insert(key)).then(|| Self(key))
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        PATH.with(|path| {
            let mut path = path.borrow_mut();
            path.remove(&self.0);
            if path.is_empty() {
                path.shrink_to_fit();
            }
        });
    }
}

pub(crate) fn debug<T: ?Sized + fmt::Debug>(
    value: Option<&T>,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let Some(value) = value else { return f.write_str("<dead>") };
    match Visit::enter("debug", value) {
        Some(_visit) => value.fmt(f),
        None => f.write_str("<cycle>"),
    }
}
