//! The zero-count list, and the cascade that empties it.
//!
//! The list is also the cascade's work list: freeing an object lists the children that it held
//! last, so no shape of graph recurses, and a step can stop anywhere.

use super::Collector;
use super::budget::Budget;
use crate::heap::{Amount, LISTED, ONE_REFERENCE, Object, Stranded, Tag};
use crate::trace::{DropGlue, Facts, MapVisitor, Trace};
use std::cell::UnsafeCell;

/// An object with any of these takes the general path.
const NEEDS_CARE: Tag = Tag(Tag::DEAD.0
    | Tag::WEAKLY_HELD.0
    | Tag::KEY.0
    | Tag::EPHEMERON.0
    | Tag::FINALIZE.0
    | Tag::USER_DROP.0);
/// Dropping this much of a value is one unit of work.
const BYTES_PER_UNIT: usize = 64;
const POINTERS_PER_UNIT: usize = 4;
/// The most pointers for which the branch-free release is unrolled.
const MAX_UNROLLED: usize = 16;
/// The most capacity that an empty list keeps.
const RESTING_CAPACITY: usize = 1 << 14;

/// Holds each object whose count field has [`LISTED`] set, once.
pub(super) struct ZeroCountList {
    list: UnsafeCell<Vec<Object>>,
    /// Those for which the list had no memory.
    stranded: Stranded,
}

impl ZeroCountList {
    pub(super) const fn new() -> Self {
        Self { list: UnsafeCell::new(Vec::new()), stranded: Stranded::new() }
    }

    /// `access` must not drop a pointer or otherwise reach the list again.
    #[inline(always)]
    fn with<R>(&self, access: impl FnOnce(&mut Vec<Object>) -> R) -> R {
        // SAFETY: the list stays on its thread, and no closure in this file re-enters.
        access(unsafe { &mut *self.list.get() })
    }

    #[inline]
    fn push(&self, object: Object) {
        object.set_count_field(LISTED);
        self.with(|list| {
            if list.len() == list.capacity() {
                Self::push_slowly(list, &self.stranded, object);
            } else {
                list.push(object);
            }
        });
    }

    #[cold]
    #[inline(never)]
    fn push_slowly(list: &mut Vec<Object>, stranded: &Stranded, object: Object) {
        if stranded.is_empty() && list.try_reserve(1).is_ok() {
            list.push(object);
        } else {
            stranded.add(object);
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.with(|list| list.is_empty()) && self.stranded.is_empty()
    }

    pub(super) fn to_vec(&self) -> Vec<Object> {
        self.with(|list| list.clone())
    }

    /// Gives back the room that a burst needed, or all of it.
    pub(super) fn shrink(&self, completely: bool) {
        self.with(|list| {
            if list.is_empty() && (completely || list.capacity() > RESTING_CAPACITY) {
                *list = Vec::new();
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
    /// Works on the list until it is empty, the budget is spent, or user code has left a guard.
    pub(super) fn cascade(&self, budget: &mut Budget) {
        let is_careful = self.is_prompt.get() || self.config.get().stress;
        while budget.proceed() {
            let stranded = || self.zero_counts.stranded.take(&self.heap);
            let Some(object) = self.zero_counts.with(Vec::pop).or_else(stranded) else { return };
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
                if self.is_held_off() {
                    return;
                }
            } else {
                // SAFETY: as above, and it has none of the flags.
                unsafe { self.drop_run(object, budget) };
            }
        }
    }
}

/// The general path.
///
/// # Safety
/// The object has just left the list, and nothing refers to it but weak pointers.
#[inline]
unsafe fn cascade_one(collector: &Collector, object: Object, budget: &mut Budget) {
    budget.spend(1);
    if !object.is_dead() {
        if object.tag().has(Tag::FINALIZE) {
            object.clear_flags(Tag::FINALIZE);
            object.set_count_field(ONE_REFERENCE);
            collector.finalize(object, budget);
            // SAFETY: this is the reference that was just made.
            return unsafe { object.release_quietly() };
        }
        collector.mark_dead(object);
        // SAFETY: it was alive and is unreachable. While its count field says that it is listed,
        // the destructor cannot free the cell by dropping the last weak pointer.
        unsafe { collector.drop_value(object, budget) };
    } else if object.take_left_to_drain() {
        // SAFETY: its value is whole, and it had lost its owner and every lock when it was listed.
        unsafe { collector.drop_value(object, budget) };
    }
    object.set_count_field(0);
    if !object.tag().has(Tag::WEAKLY_HELD) {
        // SAFETY: the value is dropped and nothing refers to the cell.
        unsafe { collector.heap.free(object) };
    }
}

impl Collector {
    /// Frees `first` and whatever follows it on the list and needs no care, of any type. Their drop
    /// glue runs none of the user's code, so it neither panics nor allocates. Two of a kind in a
    /// row go to their type's own loop, if it has one.
    ///
    /// # Safety
    /// `first` has just left the list, with no reference and no flag of [`NEEDS_CARE`].
    #[inline(never)]
    unsafe fn drop_run(&self, first: Object, budget: &mut Budget) {
        let (fuel, surcharge) = (budget.fuel(), budget.buffer_surcharge());
        let (mut object, mut freed, mut work, mut buffers) = (first, Amount::ZERO, 0, 0);
        // Types and blocks alternate unpredictably here, so it branches on them as little as it can.
        let alike = loop {
            let (tag, descriptor) = (object.tag(), object.descriptor());
            // SAFETY: the object is unreachable, and is not used again.
            let cell = unsafe {
                if !tag.has(Tag::INERT) {
                    (descriptor.drop_value)(object);
                }
                self.heap.free(object)
            };
            freed = freed.plus(cell);
            buffers += usize::from(tag.has(Tag::DROPS));
            let has_only_pointers = !tag.has(Tag::INERT | Tag::DROPS);
            work += 1 + usize::from(has_only_pointers) * (cell.bytes as usize / BYTES_PER_UNIT);
            if work + buffers * surcharge >= fuel {
                break None;
            }
            let is_simple =
                |next: &mut Object| next.count_field() == LISTED && !next.tag().has(NEEDS_CARE);
            let Some(next) = self.zero_counts.with(|list| list.pop_if(is_simple)) else {
                break None;
            };
            if (next.tag() == tag) & has_only_pointers
                && let Some(release) = (descriptor.release_loop)()
            {
                break Some((release, next));
            }
            object = next;
        };
        self.count_deaths(freed);
        budget.spend(work - buffers);
        budget.spend_on_buffers(buffers);
        if let Some((release, next)) = alike {
            // SAFETY: as for `first`, and the loop is that of its type.
            unsafe { release(self, next, budget) };
        }
    }
}

/// Frees an object as [`Collector::drop_run`] does, and goes on with those of the same tag.
pub(super) type ReleaseLoop = unsafe fn(&Collector, Object, &mut Budget);

/// The loop of a type that has only a few pointers to drop, all in its map.
pub(super) fn release_loop<T: Trace>() -> Option<ReleaseLoop> {
    let shape = Shape::of::<T>();
    let is_small_and_fixed = !shape.has_traced_part && (1..=MAX_UNROLLED).contains(&shape.pointers);
    (is_small_and_fixed && Facts::of::<T>().drop_glue == DropGlue::Pointers)
        .then_some(release_run::<T>)
}

/// Summarises an RC map. The optimiser folds it to constants.
struct Shape {
    pointers: usize,
    has_traced_part: bool,
}

impl Shape {
    #[inline(always)]
    fn of<T: Trace>() -> Self {
        let mut shape = Self { pointers: 0, has_traced_part: false };
        T::__rc_map(&mut shape, 0);
        shape
    }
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

/// Which children die is hard to predict, so this does not branch on it. To keep the processor
/// busy all the same, it treats the top of the list as a queue, in which neighbours do not depend
/// on each other. Going back to the top every so often keeps the list short and the cache warm.
///
/// # Safety
/// As for [`Collector::drop_run`], and `first` is a `T`, which has a [`release_loop`].
unsafe fn release_run<T: Trace>(collector: &Collector, first: Object, budget: &mut Budget) {
    const WIDTH: usize = 32;
    const LENGTH: usize = 256;

    let (tag, pointers) = (first.tag(), Shape::of::<T>().pointers);
    let length = budget.fuel().clamp(1, LENGTH);
    if collector.zero_counts.with(|list| list.try_reserve(length * pointers + 1)).is_err() {
        // SAFETY: by the caller's promise.
        return unsafe { cascade_one(collector, first, budget) };
    }
    collector.zero_counts.with(|list| {
        let alike = list.iter().rev().take(WIDTH).take_while(|each| each.has_header(LISTED, tag));
        let start = list.len() - alike.count();
        let mut freer = collector.heap.freer(first);
        // SAFETY: `kept <= next <= end`, and each of at most `length` objects adds at most
        // `pointers` entries. An object with that header is an unreachable `T` like `first`.
        unsafe {
            let bottom = list.as_mut_ptr();
            let (mut kept, mut next, mut end) =
                (bottom.add(start), bottom.add(start), bottom.add(list.len()));
            let (mut object, mut freed) = (first, 0);
            'run: loop {
                // Along a chain the branch is predictable, and the queue would only add delay.
                let follows = pointers == 1 && freed + 1 < length;
                let mut releaser = Releaser { object, tag, follows, next: None, end };
                T::__rc_map(&mut releaser, 0);
                end = releaser.end;
                freer.free(object);
                freed += 1;
                if let Some(child) = releaser.next {
                    object = child;
                    continue;
                }
                loop {
                    if next == end || freed == length {
                        break 'run;
                    }
                    object = next.read();
                    next = next.add(1);
                    if object.has_header(LISTED, tag) {
                        break;
                    }
                    kept.write(object);
                    kept = kept.add(1);
                }
            }
            let rest = end.offset_from_unsigned(next);
            if rest != 0 {
                next.copy_to(kept, rest);
            }
            list.set_len(kept.offset_from_unsigned(bottom) + rest);
            freer.finish(freed);
            collector.count_deaths(Amount::of(freed, first.block().cell_size()));
            budget.spend(freed * pointers.div_ceil(POINTERS_PER_UNIT).max(1));
        }
    });
}

/// Releases the pointers of an unreachable object onto a list that has room for them all.
struct Releaser {
    object: Object,
    tag: Tag,
    /// Whether to hand back a dying child with the same tag, instead of listing it.
    follows: bool,
    next: Option<Object>,
    end: *mut Object,
}

impl MapVisitor for Releaser {
    #[inline(always)]
    fn pointer(&mut self, offset: usize) {
        // SAFETY: the map puts a nullable pointer here, and `Object` is such a pointer.
        let child = unsafe { self.object.value().add(offset).cast::<Option<Object>>().read() };
        let Some(child) = child else { return };
        if self.follows && child.has_header(ONE_REFERENCE, self.tag) {
            return self.next = Some(child);
        }
        let field = child.count_field().wrapping_sub(ONE_REFERENCE);
        let dies = field == 0;
        child.set_count_field(field | (u32::from(dies) * LISTED));
        // SAFETY: the list has room.
        unsafe {
            self.end.write(child);
            self.end = self.end.add(usize::from(dies));
        }
    }

    fn traced<P: Trace>(&mut self, _offset: usize) {
        unreachable!("a type with a traced part is dropped in place");
    }
}
