//! What the bytes of a value with no description say of its pointers.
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

use super::ids::PointerId;
use super::{Kind, Track};
use crate::checked::Ptr;
use std::collections::BTreeSet;

pub(super) const WORD: usize = size_of::<usize>();
/// The words of a pointer.
pub(super) const WIDTH: usize = size_of::<Ptr<()>>() / WORD;
/// From the start of a pointer to its `Track`, in bytes.
pub(super) const TRACK: usize = std::mem::offset_of!(Ptr<()>, track);

/// An element as it was last scanned.
#[derive(Clone, Default)]
pub(super) struct Snapshot {
    pub(super) words: Vec<usize>,
    /// The words at which a trusted pointer starts.
    pub(super) trusted: BTreeSet<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pattern {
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
    pub(super) fn starting(words: &[usize]) -> Option<Self> {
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
    pub(super) fn of_new_value(words: Vec<usize>) -> Self {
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

    pub(super) fn changed_to(&self, words: Vec<usize>) -> Self {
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
    pub(super) fn pointers(&self) -> BTreeSet<(usize, PointerId, usize)> {
        let pointer = |&at: &usize| match Pattern::starting(&self.words[at..])? {
            Pattern::Tracked { id, target } => Some((at, id, target)),
            Pattern::Untracked | Pattern::Absent => None,
        };
        self.trusted.iter().filter_map(pointer).collect()
    }
}
