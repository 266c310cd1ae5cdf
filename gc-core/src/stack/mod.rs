//! The thread's stack: which slots are on it, and the conservative scan.
//!
//! A slot on the stack holds its pointer [`encode`]d with the slot's own address, so a copy of
//! the word anywhere else, like any ordinary pointer, means nothing to the scan. The scan covers
//! only the range of addresses that slots have used.

#[cfg(scan_stack)]
mod bounds;
#[cfg(scan_stack)]
mod machine;

#[cfg(not(scan_stack))]
#[path = "unsupported.rs"]
mod machine;
#[cfg(not(scan_stack))]
use machine as bounds;

pub(crate) use machine::keep_in_sight;

use crate::heap::tools::{as_initialised, unreported};
use std::cell::Cell;
use std::ops::Range;

const WORD: usize = size_of::<usize>();
/// Its top byte survives encoding, which lets the scan dismiss nearly every word at a glance.
/// Its low bit is clear, as slots need.
const KEY: usize = 0xA7C3_5E19_B46D_82F0_u64 as usize;
/// The range grows in steps of this size, which divides every page size.
const CHUNK: usize = 256;
/// A slot counts instead if it would make the range longer, or would be in a further chunk with
/// slots. Past these, counting is cheaper than finding the slots again at every drain.
const MAX_RANGE: usize = 16 * 1024;
const MAX_CHUNKS: usize = 8;

/// Turns an object's address into what the slot at `slot` stores, and back.
///
/// The slot's address is scrambled first. Otherwise a copy of the word a few bytes away would
/// decode to a neighbouring object.
#[inline]
pub(crate) fn encode(word: usize, slot: usize) -> usize {
    let scrambled = slot.wrapping_mul(KEY | 1) >> (u8::BITS + 1) << 1;
    word ^ scrambled ^ KEY
}

/// A word that Rust may not read, such as padding, or `None` where there is no way to.
///
/// # Safety
/// `address` is aligned and mapped.
#[cfg(feature = "checked")]
pub(crate) unsafe fn load_any(address: usize) -> Option<usize> {
    // SAFETY: by the caller's promise.
    cfg!(scan_stack).then(|| as_initialised(unsafe { machine::load(address) }))
}

/// How a slot keeps its object. A cursor compares its own with what is on offer in one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Protection(u32);

impl Protection {
    pub(crate) const SCAN: Self = Self(1);
    pub(crate) const COUNT: Self = Self(2);
    const NONE: Self = Self(0);
}

/// The addresses `start..end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Span {
    start: usize,
    end: usize,
}

impl Span {
    const EMPTY: Self = Self { start: 0, end: 0 };

    fn len(self) -> usize {
        self.end - self.start
    }

    fn contains(self, address: usize) -> bool {
        (self.start..self.end).contains(&address)
    }

    fn with_chunk_of(self, address: usize) -> Self {
        let start = address & !(CHUNK - 1);
        match self {
            Self::EMPTY => Self { start, end: start + CHUNK },
            _ => Self { start: self.start.min(start), end: self.end.max(start + CHUNK) },
        }
    }
}

/// Every uncounted slot lies in `used`, which lies in `bounds`.
pub(crate) struct Stack {
    /// The start and length of `used` while slots may go uncounted, and otherwise a length of 0.
    window: Cell<(usize, usize)>,
    used: Cell<Span>,
    /// The chunks in which the last scan found slots, and the times that `used` has grown since.
    chunks: Cell<usize>,
    bounds: Cell<Option<Span>>,
    /// `SCAN` while the stack is open, and otherwise `NONE`.
    on_offer: Cell<Protection>,
    /// Whether a slot has found the range at its limit, even after a scan, since the stack was last opened.
    was_crowded: Cell<bool>,
    /// Whether the thread has made a `StackPtr`.
    has_plain_pointers: Cell<bool>,
}

impl Stack {
    pub(crate) const fn new() -> Self {
        Self {
            window: Cell::new((0, 0)),
            used: Cell::new(Span::EMPTY),
            chunks: Cell::new(0),
            bounds: Cell::new(None),
            on_offer: Cell::new(Protection::NONE),
            was_crowded: Cell::new(false),
            has_plain_pointers: Cell::new(false),
        }
    }

    /// The fast path: whether a slot at this address may hold a pointer without counting it.
    #[inline]
    pub(crate) fn covers(&self, slot: usize) -> bool {
        let (start, len) = self.window.get();
        cfg!(scan_stack) && slot.wrapping_sub(start) < len
    }

    /// The protection under which a slot may take another pointer with no further check.
    #[inline(always)]
    pub(crate) fn on_offer(&self) -> Protection {
        self.on_offer.get()
    }

    /// Whether a slot may be uncounted. Only a scan finds out that the last such slot is gone.
    #[inline]
    pub(crate) fn may_have_slots(&self) -> bool {
        self.used.get().end != 0
    }

    /// Whether a scan could find anything.
    #[inline]
    pub(crate) fn may_have_pointers(&self) -> bool {
        self.may_have_slots() || self.has_plain_pointers.get()
    }

    #[inline]
    fn is_open(&self) -> bool {
        self.on_offer() == Protection::SCAN
    }

    /// Tries to make [`Self::covers`] true of a slot. `make_room` is told the most slots that a scan
    /// could then find, and may refuse.
    #[inline]
    pub(crate) fn try_cover(&self, slot: usize, make_room: impl FnOnce(usize) -> bool) -> bool {
        self.covers(slot) || (!self.was_crowded.get() && self.widen(slot, make_room))
    }

    #[inline(never)]
    fn widen(&self, slot: usize, make_room: impl FnOnce(usize) -> bool) -> bool {
        let widened = || {
            let used = self.used.get().with_chunk_of(slot);
            (used.len() <= MAX_RANGE && self.chunks.get() < MAX_CHUNKS).then_some(used)
        };
        if self.is_open() && self.bounds().contains(slot) {
            if widened().is_none() {
                // The slots that filled the range may be gone.
                self.scan_slots(|_| true);
                self.was_crowded.set(widened().is_none());
            }
            if let Some(used) = widened().filter(|used| make_room(used.len() / WORD)) {
                self.used.set(used);
                self.chunks.update(|chunks| chunks + 1);
                self.update_window();
            }
        }
        self.covers(slot)
    }

    /// While the stack is closed, every slot that takes a pointer counts it.
    #[inline]
    pub(crate) fn set_open(&self, is_open: bool) {
        self.on_offer.set(if is_open { Protection::SCAN } else { Protection::NONE });
        self.was_crowded.set(false);
        self.update_window();
    }

    #[inline]
    fn update_window(&self) {
        let used = self.used.get();
        self.window.set((used.start, if self.is_open() { used.len() } else { 0 }));
    }

    /// Widens every later scan to plain pointers. Fails if the caller is not on a known stack.
    #[inline]
    pub(crate) fn expect_plain_pointers(&self) -> bool {
        // The sanitizer moves locals to frames of its own on the heap.
        let can_scan = !cfg!(address_sanitizer) && self.bounds().contains(machine::stack_pointer());
        if can_scan {
            self.has_plain_pointers.set(true);
        }
        can_scan
    }

    /// For the thread's end, when no frame that could hold a plain pointer will run again.
    pub(crate) fn forget_plain_pointers(&self) {
        self.has_plain_pointers.set(false);
    }

    /// From another stack there is no telling how much of the thread's own is in use.
    #[inline]
    pub(crate) fn can_scan_from_here(&self) -> bool {
        !self.has_plain_pointers.get() || self.bounds().contains(machine::stack_pointer())
    }

    /// Offers `visit` each address that a slot may hold, and shrinks the range to the slots
    /// that it accepts. Returns the number of words read.
    pub(crate) fn scan_slots(&self, mut visit: impl FnMut(usize) -> bool) -> usize {
        let used = self.used.get();
        let (mut still_used, mut chunks) = (Span::EMPTY, 0);
        unreported(|| {
            for chunk in (used.start..used.end).step_by(CHUNK) {
                // SAFETY: the range consists of whole chunks of stack pages that frames have used.
                if !unsafe { machine::chunk_has_key_byte(chunk) } {
                    continue;
                }
                for slot in (chunk..chunk + CHUNK).step_by(WORD) {
                    // SAFETY: as above.
                    let address = encode(unsafe { machine::load(slot) }, slot);
                    if address.leading_zeros() >= u8::BITS && visit(as_initialised(address)) {
                        chunks += usize::from(!still_used.contains(slot));
                        still_used = still_used.with_chunk_of(slot);
                    }
                }
            }
        });
        self.used.set(still_used);
        self.chunks.set(chunks);
        self.update_window();
        used.len() / WORD
    }

    /// If the thread has made plain pointers, offers `visit` the callee-saved registers and every
    /// word of the stack outside `skipped`. Returns the number of words read.
    #[inline(never)]
    pub(crate) fn scan_plain_pointers(
        &self,
        skipped: Range<usize>,
        visit: &mut dyn FnMut(usize),
    ) -> usize {
        if !self.has_plain_pointers.get() {
            return 0;
        }
        assert!(self.can_scan_from_here());
        // A register that this function has already reused was saved in its frame.
        machine::callee_saved_registers().into_iter().map(as_initialised).for_each(&mut *visit);
        let live = machine::stack_pointer()..self.bounds().end;
        for address in live.clone().step_by(WORD).filter(|address| !skipped.contains(address)) {
            // SAFETY: the stack is mapped from the stack pointer to its base.
            visit(as_initialised(unsafe { machine::load(address) }));
        }
        live.len() / WORD
    }

    /// Whether a recursion of the user's should stop here. Always `false` on an unknown stack.
    #[cfg(feature = "serde")]
    pub(crate) fn is_nearly_full(&self) -> bool {
        const MARGIN: usize = 64 * 1024;
        let (bounds, here) = (self.bounds(), machine::stack_pointer());
        bounds.contains(here) && here - bounds.start < MARGIN.min(bounds.len() / 4)
    }

    /// Whether the caller has used less than half of its stack. Always `false` on an unknown one.
    #[inline]
    pub(crate) fn is_mostly_free(&self) -> bool {
        let (bounds, here) = (self.bounds(), machine::stack_pointer());
        bounds.contains(here) && here - bounds.start > bounds.len() / 2
    }

    #[inline]
    fn bounds(&self) -> Span {
        self.bounds.get().unwrap_or_else(|| self.find_bounds())
    }

    #[cold]
    fn find_bounds(&self) -> Span {
        let Some(Span { start, end }) = bounds::of_this_thread() else { return Span::EMPTY };
        let bounds = Span { start: start.next_multiple_of(CHUNK), end: end & !(CHUNK - 1) };
        self.bounds.set(Some(bounds));
        bounds
    }
}
