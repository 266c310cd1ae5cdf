//! Foreign memory under the collector, and the table that leads from an address to its count.

use super::{Gc, Weak};
use crate::thread_state::thread_state;
use crate::trace::{Glance, Trace, Tracer};
use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::{self, Rc};

/// The managed object that stands for foreign memory.
///
/// The memory can come back after its object has been found dead and before that has been dropped.
/// It then gets a second object, and waits for both.
pub(super) struct Adopted(#[expect(dead_code, reason = "it is only dropped")] Rc<Foreign>);

// SAFETY: reports nothing.
unsafe impl Trace for Adopted {
    fn trace(&self, _tracer: &mut Tracer) {}

    fn __glance(&self, _: &mut Glance) {}
}

/// Where foreign memory lies. The order is by size class first, because a range may lie inside
/// another, and only within a class does an address bound the starts that can cover it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Extent {
    /// The bits of `len`.
    class: u32,
    start: usize,
    len: usize,
    /// The type of a handle that has no size. Its address may be just a number.
    handle: Option<TypeId>,
}

impl Extent {
    /// It is `None` for the address that all values of no size share.
    pub(super) fn of<T: ?Sized + 'static>(value: &T) -> Option<Self> {
        let (start, len) = (std::ptr::from_ref(value).addr(), size_of_val(value));
        let (class, handle) = (usize::BITS - len.leading_zeros(), (len == 0).then(TypeId::of::<T>));
        (len != 0 || start != align_of_val(value)).then_some(Self { class, start, len, handle })
    }

    fn is_same_memory(&self, other: &Self) -> bool {
        self.start == other.start && self.handle.zip(other.handle).is_none_or(|(a, b)| a == b)
    }
}

type Table = RefCell<BTreeMap<Extent, rc::Weak<Foreign>>>;

fn table() -> &'static Table {
    thread_state!(Table, RefCell::new(BTreeMap::new()), |table| table.borrow().is_empty())
}

struct Foreign {
    extent: Option<Extent>,
    object: RefCell<Weak<Adopted>>,
    deleter: Cell<Option<Box<dyn FnOnce()>>>,
    /// The deleters of later adoptions. They never run, but what they own may be what is adopted.
    unused_deleters: RefCell<Vec<Box<dyn Any>>>,
}

impl Foreign {
    /// The smallest memory that contains `address` or ends at it, and is `wanted`.
    fn find(address: usize, wanted: impl Fn(&Extent) -> bool) -> Option<Rc<Self>> {
        let table = table().borrow();
        let bound = |class, start| Extent { class, start, len: 0, handle: None };
        let mut next_class = 0;
        loop {
            let class = table.range(bound(next_class, 0)..).next()?.0.class;
            let lowest = bound(class, address.saturating_sub((1 << class) - 1));
            let mut near = table
                .range(lowest..)
                .take_while(|(extent, _)| extent.class == class && extent.start <= address);
            if let Some((_, foreign)) =
                near.find(|(it, _)| address - it.start <= it.len && wanted(it))
            {
                return foreign.upgrade();
            }
            next_class = class + 1;
        }
    }

    #[cfg_attr(feature = "track-sites", track_caller)]
    fn object(self: Rc<Self>) -> Gc<Adopted> {
        let alive = self.object.borrow().upgrade();
        if let Some(object) = alive {
            return object;
        }
        let object = Gc::new(Adopted(self.clone()));
        self.object.replace(Gc::downgrade(&object));
        object
    }
}

impl Drop for Foreign {
    fn drop(&mut self) {
        if let Some(extent) = &self.extent {
            let mut table = table().borrow_mut();
            table.remove(extent);
            if table.is_empty() {
                // An empty map keeps a node, and the table is never dropped.
                *table = BTreeMap::new();
            }
        }
        if let Some(delete) = self.deleter.take() {
            delete();
        }
    }
}

impl Adopted {
    /// The object of the memory at `extent`, which gets `deleter` unless it has one.
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(super) fn join_or_new<D: FnOnce() + 'static>(
        extent: Option<Extent>,
        deleter: D,
    ) -> Gc<Self> {
        let known = extent.and_then(|new| Foreign::find(new.start, |old| old.is_same_memory(&new)));
        let Some(foreign) = known else { return Self::new(extent, Box::new(deleter)) };
        if std::mem::needs_drop::<D>() {
            foreign.unused_deleters.borrow_mut().push(Box::new(deleter));
        }
        foreign.object()
    }

    #[cfg_attr(feature = "track-sites", track_caller)]
    fn new(extent: Option<Extent>, deleter: Box<dyn FnOnce()>) -> Gc<Self> {
        let (object, unused_deleters) = Default::default();
        let deleter = Cell::new(Some(deleter));
        let foreign = Rc::new(Foreign { extent, object, deleter, unused_deleters });
        table().borrow_mut().extend(extent.map(|extent| (extent, Rc::downgrade(&foreign))));
        foreign.object()
    }

    /// The object of the adopted memory that contains `address`, or else ends at it.
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(super) fn containing(address: usize) -> Option<Gc<Self>> {
        let foreign = Foreign::find(address, |extent| address - extent.start < extent.len)
            .or_else(|| Foreign::find(address, |_| true))?;
        Some(foreign.object())
    }
}
