//! The managed types behind each [`Kind`].

use super::callbacks;
use super::graph::Id;
use super::op::Kind;
use super::shapes::{AnyCell, Cells, FarCells, LinkAndCell, OneLink, TwoLinks};
use deferred_gc::owner::Owner;
use deferred_gc::rc::Rc;
use deferred_gc::{ExternalBytes, Finalize, Gc, GcAny, GcLink, Trace, WeakMap, unsize};
use std::cell::RefCell;
use std::ops::Deref;

/// The edges of every node.
pub(super) const ARITY: usize = 2;

pub(super) type Pointer = Gc<dyn Node>;
type Links = [GcLink<dyn Node>; ARITY];
type OwnerField = RefCell<Option<Owner<Owning>>>;
pub(super) type Fixed = [Option<Pointer>; ARITY];

pub(super) trait Node {
    fn id(&self) -> Id;
    fn edges(&self) -> &dyn Edges;
    fn edges_mut(&mut self) -> &mut dyn Edges;
}

pub(super) trait Edges {
    fn link(&self, _index: usize) -> Option<&GcLink<dyn Node>> {
        None
    }

    fn get(&self, index: usize) -> Option<Pointer> {
        self.link(index).expect("it has links").get()
    }

    /// Changes no count. The kind must accept the target.
    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        self.link(index).expect("it has links").replace(target)
    }

    fn fixed(&mut self) -> Option<&mut Fixed> {
        None
    }

    fn cell(&self, _index: usize) -> Option<&AnyCell> {
        None
    }

    fn map(&self) -> Option<&WeakMap<dyn Node, Pointer>> {
        None
    }

    fn owner(&self) -> Option<&OwnerField> {
        None
    }
}

#[derive(Trace)]
pub(super) struct WithOwner(Links, OwnerField);

impl Edges for WithOwner {
    fn link(&self, index: usize) -> Option<&GcLink<dyn Node>> {
        self.0.link(index)
    }

    fn owner(&self) -> Option<&OwnerField> {
        Some(&self.1)
    }
}

impl Edges for Links {
    fn link(&self, index: usize) -> Option<&GcLink<dyn Node>> {
        Some(&self[index])
    }
}

/// Links in an object of their own.
#[derive(Trace)]
struct Apart<P>(P);

impl<P: Deref<Target = [GcLink<dyn Node>]>> Edges for Apart<P> {
    fn link(&self, index: usize) -> Option<&GcLink<dyn Node>> {
        Some(&self.0[index])
    }
}

impl Edges for (Links, WeakMap<dyn Node, Pointer>) {
    fn link(&self, index: usize) -> Option<&GcLink<dyn Node>> {
        self.0.link(index)
    }

    fn map(&self) -> Option<&WeakMap<dyn Node, Pointer>> {
        Some(&self.1)
    }
}

impl Edges for Fixed {
    fn get(&self, index: usize) -> Option<Pointer> {
        self[index].clone()
    }

    fn fixed(&mut self) -> Option<&mut Fixed> {
        Some(self)
    }
}

impl Edges for RefCell<Vec<Option<Pointer>>> {
    fn get(&self, index: usize) -> Option<Pointer> {
        self.borrow()[index].clone()
    }

    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        std::mem::replace(&mut self.borrow_mut()[index], target)
    }
}

/// At most one of its links is set.
#[derive(Trace, Default, Clone)]
struct ThinLink(GcLink<Thin>, GcLink<List>, GcLink<Dropper>);

impl ThinLink {
    fn take(&self) -> Option<Pointer> {
        self.0.take().map(erase).or(self.1.take().map(erase)).or(self.2.take().map(erase))
    }

    fn put(&self, target: Pointer) {
        GcAny::from(target)
            .downcast()
            .map(|thin| self.0.set(Some(thin)))
            .or_else(|any| any.downcast().map(|list| self.1.set(Some(list))))
            .or_else(|any| any.downcast().map(|dropper| self.2.set(Some(dropper))))
            .expect("a thin link accepts the target");
    }
}

impl Edges for [ThinLink; ARITY] {
    fn get(&self, index: usize) -> Option<Pointer> {
        self[index].clone().take()
    }

    fn replace(&self, index: usize, target: Option<Pointer>) -> Option<Pointer> {
        let old = self[index].take();
        target.into_iter().for_each(|target| self[index].put(target));
        old
    }
}

/// A node that runs none of the model's code when it dies.
#[derive(Trace, Clone)]
pub(super) struct Quiet<E, Cargo = ()>(pub(super) Id, E, Cargo);

#[derive(Trace)]
pub(super) struct Loud<E: Edges>(Id, E);

#[derive(Trace)]
#[trace(finalize)]
struct Finalized(Dropper);

type Thin = Quiet<[ThinLink; ARITY]>;
type List = Quiet<RefCell<Vec<Option<Pointer>>>>;
type Buffer = Quiet<Links, (Vec<Id>, ExternalBytes)>;
type Large = Quiet<Links, [u64; 4200]>;
type Dropper = Loud<Links>;
pub(super) type Owning = Loud<WithOwner>;

pub(super) fn owning(id: Id, targets: Fixed) -> Owning {
    Loud(id, WithOwner(targets.map(GcLink::new), RefCell::default()))
}

impl<E: Edges, Cargo> Node for Quiet<E, Cargo> {
    fn id(&self) -> Id {
        self.0
    }

    fn edges(&self) -> &dyn Edges {
        &self.1
    }

    fn edges_mut(&mut self) -> &mut dyn Edges {
        &mut self.1
    }
}

impl<E: Edges> Node for Loud<E> {
    fn id(&self) -> Id {
        self.0
    }

    fn edges(&self) -> &dyn Edges {
        &self.1
    }

    fn edges_mut(&mut self) -> &mut dyn Edges {
        &mut self.1
    }
}

impl Node for Finalized {
    fn id(&self) -> Id {
        self.0.id()
    }

    fn edges(&self) -> &dyn Edges {
        self.0.edges()
    }

    fn edges_mut(&mut self) -> &mut dyn Edges {
        self.0.edges_mut()
    }
}

impl<E: Edges> Drop for Loud<E> {
    fn drop(&mut self) {
        callbacks::destructor(self);
    }
}

impl Finalize for Finalized {
    fn finalize(this: &Gc<Self>) {
        callbacks::finalizer(&erase(this.clone()));
    }
}

pub(super) fn erase<T: Node + 'static>(node: Gc<T>) -> Pointer {
    unsize!(node => dyn Node)
}

/// The node behind a one-word pointer.
pub(super) fn recover(any: GcAny) -> Pointer {
    macro_rules! first_of {
        ($($node:ty),* $(,)?) => {
            $(if any.is::<$node>() {
                return erase(any.downcast::<$node>().expect("just checked"));
            })*
        };
    }
    first_of![
        Quiet<Cells<1>>,
        Quiet<Cells<2>>,
        Quiet<LinkAndCell>,
        Quiet<FarCells>,
        Quiet<OneLink>,
        Quiet<TwoLinks>,
        Thin,
        Quiet<Links>,
        Buffer,
        List,
        Quiet<Apart<Gc<[GcLink<dyn Node>]>>>,
        Quiet<Apart<Rc<[GcLink<dyn Node>]>>>,
        Large,
        Quiet<Fixed>,
        Loud<Fixed>,
        Dropper,
        Finalized,
        Quiet<(Links, WeakMap<dyn Node, Pointer>)>,
        Owning,
    ];
    unreachable!("the type of every kind is listed")
}

/// `Gc::try_unwrap` for a node of one type.
pub(super) type Unwrap = fn(Pointer) -> Result<Box<dyn Node>, Pointer>;

fn allocate<T: Node + Trace + 'static>(value: T) -> (Pointer, Unwrap) {
    with_unwrap(Gc::new(value))
}

pub(super) fn with_unwrap<T: Node + 'static>(node: Gc<T>) -> (Pointer, Unwrap) {
    let unwrap: Unwrap = |pointer| {
        let typed = GcAny::from(pointer).downcast::<T>().expect("a node keeps its type");
        Ok(Box::new(Gc::try_unwrap(typed).map_err(erase)?))
    };
    (erase(node), unwrap)
}

fn allocate_linked<E>(id: Id, targets: Fixed) -> (Pointer, Unwrap)
where
    E: Edges + Default + Trace + 'static,
{
    let edges = E::default();
    for (index, target) in targets.into_iter().enumerate() {
        edges.replace(index, target);
    }
    allocate(Quiet(id, edges, ()))
}

/// A function of its own, so that other allocations do not pay for its frame.
#[inline(never)]
fn allocate_large(id: Id, links: Links) -> (Pointer, Unwrap) {
    allocate(Quiet(id, links, [0_u64; 4200]))
}

impl Kind {
    pub(super) fn allocate(self, id: Id, targets: Fixed) -> (Pointer, Unwrap) {
        let links = |targets: Fixed| targets.map(GcLink::new);
        match self {
            Self::Thin => allocate_linked::<[ThinLink; ARITY]>(id, targets),
            Self::OneLink => allocate_linked::<OneLink>(id, targets),
            Self::TwoLinks => allocate_linked::<TwoLinks>(id, targets),
            Self::OneCell => allocate_linked::<Cells<1>>(id, targets),
            Self::TwoCells => allocate_linked::<Cells<2>>(id, targets),
            Self::LinkAndCell => allocate_linked::<LinkAndCell>(id, targets),
            Self::FarCells => allocate_linked::<FarCells>(id, targets),
            Self::Plain => allocate(Quiet(id, links(targets), ())),
            Self::Buffer => allocate(Quiet(id, links(targets), (vec![id], ExternalBytes::new(1)))),
            Self::List => allocate(Quiet(id, RefCell::new(targets.to_vec()), ())),
            Self::Slice => allocate(Quiet(id, Apart(Gc::<[_]>::from(links(targets))), ())),
            Self::RcSlice => allocate(Quiet(id, Apart(Rc::<[_]>::from(links(targets))), ())),
            Self::Large => allocate_large(id, links(targets)),
            Self::Frozen => allocate(Quiet(id, targets, ())),
            Self::FrozenDropper => allocate(Loud(id, targets)),
            Self::Dropper => allocate(Loud(id, links(targets))),
            Self::Finalized => allocate(Finalized(Loud(id, links(targets)))),
            Self::Map => allocate(Quiet(id, (links(targets), WeakMap::new()), ())),
            Self::Owning => allocate(owning(id, targets)),
        }
    }

    pub(super) fn can_point_to(self, index: usize, target: Self) -> bool {
        match (self, index) {
            (Self::Thin, _) => matches!(target, Self::Thin | Self::List | Self::Dropper),
            (Self::OneLink | Self::OneCell, 1) => false,
            (Self::OneLink | Self::TwoLinks, _) | (Self::LinkAndCell, 0) => target == self,
            _ => true,
        }
    }

    pub(super) fn is_frozen(self) -> bool {
        matches!(self, Self::Frozen | Self::FrozenDropper)
    }

    pub(super) fn has_destructor(self) -> bool {
        matches!(self, Self::FrozenDropper | Self::Dropper | Self::Finalized | Self::Owning)
    }
}
