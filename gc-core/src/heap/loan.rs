//! The state of an object whose value has been lent as `&mut T`.
//!
//! It reads as dead, so nothing that finds it by its address looks at the value. It then has one
//! pointer, which the loan borrows. So the loan is over as soon as any pointer to it is used.

use super::{Heap, Object, Tag};

/// An object that really dies stops being a key before any other code sees it.
const LENT: Tag = Tag::DEAD.union(Tag::KEY);

impl Object {
    /// Whether a loan may still be going on.
    #[inline]
    pub(crate) fn is_lent(self) -> bool {
        self.tag().contains(LENT)
    }

    /// Whether it is alive, lent or not.
    #[inline]
    pub(crate) fn has_value(self) -> bool {
        !self.is_dead() || self.is_lent()
    }

    /// Ends any loan, and returns whether the object is alive.
    ///
    /// # Safety
    /// The caller can use a pointer to the object, or no pointer is left.
    #[inline(always)]
    pub(crate) unsafe fn touch(self) -> bool {
        if self.is_dead() {
            std::hint::cold_path();
            let tag = self.tag_afresh();
            if !tag.has(Tag::KEY) {
                return false;
            }
            self.set_tag(tag - LENT);
        }
        // SAFETY: the flag was clear, or has just been cleared. Saying so spares the next check.
        unsafe { std::hint::assert_unchecked(!self.is_dead()) };
        true
    }

    /// For a value that may gain pointers though it was born acyclic: has passes look at it.
    #[inline]
    pub(crate) fn allow_cycles(self) {
        let block = self.block();
        self.clear_flags(Tag::ACYCLIC);
        block.cyclic_words.update(|words| words | 1 << (block.index_of(self) / super::WORD_BITS));
    }
}

impl Heap {
    /// Starts a loan of a live object that is no key.
    #[inline]
    pub(crate) fn start_loan(&self, object: Object) {
        if !object.tag().has(Tag::ACYCLIC) {
            self.set_may_have_loans(true);
        }
        object.set_flags(LENT);
    }

    /// Whether an object that can be in a cycle may be lent.
    #[inline]
    pub(crate) fn may_have_loans(&self) -> bool {
        self.may_have_loans.get()
    }

    #[inline]
    pub(crate) fn set_may_have_loans(&self, may_have_loans: bool) {
        self.may_have_loans.set(may_have_loans);
    }
}
