//! The cascade's fast loops, for objects that have nothing to drop but pointers.

use super::Reclaimer;
use crate::collector::policy::Budget;
use crate::collector::types::{Links, Shape, with_links};
use crate::heap::{Amount, Heap, LISTED, ONE_REFERENCE, Object, Tag};

/// An object with any of these is not for these loops.
pub(super) const SLOW_FREE_FLAGS: Tag = Tag::DEAD
    .union(Tag::WEAKLY_HELD)
    .union(Tag::KEY)
    .union(Tag::EPHEMERON)
    .union(Tag::FINALIZE)
    .union(Tag::DROPS);
/// Dropping this much of a value is one unit of work.
const BYTES_PER_UNIT: usize = 64;
const POINTERS_PER_UNIT: usize = 4;

impl Reclaimer {
    /// Frees `first` and whatever follows it on the list and has no slow flag, of any type. Their
    /// drop glue neither panics nor allocates. Two of a kind in a row go to the loop for their
    /// shape, if they have one.
    ///
    /// # Safety
    /// In a step, `first` has just left the list, with no reference and no slow flag.
    #[inline(never)]
    pub(super) unsafe fn free_pointers_only(
        &self,
        first: Object,
        heap: &Heap,
        budget: &mut Budget,
    ) {
        let fuel = budget.fuel();
        let (mut object, mut freed, mut work) = (first, Amount::ZERO, 0);
        let mut shapeless = Tag::DEAD;
        // Types and blocks alternate unpredictably here, so it branches on them as little as it can.
        let alike = loop {
            let tag = object.tag();
            let (has_pointers, cell_size) = (!tag.has(Tag::INERT), object.block().cell_size());
            // SAFETY: the object is unreachable, and is not used again.
            unsafe {
                if has_pointers {
                    object.descriptor().drop_value(object);
                    heap.free(object);
                    work += cell_size / BYTES_PER_UNIT;
                } else {
                    heap.recycle(object);
                }
            }
            (freed, work) = (freed.plus(Amount::of(1, cell_size)), work + 1);
            if work >= fuel {
                break None;
            }
            let is_quick = |next: &mut Object| {
                next.count_field() == LISTED && !next.tag().has(SLOW_FREE_FLAGS)
            };
            let Some(next) = self.zero_counts.with(|list| list.pop_if(is_quick)) else {
                break None;
            };
            if (next.tag() == tag) & has_pointers && tag != shapeless {
                match next.descriptor().shape() {
                    shape if shape != Shape::TRACED && self.has_room_for(shape) => {
                        break Some((next, shape));
                    }
                    _ => shapeless = tag,
                }
            }
            object = next;
        };
        self.count_deaths(freed);
        budget.spend(work);
        if let Some((next, shape)) = alike {
            // SAFETY: as for `first`. The shape is its own, and the list has room.
            with_links!(shape, |links| unsafe { self.free_alike(next, links, heap, budget) });
        }
    }

    /// Makes room for the children of the most objects that [`Self::free_alike`] frees at once.
    #[inline]
    fn has_room_for(&self, shape: Shape) -> bool {
        self.zero_counts.with(|list| list.try_reserve(MAX_ALIKE * shape.len() + 1).is_ok())
    }

    /// Frees `first`, and goes on with objects of the same tag.
    ///
    /// Which children die is hard to predict, so this does not branch on it. To keep the processor
    /// busy all the same, it treats the top of the list as a queue, in which neighbours do not
    /// depend on each other. Going back to the top every so often keeps the list short and the
    /// cache warm.
    ///
    /// # Safety
    /// As for [`Self::free_pointers_only`]. The links are those of `first`, and
    /// [`Self::has_room_for`] has just agreed.
    #[inline(never)]
    unsafe fn free_alike(
        &self,
        first: Object,
        links: impl Links,
        heap: &Heap,
        budget: &mut Budget,
    ) {
        const WIDTH: usize = 32;

        let (tag, length) = (first.tag(), budget.fuel().clamp(1, MAX_ALIKE));
        let freed = self.zero_counts.with(|list| {
            let alike =
                list.iter().rev().take(WIDTH).take_while(|each| each.has_header(LISTED, tag));
            let start = list.len() - alike.count();
            let mut freer = heap.freer(first);
            // SAFETY: `kept <= next <= end`, and each of at most `length` objects adds at most one
            // entry for each link. An object with that header is unreachable, and like `first`.
            unsafe {
                let bottom = list.as_mut_ptr();
                let (mut kept, mut next, mut end) =
                    (bottom.add(start), bottom.add(start), bottom.add(list.len()));
                let (mut object, mut left) = (first, length);
                'run: loop {
                    // Along a chain the branch is predictable, and the queue would only add delay.
                    let follows = links.is_single() && left > 1;
                    let mut successor = None;
                    links.for_each(|link| match link.take(object) {
                        Some(child) if follows && child.has_header(ONE_REFERENCE, tag) => {
                            successor = Some(child);
                        }
                        Some(child) => end = release_onto(child, end),
                        None => {}
                    });
                    freer.free(object);
                    left -= 1;
                    if let Some(child) = successor {
                        object = child;
                        continue;
                    }
                    loop {
                        if next == end || left == 0 {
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
                freer.finish(length - left)
            }
        });
        self.count_deaths(freed);
        budget.spend(freed.objects as usize * links.len().div_ceil(POINTERS_PER_UNIT).max(1));
    }
}

const MAX_ALIKE: usize = 256;

/// Gives up a reference, and lists the object at `end` if that was its last. Returns the new end.
///
/// # Safety
/// The caller owns the reference, and the list has room at `end`.
#[cfg_attr(optimised, inline(always))]
unsafe fn release_onto(object: Object, end: *mut Object) -> *mut Object {
    let field = object.count_field().wrapping_sub(ONE_REFERENCE);
    let dies = field == 0;
    object.set_count_field(field | (u32::from(dies) * LISTED));
    // SAFETY: by the caller's promise.
    unsafe {
        end.write(object);
        end.add(usize::from(dies))
    }
}
