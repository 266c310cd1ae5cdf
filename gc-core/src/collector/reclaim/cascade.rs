//! The cascade, which empties the zero-count list.
//!
//! The list is also its work list: freeing an object lists the children that it held last, so no
//! shape of graph recurses, and a step can stop anywhere.

use super::pointers_only::SLOW_FREE_FLAGS;
use super::{DROP_KIND, LEFT_TO_DRAIN, Reclaimer, cost_of_dropping, vacate};
use crate::collector::guards::Guards;
use crate::collector::policy::Budget;
use crate::heap::{Heap, LISTED, ONE_REFERENCE, Object, Tag};

/// An object with any of these needs the general case.
pub(in crate::collector) const UNUSUAL: Tag =
    Tag::DEAD.union(Tag::FINALIZE).union(Tag::KEY).union(Tag::EPHEMERON).union(Tag::FAR_TYPE);

impl Reclaimer {
    /// Works until there is nothing left, the budget is spent, or user code has left a guard.
    /// Finalizers and the destructors of a dead cycle come first, and then what they released.
    ///
    /// # Safety
    /// Every pointer that is in use is counted, and stays so meanwhile. There is no guard.
    #[inline]
    pub(in crate::collector) unsafe fn drain(
        &self,
        heap: &Heap,
        guards: &Guards,
        budget: &mut Budget,
    ) {
        // SAFETY: by the caller's promise.
        unsafe {
            if self.queues.are_pending() {
                self.tear_down(heap, guards, budget);
            } else if self.manner.get().is_ordered {
                self.cascade_in_order(heap, guards, budget);
            } else {
                self.cascade(heap, guards, budget);
            }
        }
    }

    /// # Safety
    /// As for [`Self::drain`].
    #[inline(never)]
    unsafe fn cascade(&self, heap: &Heap, guards: &Guards, budget: &mut Budget) {
        while !guards.any() && budget.proceed() {
            let Some(object) = self.next_unreferenced(heap, budget) else { return };
            // SAFETY: nothing counts the object, so nothing refers to it but weak pointers.
            unsafe {
                match object.tag() {
                    tag if !tag.has(SLOW_FREE_FLAGS) => {
                        self.free_pointers_only(object, heap, budget)
                    }
                    tag if tag.has(UNUSUAL) || self.postponed.holds_back(tag) => {
                        self.destroy(object, heap, budget)
                    }
                    _ => self.destroy_run(object, heap, guards, budget),
                }
            }
        }
    }

    /// Does what [`Self::destroy`] does, to `first` and to those that follow it on the list and
    /// whose drops are paid for alike.
    ///
    /// # Safety
    /// As for [`Self::destroy`], and `first` has no flag of [`UNUSUAL`].
    #[inline(never)]
    unsafe fn destroy_run(&self, first: Object, heap: &Heap, guards: &Guards, budget: &mut Budget) {
        const KIND: Tag = UNUSUAL.union(DROP_KIND);

        let (kind, cost) = (first.tag() & KIND, cost_of_dropping(first));
        let most = budget.begin_drops(cost);
        let (mut object, mut left) = (first, most);
        loop {
            // SAFETY: it is unreachable, and has no flag of `UNUSUAL`.
            unsafe { self.destroy_usual(object, heap) };
            left -= 1;
            let is_alike =
                |next: &mut Object| next.count_field() == LISTED && next.tag() & KIND == kind;
            if left == 0 || guards.any() || self.postponed.holds_back(kind) {
                break;
            }
            let Some(next) = self.zero_counts.with(|list| list.pop_if(is_alike)) else { break };
            object = next;
        }
        budget.spend_on_drops(cost, most - left);
    }

    /// # Safety
    /// As for [`Self::destroy`], and the object has no flag of [`UNUSUAL`].
    #[cfg_attr(optimised, inline(always))]
    unsafe fn destroy_usual(&self, object: Object, heap: &Heap) {
        // SAFETY: by the caller's promise.
        unsafe {
            let descriptor = object.near_descriptor();
            object.set_flags(Tag::DEAD);
            self.count_death(object);
            self.panics.catch(|| descriptor.drop_value(object));
            vacate(object, heap, true);
        }
    }

    /// Destroys `first` and what it held last as [`Self::cascade_in_order`] would, with no budget.
    /// It stops at an object that is unusual, or if user code leaves a guard, or turns on stress or
    /// postponing.
    ///
    /// # Safety
    /// As for [`Self::drain`]. Nothing counts or lists `first`, which has no flag of [`UNUSUAL`].
    #[inline]
    pub(in crate::collector) unsafe fn destroy_at_once(
        &self,
        first: Object,
        heap: &Heap,
        guards: &Guards,
    ) {
        let may_follow = |next: &mut Object| {
            let has_changed = self.poisons() || self.postponed.is_on();
            let is_held_off = guards.any() || has_changed || self.queues.are_pending();
            next.count_field() == LISTED && !next.tag().has(UNUSUAL) && !is_held_off
        };
        first.set_count_field(LISTED);
        let mut next = Some(first);
        while let Some(object) = next {
            let older = self.zero_counts.with(|list| list.len());
            // SAFETY: nothing counts the object, so nothing refers to it but weak pointers.
            unsafe { self.destroy_usual(object, heap) };
            next = self.zero_counts.with(|list| {
                list[older..].reverse();
                list.pop_if(may_follow)
            });
        }
    }

    /// `Rc` destroys the first field's target first.
    ///
    /// # Safety
    /// As for [`Self::drain`].
    #[inline(never)]
    unsafe fn cascade_in_order(&self, heap: &Heap, guards: &Guards, budget: &mut Budget) {
        while !guards.any() && budget.proceed() {
            let Some(object) = self.next_unreferenced(heap, budget) else { return };
            let older = self.zero_counts.with(|list| list.len());
            // SAFETY: nothing counts the object, so nothing refers to it but weak pointers.
            unsafe { self.destroy(object, heap, budget) };
            self.zero_counts.with(|list| list[older..].reverse());
        }
    }

    /// Takes an object off the list. It returns none, for the caller to ask again, if the object
    /// has gained a reference since it was listed.
    #[cfg_attr(optimised, inline(always))]
    fn next_unreferenced(&self, heap: &Heap, budget: &mut Budget) -> Option<Object> {
        let object = self.zero_counts.pop(heap)?;
        if object.count_field() != LISTED {
            object.set_count_field(object.count_field() - LISTED);
            object.set_flags(Tag::REVIVED.when(object.tag().has(Tag::WEAKLY_HELD | Tag::KEY)));
            budget.spend(1);
            return None;
        }
        Some(object)
    }

    /// The general case. While the count field says that the object is listed, its destructor
    /// cannot free the cell by dropping the last weak pointer.
    ///
    /// # Safety
    /// The object has just left the list, and nothing refers to it but weak pointers.
    #[inline(never)]
    unsafe fn destroy(&self, object: Object, heap: &Heap, budget: &mut Budget) {
        // SAFETY: no pointer is left.
        unsafe { object.touch() };
        let tag = object.tag();
        if self.postponed.holds_back(tag) {
            budget.spend(1);
            return self.postponed.add_unreferenced(object);
        }
        // SAFETY: it is unreachable, and its value is whole unless it is dead.
        unsafe {
            if !tag.has(Tag::DEAD | Tag::FINALIZE) {
                self.mark_dead(object);
                self.drop_value(object, budget);
            } else if !tag.has(Tag::DEAD) {
                return self.finalize_and_list(object, budget);
            } else if tag.has(LEFT_TO_DRAIN) && object.is_owned() {
                object.clear_flags(LEFT_TO_DRAIN);
                self.drop_value(object, budget);
            } else {
                budget.spend(1);
            }
            self.poison(object);
            vacate(object, heap, tag.has(Tag::DROPS | Tag::INERT) && !self.poisons());
        }
    }

    /// # Safety
    /// As for [`Self::destroy`], and the object is alive.
    #[cold]
    unsafe fn finalize_and_list(&self, object: Object, budget: &mut Budget) {
        object.clear_flags(Tag::FINALIZE);
        object.set_count_field(ONE_REFERENCE);
        self.finalize(object, budget);
        // SAFETY: this is the reference that was just made.
        unsafe { self.release(object) };
    }
}
