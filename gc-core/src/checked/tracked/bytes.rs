//! The pointers in a block that has no description.
//!
//! A pointer's pattern in a block may be a field, or what a move has left behind in an enum or an
//! inline container. It is *trusted* to be a field if
//!
//! - the pointer is used there;
//! - it has replaced a null pointer, a `None` or a trusted pointer; or
//! - it came with a new value, whose other data is too small to be an unused place for a pointer.
//!
//! A value gives up a pointer only by changing a length or a tag. So any change to an element, but
//! for one pointer replacing another, ends the trust in all of it.

use super::registry::{BlockId, Contents, Place, PointerId, Registry, Sighting};
use super::{Kind, Track};
use crate::checked::Ptr;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::mem::offset_of;
use std::ops::Range;

const WORD: usize = size_of::<usize>();
/// The words of a pointer.
const WIDTH: usize = size_of::<Ptr<()>>() / WORD;
/// From the start of a pointer to its `Track`, in bytes.
pub(super) const TRACK: usize = offset_of!(Ptr<()>, track);

thread_local! {
    /// The targets that this thread borrowed last, newest first. Pointers may be moving into them.
    static BORROWED: Cell<[(usize, usize); 4]> = const { Cell::new([(0, 0); 4]) };
}

/// An element as it was last scanned.
#[derive(Clone, Default)]
pub(super) struct Snapshot {
    words: Vec<usize>,
    /// The words at which a trusted pointer starts.
    trusted: BTreeSet<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pattern {
    Tracked {
        id: PointerId,
        target: usize,
    },
    /// A null, uninitialised or foreign pointer.
    Untracked,
    /// The `None` of an `Option<Ptr<_>>`.
    Absent,
}

impl Pattern {
    fn starting(words: &[usize]) -> Option<Self> {
        let &[target, kind, id, check] = words.first_chunk::<WIDTH>()?;
        if kind == Kind::Tracked as usize && check == !id {
            Some(Self::Tracked { id: PointerId(id), target })
        } else if kind <= Kind::Foreign as usize && (id, check) == (0, Track::UNTRACKED) {
            Some(Self::Untracked)
        } else {
            (kind == Self::kind_of_none()).then_some(Self::Absent)
        }
    }

    fn kind_of_none() -> usize {
        const { assert!(size_of::<Option<Kind>>() == WORD) };
        // SAFETY: it has no padding, so the word is initialised. A pointer has no other niche.
        unsafe { std::mem::transmute::<Option<Kind>, usize>(None) }
    }
}

impl Snapshot {
    fn of_new_value(words: Vec<usize>) -> Self {
        let (mut trusted, mut at) = (BTreeSet::new(), 0);
        while at < words.len() {
            let is_pointer = Pattern::starting(&words[at..]).is_some();
            trusted.extend(is_pointer.then_some(at));
            at += if is_pointer { WIDTH } else { 1 };
        }
        if words.len() - trusted.len() * WIDTH >= WIDTH {
            trusted.clear();
        }
        Self { words, trusted }
    }

    fn changed_to(&self, words: Vec<usize>) -> Self {
        let (mut trusted, mut filled, mut differences, mut at) =
            (self.trusted.clone(), 0, Vec::new(), 0);
        while at < words.len() {
            let [old, new] = [&self.words, &words].map(|words| Pattern::starting(&words[at..]));
            let was_empty = matches!(old, Some(Pattern::Untracked | Pattern::Absent));
            let is_pointer = matches!(new, Some(Pattern::Tracked { .. } | Pattern::Untracked));
            if is_pointer && (was_empty || trusted.contains(&at)) {
                filled += usize::from(old == Some(Pattern::Untracked) && new != old);
                trusted.insert(at);
                at += WIDTH;
            } else {
                differences
                    .extend(Some(words[at].wrapping_sub(self.words[at])).filter(|&it| it != 0));
                at += 1;
            }
        }
        // C appends to an array of null pointers and counts them, in either half of a word.
        let is_count = |growth: usize| growth == filled || growth == filled << (usize::BITS / 2);
        match differences[..] {
            [] => {}
            [growth] if is_count(growth) => {}
            _ => trusted.clear(),
        }
        Self { words, trusted }
    }

    /// Each trusted pointer that has a record, with its word and its target.
    fn pointers(&self) -> BTreeSet<(usize, PointerId, usize)> {
        let pointer = |&at: &usize| match Pattern::starting(&self.words[at..])? {
            Pattern::Tracked { id, target } => Some((at, id, target)),
            Pattern::Untracked | Pattern::Absent => None,
        };
        self.trusted.iter().filter_map(pointer).collect()
    }
}

impl Registry {
    fn snapshot(&mut self, place: Place) -> Option<&mut Snapshot> {
        match &mut self.blocks[place.block].contents {
            Contents::Bytes(snapshots) => snapshots.get_mut(place.element),
            Contents::Unknown | Contents::Described(_) => None,
        }
    }

    /// The block at `address`, if it is one that is scanned.
    fn scanned_block_at(&self, address: usize) -> Option<BlockId> {
        let is_scanned =
            |&block: &BlockId| matches!(self.blocks[block].contents, Contents::Bytes(_));
        self.block_at(address).filter(is_scanned)
    }

    /// The words of an element of a scanned block, on a target where they can be read.
    fn load(&self, place: Place) -> Option<Vec<usize>> {
        let bytes = self.blocks[place.block].bytes_of(place.element);
        // SAFETY: a scanned block is aligned and allocated, and cannot be deleted while the
        // registry is locked. The bytes may be padding, borrowed or changing.
        bytes.step_by(WORD).map(|address| unsafe { crate::stack::load_any(address) }).collect()
    }

    /// Whether a pointer is in use at `address` in a scanned block. If so, it is trusted there.
    pub(super) fn trust_field(&mut self, id: PointerId, address: usize) -> bool {
        let Some(block) = self.scanned_block_at(address) else { return false };
        let element = self.blocks[block].elements_in(address..address + 1).next();
        let Some(place) = element.map(|element| Place { block, element }) else { return false };
        self.scan_element(place, false);
        let at = (address - self.blocks[block].bytes_of(place.element).start) / WORD;
        let Some(snapshot) = self.snapshot(place).filter(|it| at + WIDTH <= it.words.len()) else {
            return false;
        };
        snapshot.trusted.insert(at);
        self.set_sighting(id, Some(Sighting { place, address }));
        true
    }

    /// A reference to `bytes` is being lent out.
    pub(super) fn note_borrow(&mut self, id: PointerId, bytes: Range<usize>) {
        let (mut borrowed, newest) = (BORROWED.get(), (bytes.start, bytes.end));
        self.pointer_mut(id).borrowed = bytes;
        let last = borrowed.iter().position(|&old| old == newest).unwrap_or(borrowed.len() - 1);
        borrowed[..=last].rotate_right(1);
        let (start, end) = std::mem::replace(&mut borrowed[0], newest);
        BORROWED.set(borrowed);
        if (start, end) != newest {
            self.scan(start..end);
        }
    }

    /// Scans what may have changed through a reference, before the pointer is lost.
    pub(super) fn scan_borrowed(&mut self, id: PointerId) {
        let (own, recent) = (self.pointers[&id].borrowed.clone(), BORROWED.get());
        if !own.is_empty() && !recent.contains(&(own.start, own.end)) {
            self.scan(own);
        }
        recent.into_iter().for_each(|(start, end)| self.scan(start..end));
    }

    /// Looks for changes in the elements that `bytes` overlap, if their block is scanned.
    pub(super) fn scan(&mut self, bytes: Range<usize>) {
        self.scan_range(bytes, false);
    }

    /// As [`Self::scan`], for bytes that have just been given a new value.
    pub(super) fn scan_new(&mut self, bytes: Range<usize>) {
        self.scan_range(bytes, true);
    }

    fn scan_range(&mut self, bytes: Range<usize>, are_new: bool) {
        let Some(block) = self.scanned_block_at(bytes.start) else { return };
        for element in self.blocks[block].elements_in(bytes.clone()) {
            let is_new = are_new && self.blocks[block].is_covered(element, &bytes);
            self.scan_element(Place { block, element }, is_new);
        }
    }

    fn scan_element(&mut self, place: Place, is_new: bool) {
        let (Some(words), Some(snapshot)) = (self.load(place), self.snapshot(place)) else {
            return;
        };
        if snapshot.words == words {
            return;
        }
        let before = snapshot.pointers();
        *snapshot = if is_new { Snapshot::of_new_value(words) } else { snapshot.changed_to(words) };
        let after = snapshot.pointers();
        before.difference(&after).for_each(|&(_, id, _)| self.lose_sight_of(id, place));
        let start = self.blocks[place.block].bytes_of(place.element).start;
        for &(at, id, target) in after.difference(&before) {
            if self.pointers.get(&id).is_some_and(|pointer| pointer.address == target) {
                // Of two copies, either may be the old one.
                let sighting = Sighting { place, address: start + at * WORD };
                self.set_sighting(id, (!self.is_still_where_seen(id)).then_some(sighting));
            }
        }
    }

    fn is_still_where_seen(&self, id: PointerId) -> bool {
        let pointer = &self.pointers[&id];
        pointer.sighting.is_some_and(|Sighting { place, address }| {
            let block = &self.blocks[place.block];
            matches!(block.contents, Contents::Bytes(_))
                && self.load(place).is_some_and(|words| {
                    let at = (address - block.bytes_of(place.element).start) / WORD;
                    let pattern = Pattern::Tracked { id, target: pointer.address };
                    Pattern::starting(&words[at..]) == Some(pattern)
                })
        })
    }
}
