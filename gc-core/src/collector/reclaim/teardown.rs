//! The queues in which the finalizers and destructors of dead cycles wait.

use super::{DROP_KIND, Reclaimer, cost_of_dropping, vacate};
use crate::collector::guards::Guards;
use crate::collector::policy::Budget;
use crate::heap::{Heap, Object, Tag, work_list};
use std::cell::{Cell, RefCell};

/// Each entry holds a reference.
pub(super) struct Queues {
    to_finalize: RefCell<Vec<Object>>,
    /// Members of dead cycles, marked dead and not yet dropped. The last goes first.
    to_drop: RefCell<Vec<Object>>,
    are_pending: Cell<bool>,
}

impl Queues {
    pub(super) const fn new() -> Self {
        Self {
            to_finalize: RefCell::new(Vec::new()),
            to_drop: RefCell::new(Vec::new()),
            are_pending: Cell::new(false),
        }
    }

    #[inline]
    pub(super) fn are_pending(&self) -> bool {
        self.are_pending.get()
    }

    /// Also for orphans and for what was postponed, which are torn down with the queues.
    pub(super) fn note_pending(&self) {
        self.are_pending.set(true);
    }

    #[inline]
    pub(super) fn finalizer_count(&self) -> usize {
        self.to_finalize.borrow().len()
    }

    /// Gives back their memory if they are empty.
    pub(super) fn shrink(&self) {
        if !self.are_pending() && self.finalizer_count() == 0 {
            self.to_finalize.take();
            self.to_drop.take();
        }
    }
}

impl Reclaimer {
    /// Whether the queues have work, and so may hold dead objects that still have their pointers.
    pub(in crate::collector) fn is_tearing_down(&self) -> bool {
        self.queues.are_pending()
    }

    /// The objects that wait for a finalizer or a safe point, each of which is held by a reference.
    pub(in crate::collector) fn waiting(&self) -> Vec<Object> {
        [self.postponed.unreferenced(), self.queues.to_finalize.borrow().clone()].concat()
    }

    /// The dead objects whose values are whole. A queue that is being emptied is left out.
    pub(in crate::collector) fn undropped(&self) -> Vec<Object> {
        let queued = self.queues.to_drop.try_borrow().map(|queue| queue.clone());
        [self.postponed.dead(), queued.unwrap_or_default()].concat()
    }

    /// Queues the finalizers that have yet to run, the last to run first, unless the queue overflows.
    pub(in crate::collector) fn queue_finalizers(&self, objects: &[Object]) {
        let mut queue = self.queues.to_finalize.borrow_mut();
        // A cell that was unwrapped, or is being built, has the flag and no value.
        let is_due = |object: &&Object| object.tag().has(Tag::FINALIZE) && !object.is_dead();
        for &object in objects.iter().filter(is_due) {
            if !work_list::reserve(&mut queue, 1) {
                return;
            }
            object.clear_flags(Tag::FINALIZE);
            object.increment();
            queue.push(object);
            self.queues.are_pending.set(true);
        }
    }

    /// Queues the destructors of a dead cycle, the last to run first.
    ///
    /// # Safety
    /// The members are distinct, marked dead and not dropped, nothing outside them can reach them,
    /// and a reference to each passes on.
    pub(in crate::collector) unsafe fn queue_condemned(&self, members: Vec<Object>) {
        assert!(self.queues.to_drop.replace(members).is_empty());
        self.queues.are_pending.set(true);
    }

    /// Marks the members of a dead cycle dead, and queues their destructors, the last to run first.
    /// Returns how many there are, which is none if the queue overflows.
    ///
    /// # Safety
    /// The members are alive and distinct, and nothing outside them can reach them.
    #[inline]
    pub(in crate::collector) unsafe fn condemn(
        &self,
        members: impl ExactSizeIterator<Item = Object>,
    ) -> u64 {
        let (mut queue, count) = (self.queues.to_drop.borrow_mut(), members.len());
        if !work_list::reserve(&mut queue, count) {
            return 0;
        }
        queue.extend(members.inspect(|&member| {
            member.increment();
            self.mark_dead(member);
        }));
        self.queues.are_pending.set(true);
        count as u64
    }

    /// Runs queued finalizers, then queued destructors, and then lets postponed objects go.
    ///
    /// # Safety
    /// As for [`Self::drain`].
    #[inline(never)]
    pub(super) unsafe fn tear_down(&self, heap: &Heap, guards: &Guards, budget: &mut Budget) {
        let may_go_on = |budget: &mut Budget| !guards.any() && budget.proceed();
        let pop = |queue: &RefCell<Vec<Object>>| queue.borrow_mut().pop();
        while may_go_on(budget)
            && !self.postponed.is_on()
            && let Some(object) = pop(&self.queues.to_finalize)
        {
            self.finalize(object, budget);
            // SAFETY: this is the queue's reference.
            unsafe { self.release(object) };
        }
        while may_go_on(budget) {
            let dead = self.postponed.take_dead().or_else(|| pop(&self.queues.to_drop));
            if let Some(first) = dead.or_else(|| self.condemn_an_orphan()) {
                // SAFETY: by the caller's promise.
                unsafe { self.drop_queued(first, heap, guards, budget) };
            } else if let Some(object) = self.postponed.take_unreferenced() {
                budget.spend(1);
                // SAFETY: this is the reference with which it waited.
                unsafe { self.release(object) };
            } else {
                // A destructor may have ended the postponing.
                let are_due = !self.postponed.is_on() && self.queues.finalizer_count() > 0;
                return self.queues.are_pending.set(are_due);
            }
        }
    }

    /// Marks the next orphan that is alive dead. Its reference passes to the caller.
    fn condemn_an_orphan(&self) -> Option<Object> {
        loop {
            let orphan = self.keys.take_orphan()?;
            if !orphan.is_dead() {
                self.mark_dead(orphan);
                return Some(orphan);
            }
            // SAFETY: this is the orphan's reference.
            unsafe { self.release(orphan) };
        }
    }

    /// Drops `first`, and those that follow it in the queue and whose drops are paid for alike.
    ///
    /// # Safety
    /// As for [`Self::drain`], and `first` has just left the queue.
    #[inline]
    unsafe fn drop_queued(&self, first: Object, heap: &Heap, guards: &Guards, budget: &mut Budget) {
        const PREFETCH_AHEAD: usize = 8;

        let (kind, cost) = (first.tag() & DROP_KIND, cost_of_dropping(first));
        if kind.has(Tag::USER_DROP) && self.postponed.is_on() {
            budget.spend(1);
            return self.postponed.add_dead(first);
        }
        let most = budget.begin_drops(cost);
        // Only a pass adds to the queue, and none advances meanwhile.
        let mut queue = self.queues.to_drop.borrow_mut();
        let (mut object, mut left) = (first, most);
        loop {
            queue.len().checked_sub(PREFETCH_AHEAD).inspect(|&later| queue[later].prefetch());
            // SAFETY: it was queued once, and has been unreachable since. The reference is the
            // queue's, and in a step the last count is the last pointer.
            unsafe {
                self.panics.catch(|| object.descriptor().drop_value(object));
                self.poison(object);
                if object.decrement() {
                    vacate(object, heap, false);
                }
            }
            left -= 1;
            let may_go_on = left > 0 && !guards.any() && !self.postponed.holds_back(kind);
            let Some(next) = queue.pop_if(|next| may_go_on && next.tag() & DROP_KIND == kind)
            else {
                break;
            };
            object = next;
        }
        budget.spend_on_drops(cost, most - left);
    }
}
