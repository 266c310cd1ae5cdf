//! What the only pointer to an object may do: move the value out, or lend it as `&mut T`.

use super::Collector;
use super::types::{Descriptor, Family, Kind, Managed, Reading, Shape};
use crate::heap::{Object, Tag};
use crate::trace::Facts;
use std::any::{TypeId, type_name};

/// What can reach an object besides one counted pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Others {
    Nothing,
    /// Weak pointers, or tables that have it as a key.
    Weak,
    /// Another counted pointer, or perhaps an uncounted one. Also if it is dead or pinned.
    Strong,
}

impl Object {
    /// The weak pointers that the program has.
    #[inline]
    pub(crate) fn weak_count(self) -> usize {
        if self.tag().has(Tag::WEAKLY_HELD) { self.weak_references() - self.watches() } else { 0 }
    }

    /// For an object that is not lent.
    #[inline]
    fn others_by_counts(self) -> Others {
        if self.references() > 1 {
            Others::Strong
        } else if self.tag().has(Tag::KEY) || self.weak_count() > 0 {
            Others::Weak
        } else {
            Others::Nothing
        }
    }

    /// Keeps the value from ever being moved out or lent.
    #[inline]
    pub(crate) fn pin(self) {
        // Nothing leads from the value of an `Rc` to a pointer that is not pinned.
        self.set_flags(Tag::PINNED.when(!self.is_owned()));
    }

    /// Gives an object whose value was uninitialised the type that it now holds. It does not while
    /// another pointer could make it uninitialised again.
    ///
    /// # Safety
    /// The caller can use a pointer to it, and the descriptor and the facts are those of the value.
    pub(crate) unsafe fn retype(self, descriptor: &'static Descriptor, facts: Facts) {
        // SAFETY: by the caller's promise. With a tail of the same size, the length is in its place.
        unsafe {
            let fits = self.descriptor().tail() == descriptor.tail();
            if !(self.touch() && fits && self.others_by_counts() == Others::Nothing) {
                return;
            }
            self.set_descriptor(descriptor);
        }
        if facts != Facts::PLAIN {
            self.clear_flags(Descriptor::FLAGS);
            self.set_flags(Descriptor::flags(facts));
        }
        if facts.holds_pointers {
            self.allow_cycles();
        }
    }

    /// An object that was made from a boxed trait object has only the trait's name. If its value
    /// proves to be a `T` that may have supertypes, [`Self::holds_any`] needs that name instead.
    ///
    /// # Safety
    /// The value is a `T`, and the object is of this family.
    #[inline]
    pub(crate) unsafe fn reveal<T: 'static, R: Reading<T>, F: Family>(self) {
        if self.descriptor().has_wide_pointer() && has_bound_lifetime(type_name::<T>()) {
            // SAFETY: by the caller's promise.
            unsafe { self.set_descriptor(Descriptor::unboxed::<T, R, F>()) };
        }
    }

    /// Whether its own type admits whatever can be written through a pointer to the type `view`.
    #[inline]
    pub(crate) fn holds_any(self, view: TypeId, name_of_view: fn() -> &'static str) -> bool {
        let descriptor = self.descriptor();
        descriptor.value_type_id() == view
            || !may_be_subtype(descriptor.type_name(), name_of_view())
    }

    /// The same, and readies it for those writes.
    ///
    /// # Safety
    /// The caller's is the only pointer.
    #[inline]
    pub(crate) unsafe fn admit_writes(
        self,
        view: TypeId,
        name_of_view: fn() -> &'static str,
    ) -> bool {
        if view != TypeId::of::<str>() && self.is::<str>() {
            // SAFETY: any other pointer to a `str` is to its bytes, which need not stay text.
            unsafe { self.set_descriptor(<[u8]>::DESCRIPTOR) };
        }
        self.holds_any(view, name_of_view)
    }
}

/// Pointers are covariant, so one to a `for<'a> fn(&'a u8)` can become one to a `fn(&'static u8)`.
/// No two `'static` types are so related but by a lifetime in a function pointer or a trait object.
#[inline(never)]
pub(crate) fn may_be_subtype(name: &str, name_of_view: &str) -> bool {
    // Names leave out some default arguments. None with a lifetime is known to be among them.
    has_bound_lifetime(name)
        || (!name_of_view.starts_with("dyn ") && has_bound_lifetime(name_of_view))
}

fn has_bound_lifetime(type_name: &str) -> bool {
    let binder = || ["fn(", "dyn "].into_iter().filter_map(|start| type_name.find(start)).min();
    let last_lifetime = type_name.bytes().rposition(|byte| matches!(byte, b'&' | b'\''));
    last_lifetime.is_some_and(|lifetime| binder().is_some_and(|binder| binder < lifetime))
}

impl Collector {
    /// If that is more than is `tolerated`, it first destroys the garbage that may be the cause.
    ///
    /// # Safety
    /// The caller has exclusive use of a counted pointer to the object, which is of this kind.
    #[inline]
    pub(crate) unsafe fn others(&self, object: Object, kind: Kind, tolerated: Others) -> Others {
        // SAFETY: by the caller's promise.
        if !unsafe { object.touch() } || object.tag().has(Tag::PINNED) {
            return Others::Strong;
        }
        let mut others = object.others_by_counts();
        if others > tolerated && self.reclaimer.has_work() {
            others = self.destroy_garbage_that_may_hold(object, tolerated);
        }
        let may_be_seen = || self.guards.may_have_lent() || self.scan().finds_in_a_slot(object);
        if others != Others::Strong && kind == Kind::Gc && may_be_seen() {
            return Others::Strong;
        }
        others
    }

    /// It takes a step only for the garbage that needs one.
    #[inline(never)]
    fn destroy_garbage_that_may_hold(&self, object: Object, tolerated: Others) -> Others {
        let is_held = || object.others_by_counts() > tolerated;
        if !self.guards.any() && self.policy.config().get_automatic() {
            // SAFETY: there is no guard.
            while is_held() && unsafe { self.reclaimer.free_last_listed(&self.heap) } {}
            if is_held() && self.reclaimer.has_work() {
                self.drain_untimed();
            }
        }
        // A destructor may have pinned it.
        if object.tag().has(Tag::PINNED) { Others::Strong } else { object.others_by_counts() }
    }

    /// If only weak pointers can see the object besides the caller's, marks it dead and returns
    /// `true`: the value is then the caller's to move out.
    ///
    /// # Safety
    /// As for [`Self::others`].
    #[inline]
    pub(crate) unsafe fn take_sole_reference(&self, object: Object, kind: Kind) -> bool {
        // SAFETY: by the caller's promise.
        let is_sole = unsafe { self.others(object, kind, Others::Weak) } <= Others::Weak
            && !(kind == Kind::Gc && self.guards.any());
        if is_sole {
            self.give_up_value(object);
        }
        is_sole
    }

    /// Marks a live object dead, because its value is being moved out.
    #[inline]
    pub(crate) fn give_up_value(&self, object: Object) {
        self.reclaimer.mark_dead(object);
    }

    /// Keeps the collector from reading the value, until a pointer to it is next used.
    #[inline]
    pub(crate) fn lend(&self, object: Object) {
        let is_acyclic = object.tag() & (Tag::ACYCLIC | Tag::INERT) == Tag::ACYCLIC;
        if is_acyclic && object.descriptor().shape() != Shape::EMPTY {
            object.allow_cycles();
        }
        self.heap.start_loan(object);
    }
}
