//! The zero-count list, and the cascade that empties it.
//!
//! The list is also the cascade's work list: freeing an object lists the children that it held
//! last, so no shape of graph recurses, and a step can stop anywhere.

use super::Collector;
use super::budget::Budget;
use crate::heap::{Amount, LISTED, ONE_REFERENCE, Object, Tag};
use crate::trace::{DropGlue, Facts, MapVisitor, Trace};
use std::cell::UnsafeCell;
use std::ptr::NonNull;

/// An object with any of these takes the general path.
const NEEDS_CARE: Tag = Tag(Tag::DEAD.0
    | Tag::WEAKLY_HELD.0
    | Tag::KEY.0
    | Tag::EPHEMERON.0
    | Tag::FINALIZE.0
    | Tag::DROPS.0);
/// The most pointers for which the branch-free release is unrolled.
const MAX_UNROLLED: usize = 16;
/// The capacity that an empty list keeps.
const RESTING_CAPACITY: usize = 1 << 14;

/// Holds each object whose count field has [`LISTED`] set, once.
pub(super) struct ZeroCountList(UnsafeCell<Vec<Object>>);

impl ZeroCountList {
    pub(super) const fn new() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }

    /// `access` must not drop a pointer or otherwise reach the list again.
    #[inline(always)]
    fn with<R>(&self, access: impl FnOnce(&mut Vec<Object>) -> R) -> R {
        // SAFETY: the list stays on its thread, and no closure in this file re-enters.
        access(unsafe { &mut *self.0.get() })
    }

    #[inline]
    fn push(&self, object: Object) {
        object.set_count_field(LISTED);
        self.with(|list| list.push(object));
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.with(|list| list.is_empty())
    }

    pub(super) fn to_vec(&self) -> Vec<Object> {
        self.with(|list| list.clone())
    }

    /// Gives back the room that a burst needed, or all of it.
    pub(super) fn shrink(&self, completely: bool) {
        self.with(|list| {
            if list.is_empty() {
                list.shrink_to(if completely { 0 } else { RESTING_CAPACITY });
            }
        });
    }
}

impl Object {
    /// Gives up one reference. In prompt mode this can run destructors.
    ///
    /// # Safety
    /// The caller owns that reference.
    #[inline(always)]
    pub(crate) unsafe fn release(self) {
        if self.decrement() {
            list(self);
        }
    }

    /// Gives up one reference, and never runs a destructor.
    ///
    /// # Safety
    /// The caller owns that reference.
    #[inline]
    pub(crate) unsafe fn release_quietly(self) {
        if self.decrement() {
            Collector::current().zero_counts.push(self);
        }
    }

    /// Gives up one weak reference.
    ///
    /// # Safety
    /// The caller owns that weak reference.
    #[inline]
    pub(crate) unsafe fn release_weak(self) {
        // A slot may still hold the dead object, so even its cell waits for a scan.
        if self.decrement_weak() && self.count_field() == 0 {
            list(self);
        }
    }
}

#[inline(never)]
fn list(object: Object) {
    let collector = Collector::current();
    collector.zero_counts.push(object);
    if collector.is_prompt.get() {
        collector.drain_promptly();
    }
}

impl Collector {
    /// Works on the list until it is empty, the budget is spent, or user code has left something
    /// that must come first.
    pub(super) fn cascade(&self, budget: &mut Budget) {
        let is_careful = self.is_prompt.get() || self.config.get().stress;
        while budget.proceed() {
            let Some(object) = self.zero_counts.with(Vec::pop) else { return };
            if object.count_field() != LISTED {
                object.set_count_field(object.count_field() - LISTED);
                budget.spend(1);
            } else if is_careful || object.tag().has(NEEDS_CARE) {
                let older = self.zero_counts.with(|list| list.len());
                // SAFETY: nothing counts the object, and the scan did not find it.
                unsafe { cascade_one(self, object, budget) };
                if is_careful {
                    // `Rc` destroys the first field's target first.
                    self.zero_counts.with(|list| list[older..].reverse());
                }
                if self.is_held_off() || self.teardown.is_pending() {
                    return;
                }
            } else {
                // SAFETY: as above, and it has none of the flags.
                unsafe { (object.descriptor().cascade)(self, object, budget) };
            }
        }
    }
}

/// The general path.
///
/// # Safety
/// The object has just left the list, and nothing refers to it but weak pointers.
#[inline]
pub(super) unsafe fn cascade_one(collector: &Collector, object: Object, budget: &mut Budget) {
    budget.spend(1);
    if !object.is_dead() {
        if object.tag().has(Tag::FINALIZE) {
            object.set_count_field(0);
            return collector.queue_finalizer(object);
        }
        collector.mark_dead(object);
        // SAFETY: it was alive and is unreachable. While its count field says that it is listed,
        // the destructor cannot free the cell by dropping the last weak pointer.
        unsafe { collector.drop_value(object, budget) };
    }
    object.set_count_field(0);
    if !object.tag().has(Tag::WEAKLY_HELD) {
        // SAFETY: the value is dropped and nothing refers to the cell.
        unsafe { collector.heap.free(object) };
    }
}

/// Frees `first`, and goes on for as long as the list's next object has the same tag.
///
/// # Safety
/// `first` is a `T` that has just left the list, with no reference and no flag of [`NEEDS_CARE`].
pub(super) unsafe fn cascade_run<T: Trace>(
    collector: &Collector,
    first: Object,
    budget: &mut Budget,
) {
    if Facts::of::<T>().drop_glue != DropGlue::Pointers {
        unreachable!("an object with a destructor takes the general path");
    }
    let mut shape = Shape { pointers: 0, has_traced_part: false };
    T::__rc_map(&mut shape, 0);
    let (tag, cell_size, fuel) = (first.tag(), first.block().cell_size(), budget.fuel());
    let mut freed = 0;
    let mut next_of_run = |list: &mut Vec<Object>| {
        freed += 1;
        let continues = |next: &Object| next.count_field() == LISTED && next.tag() == tag;
        if freed < fuel { list.pop_if(|next| continues(next)) } else { None }
    };

    let mut next = Some(first);
    if shape.has_traced_part || shape.pointers > MAX_UNROLLED {
        while let Some(object) = next {
            // SAFETY: the object is unreachable, and dropping a `T` only releases pointers.
            unsafe {
                object.value().cast::<T>().drop_in_place();
                collector.heap.free(object);
            }
            next = collector.zero_counts.with(&mut next_of_run);
        }
    } else {
        collector.zero_counts.with(|shared| {
            // As a local, the list's length stays in a register.
            let mut list = std::mem::take(shared);
            while let Some(object) = next {
                if list.capacity() - list.len() < shape.pointers {
                    list = grown(list);
                }
                T::__rc_map(&mut Releaser { value: object.value(), list: &mut list }, 0);
                // SAFETY: the object is unreachable, and its pointers were all it had to drop.
                unsafe { collector.heap.free(object) };
                next = next_of_run(&mut list);
            }
            std::mem::forget(std::mem::replace(shared, list));
        });
    }
    collector.died.set(collector.died.get().plus(Amount::of(freed, cell_size)));
    budget.spend(freed * (1 + shape.pointers / MAX_UNROLLED));
}

#[cold]
#[inline(never)]
fn grown(mut list: Vec<Object>) -> Vec<Object> {
    list.reserve(MAX_UNROLLED);
    list
}

/// Summarises an RC map.
struct Shape {
    pointers: usize,
    has_traced_part: bool,
}

impl MapVisitor for Shape {
    #[inline(always)]
    fn pointer(&mut self, _offset: usize) {
        self.pointers += 1;
    }

    #[inline(always)]
    fn traced<P: Trace>(&mut self, _offset: usize) {
        self.has_traced_part = true;
    }
}

/// Releases the pointers of an unreachable value onto a list that has room for them all.
struct Releaser<'a> {
    value: NonNull<u8>,
    list: &'a mut Vec<Object>,
}

impl MapVisitor for Releaser<'_> {
    /// Whether a child dies is hard to predict, so this does not branch on it.
    #[inline(always)]
    fn pointer(&mut self, offset: usize) {
        // SAFETY: the map puts a nullable pointer here, and `Object` is such a pointer.
        let Some(child) = (unsafe { self.value.add(offset).cast::<Option<Object>>().read() })
        else {
            return;
        };
        let field = child.count_field() - ONE_REFERENCE;
        let dies = field == 0;
        child.set_count_field(field | (u32::from(dies) * LISTED));
        let len = self.list.len();
        // SAFETY: the list has room, and the new element is written before it is counted.
        unsafe {
            self.list.as_mut_ptr().add(len).write(child);
            self.list.set_len(len + usize::from(dies));
        }
    }

    fn traced<P: Trace>(&mut self, _offset: usize) {
        unreachable!("a type with a traced part is dropped in place");
    }
}
