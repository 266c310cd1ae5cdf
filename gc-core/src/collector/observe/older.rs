//! Telling the objects that existed at some moment from newer ones.

use super::inspect::Numbering;
use crate::collector::Collector;
use crate::heap::Object;
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

thread_local! {
    // It has no destructor, so that other destructors can use it. It is freed whenever it empties.
    static WATCHED: ManuallyDrop<RefCell<Vec<Rc<Numbering>>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

/// A weak reference to each object, so that no newer one can take its address. The program's
/// counts leave these out.
pub(crate) struct OlderObjects(Rc<Numbering>);

impl OlderObjects {
    pub(crate) fn hold() -> Self {
        let objects = Collector::current().heap.live_objects();
        let older = Rc::new(Numbering::new(objects.inspect(|object| object.increment_weak())));
        WATCHED.with(|watched| watched.borrow_mut().push(older.clone()));
        Self(older)
    }

    pub(crate) fn contains(&self, address: usize) -> bool {
        self.0.number_of(address).is_some()
    }
}

impl Drop for OlderObjects {
    fn drop(&mut self) {
        WATCHED.with(|watched| {
            let mut watched = watched.borrow_mut();
            watched.retain(|older| !Rc::ptr_eq(older, &self.0));
            watched.shrink_to_fit();
        });
        // SAFETY: these are the weak references that `hold` made.
        self.0.objects().iter().for_each(|object| unsafe { object.release_weak() });
    }
}

impl Object {
    /// How many of its weak references belong to an [`OlderObjects`].
    pub(in crate::collector) fn watches(self) -> usize {
        let has_it = |older: &&Rc<Numbering>| older.number_of(self.address()).is_some();
        WATCHED.with(|watched| watched.borrow().iter().filter(has_it).count())
    }
}
