//! The programs that the model runs. Indexes wrap, and an operation that does not apply (to an
//! empty root, say) does nothing.

#![allow(missing_docs, reason = "each variant's comment names its fields")]

/// The number of variables that hold counted pointers.
pub const ROOTS: u8 = 6;
/// The number of variables that hold weak pointers.
pub const WEAKS: u8 = 4;

/// The number of variables that hold owners, and likewise observers and locks.
pub const OWNERS: u8 = 3;

/// One of the [`ROOTS`].
pub type Root = u8;

/// A pointer field of the node in a root.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub of: Root,
    pub index: u8,
}

/// The types of node. Each takes a different path through the collector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// One-word links only, so it is freed from its RC map. It can point only to `Thin`, `List`
    /// and `Dropper`.
    Thin,
    /// One `GcLink` to its own kind, and no second edge.
    OneLink,
    /// Two `GcLink`s to its own kind.
    TwoLinks,
    /// One pointer in a `RefCell`, and no second edge.
    OneCell,
    /// Two pointers, each in a `RefCell`.
    TwoCells,
    /// A `GcLink` to its own kind, and a pointer in a `RefCell`.
    LinkAndCell,
    /// Like `TwoCells`, too far from the start of the value to be read by shape.
    FarCells,
    /// Links to trait objects, and no destructor.
    Plain,
    /// Owns a buffer, so it may go inside the drop of its last pointer, as a `List` may.
    Buffer,
    /// Has `RefCell<Vec<_>>` edges.
    List,
    /// Keeps its links in a managed slice.
    Slice,
    /// Keeps its links behind an `rc::Rc`.
    RcSlice,
    /// Too big for a size class.
    Large,
    /// Its edges change only while it is lent, so it is born acyclic if its targets are.
    Frozen,
    /// Like `Frozen`, with a `Drop`.
    FrozenDropper,
    /// Has a `Drop`.
    Dropper,
    /// Has a finalizer and a `Drop`.
    Finalized,
    /// Has a `WeakMap` beside its links.
    Map,
    /// Like `Dropper`, and can own a node of its kind, or be owned.
    Owning,
}

impl Kind {
    pub const ALL: [Self; 19] = [
        Self::Thin,
        Self::OneLink,
        Self::TwoLinks,
        Self::OneCell,
        Self::TwoCells,
        Self::LinkAndCell,
        Self::FarCells,
        Self::Plain,
        Self::Buffer,
        Self::List,
        Self::Slice,
        Self::RcSlice,
        Self::Large,
        Self::Frozen,
        Self::FrozenDropper,
        Self::Dropper,
        Self::Finalized,
        Self::Map,
        Self::Owning,
    ];
}

/// What a node's finalizer does, or its destructor if it has no finalizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    Nothing,
    /// Looks at its neighbours, as all of the following do first.
    Read,
    /// Stores its neighbours, dead or alive. A finalizer stores its own object.
    Revive,
    /// Upgrades every weak pointer, and stores the results.
    Upgrade,
    /// Makes a new dead cycle that points to a neighbour.
    Allocate,
    /// Clears an edge of each neighbour.
    Cut,
    /// Calls `collect`.
    Collect,
    /// Takes a `NoCollect` guard, and keeps it until [`Op::ReleaseGuards`].
    Guard,
    /// Panics, if the running operation is one that expects it.
    Panic,
}

impl Act {
    pub const ALL: [Self; 9] = [
        Self::Nothing,
        Self::Read,
        Self::Revive,
        Self::Upgrade,
        Self::Allocate,
        Self::Cut,
        Self::Collect,
        Self::Guard,
        Self::Panic,
    ];
}

/// A configuration under which a run can be repeated exactly.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub interval: u16,
    pub automatic: bool,
    pub prompt: bool,
    pub stress: bool,
    /// Whether automatic steps are as short as can be, or finish every job.
    pub short_steps: bool,
}

/// Where the second edge of each node of a [`Structure`] leads.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Nowhere,
    Previous,
    First,
    Random,
}

/// A ring or chain of `size` nodes, of kinds drawn from `kinds`. A few of them do `act`.
#[derive(Clone, Copy, Debug)]
pub struct Structure {
    pub size: u16,
    pub is_ring: bool,
    pub shape: Shape,
    pub kinds: [Kind; 3],
    pub act: Act,
    pub seed: u64,
}

/// One step of a program.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// Allocates a node that points to `targets`.
    New { kind: Kind, act: Act, targets: [Root; 2], to: Root },
    /// Builds a structure `times` over, each replacing the last in `to`.
    Build { structure: Structure, times: u16, to: Root },
    /// Allocates this many values that die at once.
    Churn(u8),
    /// Clones a root.
    Copy { from: Root, to: Root },
    /// Copies a root by way of a raw pointer into its node, and a slot for any type.
    Rejoin { from: Root, to: Root },
    /// Drops a root.
    Clear(Root),
    /// Points an edge at what a root holds.
    Link { edge: Edge, target: Root },
    /// Makes an edge null.
    Unlink(Edge),
    /// Follows an edge, and then the first edge of up to `further` more nodes.
    Load { edge: Edge, further: u16, to: Root },
    /// Swaps an edge with a root. No count changes.
    Exchange { edge: Edge, root: Root },
    /// Swaps two edges. No count changes.
    Swap(Edge, Edge),
    /// Tries to move the value out of a root.
    TryUnwrap(Root),
    /// Tries `get_mut` on a root, and then `make_mut` if it is a [`Kind::Frozen`]. During the loan it
    /// does `work`, and points the edge at `target` if the node is frozen. If `ties`, it then moves
    /// the root, unread, to the target's first edge, and drops the target's root.
    Lend { edge: Edge, target: Root, work: u16, ties: bool },
    /// Takes back a pointer that a destructor or finalizer stored.
    Reclaim { to: Root },

    /// Sets one of the [`WEAKS`], or clears it if the root is empty.
    Downgrade { from: Root, weak: u8 },
    /// Upgrades one of the [`WEAKS`].
    Upgrade { weak: u8, to: Root },
    /// Adds an ephemeron to the `map`th of the roots that hold a [`Kind::Map`].
    Insert { map: u8, key: Root, value: Root },
    /// Reads an ephemeron's value, and removes the ephemeron if `remove` is set.
    Lookup { map: u8, key: Root, remove: bool, to: Root },

    /// Allocates an owned node that points to `targets`, into one of the [`OWNERS`].
    Own { act: Act, targets: [Root; 2], to: u8 },
    /// Drops an owner.
    Disown(u8),
    /// Swaps an owner with the one in a root's node. No count changes.
    Adopt { owner: u8, root: Root },
    /// Swaps an owner with the one in a locked node, which may be its own.
    AdoptLocked { owner: u8, lock: u8 },
    /// Turns an owner into a root.
    Share { owner: u8, to: Root },
    /// Points an observer at an owner's node.
    Observe { owner: u8, observer: u8 },
    /// Replaces a lock with what an observer gives.
    Lock { observer: u8, lock: u8 },
    /// Drops a lock.
    Unlock(u8),

    /// Moves a root to a new slot, on the stack or in a box, until [`Op::Leave`].
    Hold { root: Root, boxed: bool },
    /// Moves the newest slot along an edge.
    Follow(u8),
    /// Makes a counted pointer from the newest slot.
    Count { to: Root },
    /// Takes a guard and peeks along an edge, until [`Op::Leave`].
    Peek(Edge),
    /// Ends the newest [`Op::Hold`] or [`Op::Peek`].
    Leave,
    /// Drops the guards that destructors and finalizers have taken.
    ReleaseGuards,

    /// Calls `configure`.
    Configure(Settings),
    /// Calls `drain`.
    Drain,
    /// Calls `collect`.
    Collect,
    /// Calls `collect_step` with this much work.
    Step(u16),
    /// The same while an edge's `RefCell`, if it has one to itself, is mutably borrowed.
    StepWhileBorrowed { edge: Edge, work: u16 },
    /// Compares the whole heap with the model. A small heap is compared after every operation.
    Compare,
}

impl Op {
    /// Whether it only makes, moves and drops pointers to shared nodes.
    pub(super) fn only_handles_pointers(self) -> bool {
        matches!(
            self,
            Self::Copy { .. }
                | Self::Clear(_)
                | Self::Link { .. }
                | Self::Unlink(_)
                | Self::Load { .. }
                | Self::Exchange { .. }
                | Self::Swap(..)
                | Self::Reclaim { .. }
                | Self::Downgrade { .. }
                | Self::Upgrade { .. }
                | Self::Lookup { .. }
                | Self::Count { .. }
        )
    }
}
