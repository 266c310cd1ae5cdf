//! Documents of elements and text, in which every node knows its parent.

use std::cell::RefCell;

use deferred_gc::Trace;
use fastrand::Rng;

use super::{Ptr, Weak};
use crate::workload::{Checksum, Size, count_destructor, phrase, seeded_random, weigh};

const TAGS: [&str; 6] = ["div", "p", "span", "li", "section", "a"];
/// The nodes that a run makes at size 1, unless one document has more.
const TOTAL_NODES: usize = 500_000;

/// How a node points to its parent.
pub trait Parents: 'static {
    type Link<T: 'static>: Trace + Default;

    fn link<T>(parent: &Ptr<T>) -> Self::Link<T>;
    fn follow<T>(link: &Self::Link<T>) -> Option<Ptr<T>>;
}

pub struct WeakParents;

impl Parents for WeakParents {
    type Link<T: 'static> = Weak<T>;

    fn link<T: 'static>(parent: &Ptr<T>) -> Weak<T> {
        Ptr::downgrade(parent)
    }

    fn follow<T: 'static>(link: &Weak<T>) -> Option<Ptr<T>> {
        link.upgrade()
    }
}

pub struct StrongParents;

impl Parents for StrongParents {
    type Link<T: 'static> = Option<Ptr<T>>;

    fn link<T: 'static>(parent: &Ptr<T>) -> Option<Ptr<T>> {
        Some(parent.clone())
    }

    fn follow<T: 'static>(link: &Option<Ptr<T>>) -> Option<Ptr<T>> {
        link.clone()
    }
}

/// A field whose type, from another crate, has a destructor and no `Trace`.
#[derive(Default, Trace)]
pub struct Foreign(#[trace(skip)] Handle);

#[derive(Default)]
struct Handle;

impl Drop for Handle {
    fn drop(&mut self) {
        count_destructor();
    }
}

#[derive(Clone, Trace)]
enum Content {
    Element { tag: String, attributes: RefCell<Vec<(String, String)>> },
    Text(String),
}

/// A node and all that is under it. `Extra` is `()` or [`Foreign`].
#[derive(Trace)]
#[trace(bound = "Extra: Trace")]
pub struct Document<P: Parents, Extra: 'static> {
    content: Content,
    extra: Extra,
    parent: RefCell<P::Link<Self>>,
    children: RefCell<Vec<Ptr<Self>>>,
}

impl<P: Parents, Extra: Trace + Default> Document<P, Extra> {
    /// The work of building, querying and dropping documents of so many nodes.
    pub fn build(nodes: usize, size: Size) -> impl Fn() -> u64 {
        let (nodes, rounds) = nodes_and_rounds(nodes, size);
        move || {
            let (mut random, mut checksum) = (seeded_random(), Checksum::default());
            for _ in 0..rounds {
                checksum.add(Self::generate(nodes, &mut random).query());
            }
            checksum.0
        }
    }

    /// The work of cloning a document and dropping the clones. The original is built here.
    pub fn copy(nodes: usize, size: Size) -> impl Fn() -> u64 {
        let (nodes, rounds) = nodes_and_rounds(nodes, size);
        let original = Self::generate(nodes, &mut seeded_random());
        move || {
            let mut checksum = Checksum::default();
            for _ in 0..rounds {
                checksum.add(original.deep_clone().last_leaf_depth());
            }
            checksum.0
        }
    }

    fn new(content: Content) -> Ptr<Self> {
        let (extra, parent, children) = Default::default();
        Ptr::new(Self { content, extra, parent, children })
    }

    fn append(parent: &Ptr<Self>, child: Ptr<Self>) {
        *child.parent.borrow_mut() = P::link(parent);
        parent.children.borrow_mut().push(child);
    }

    /// Leaves are text. An element has up to two attributes and up to six children.
    fn generate(nodes: usize, random: &mut Rng) -> Ptr<Self> {
        if nodes == 1 {
            return Self::new(Content::Text(phrase(random).into()));
        }
        let names = ["class", "id"].into_iter().take(random.usize(..=2));
        let attributes = names.map(|name| (name.into(), phrase(random).into())).collect();
        let tag = TAGS[random.usize(..TAGS.len())].into();
        let element = Self::new(Content::Element { tag, attributes: RefCell::new(attributes) });
        let mut remaining = nodes - 1;
        for children in (1..=random.usize(2..=6).min(remaining)).rev() {
            let share = remaining / children;
            Self::append(&element, Self::generate(share, random));
            remaining -= share;
        }
        element
    }

    /// Weighs the attributes, and the text that is directly inside a `p`.
    fn query(&self) -> u64 {
        let own = match &self.content {
            Content::Element { attributes, .. } => {
                attributes.borrow().iter().map(|(_, value)| weigh(value)).sum()
            }
            Content::Text(text) if self.parent().is_some_and(|it| it.has_tag("p")) => weigh(text),
            Content::Text(_) => 0,
        };
        own + self.children.borrow().iter().map(|child| child.query()).sum::<u64>()
    }

    fn has_tag(&self, wanted: &str) -> bool {
        matches!(&self.content, Content::Element { tag, .. } if tag == wanted)
    }

    fn parent(&self) -> Option<Ptr<Self>> {
        P::follow(&self.parent.borrow())
    }

    fn deep_clone(&self) -> Ptr<Self> {
        let clone = Self::new(self.content.clone());
        for child in self.children.borrow().iter() {
            Self::append(&clone, child.deep_clone());
        }
        clone
    }

    /// Goes down by the children and back up by the parents.
    fn last_leaf_depth(&self) -> u64 {
        match self.children.borrow().last() {
            Some(child) => child.last_leaf_depth(),
            None => std::iter::successors(self.parent(), |node| node.parent()).count() as u64,
        }
    }
}

/// A size too small for one whole document makes the document smaller.
fn nodes_and_rounds(nodes: usize, size: Size) -> (usize, usize) {
    let total = size.of(TOTAL_NODES.max(nodes));
    (nodes.min(total), (total / nodes).max(1))
}

pub fn run(size: Size) -> u64 {
    Document::<WeakParents, ()>::build(1000, size)()
}
