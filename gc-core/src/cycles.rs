//! Splits a graph into its strongly connected components, or *cycles*.
//!
//! It is Tarjan's algorithm, without recursion and in as many steps as it takes. A cycle is
//! completed after all that it points to, so the last one completed is the furthest upstream.

/// How far the search has got with a node.
#[derive(Clone, Copy)]
pub(crate) enum Progress {
    New,
    /// It is in no cycle yet, and was opened at this position.
    Open(u32),
    /// It is in a completed cycle, or is no part of the graph.
    Closed,
}

/// A graph that keeps each node's [`Progress`], and a stack of the edges still to be followed.
pub(crate) trait Graph {
    type Node: Copy;

    /// The stack, and a way to ask about the nodes on it.
    fn edges(&mut self) -> (&mut Vec<Self::Node>, impl Fn(Self::Node) -> Progress);

    /// Makes a new node open, pushes its edges, and returns the work done. It may refuse.
    fn open(&mut self, node: Self::Node, position: u32) -> Option<usize>;

    fn close(&mut self, node: Self::Node);

    /// The references to an open node from anywhere, if the graph knows them.
    #[inline]
    fn references(_node: Self::Node) -> u64 {
        0
    }

    /// What each edge or reference to the node counts for in a cycle's sums: at least 1.
    #[inline]
    fn weight(_node: Self::Node) -> u64 {
        1
    }

    /// Any number for an edge. Each cycle gets the wrapping sum for the edges from its members.
    #[inline]
    fn fingerprint(_from: Self::Node, _to: Self::Node) -> u64 {
        0
    }

    /// Adds to one of the search's lists. If it loses the element, the results mean nothing.
    #[inline]
    fn push<T>(list: &mut Vec<T>, element: T) {
        list.push(element);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Cycle {
    pub(crate) len: usize,
    /// The references to its members, as each was when it was opened.
    pub(crate) references: u64,
    /// The edges from one member to another, or to itself.
    pub(crate) inner_edges: u64,
    pub(crate) fingerprint: u64,
}

/// A node whose edges are being followed, with the sums of those below it that are still open.
#[derive(Clone, Copy)]
struct Frame {
    position: u32,
    /// The lowest position of an open node that it is known to reach.
    lowest: u32,
    /// The height of the edge stack below its edges.
    edges_below: usize,
    references: u64,
    inner_edges: u64,
    fingerprint: u64,
}

impl Frame {
    #[inline]
    fn add_edge_to(&mut self, position: u32, weight: u64) {
        self.lowest = self.lowest.min(position);
        self.inner_edges += weight;
    }

    /// Whether the node is in the same cycle as the one from which it was reached.
    #[inline]
    fn reaches_back(&self) -> bool {
        self.lowest < self.position
    }

    #[inline]
    fn absorb(&mut self, child: Self, weight: u64) {
        self.add_edge_to(child.lowest, weight);
        self.references += child.references;
        self.inner_edges += child.inner_edges;
        self.fingerprint = self.fingerprint.wrapping_add(child.fingerprint);
    }
}

pub(crate) struct Splitter<N> {
    path: Vec<Frame>,
    /// The nodes reached that are in no cycle yet, in the order reached.
    open: Vec<N>,
    /// So many at the end of `open` belong to the last cycle, and have yet to be moved.
    closing: usize,
    cycles: Vec<Cycle>,
    /// The members of those cycles, each cycle's in the reverse of the order reached.
    members: Vec<N>,
    /// Whether the last node that was left completed a cycle.
    has_just_completed: bool,
}

impl<N: Copy> Splitter<N> {
    pub(crate) const fn new() -> Self {
        Self {
            path: Vec::new(),
            open: Vec::new(),
            closing: 0,
            cycles: Vec::new(),
            members: Vec::new(),
            has_just_completed: false,
        }
    }

    pub(crate) fn is_searching(&self) -> bool {
        !self.path.is_empty() || self.closing > 0
    }

    /// Starts a search from `node` if it is new. None may be under way. Returns the work done.
    #[inline]
    pub(crate) fn start<G: Graph<Node = N>>(&mut self, graph: &mut G, node: N) -> usize {
        self.has_just_completed = false;
        let is_new = matches!(graph.edges().1(node), Progress::New);
        let Some((frame, work)) = is_new.then(|| self.enter(graph, node)).flatten() else {
            return 1;
        };
        G::push(&mut self.path, frame);
        work
    }

    /// Goes on with the search for about `fuel` units of work, or to its end. Returns the work done.
    #[inline(never)]
    pub(crate) fn search<G: Graph<Node = N>>(&mut self, graph: &mut G, fuel: usize) -> usize {
        let mut work = self.move_members(graph, fuel);
        let Some(mut frame) = self.path.pop() else { return work };
        while work < fuel {
            work += 1;
            let (edges, progress) = graph.edges();
            if edges.len() > frame.edges_below
                && let Some(target) = edges.pop()
            {
                match progress(target) {
                    Progress::Closed => {}
                    Progress::Open(position) => frame.add_edge_to(position, G::weight(target)),
                    Progress::New => {
                        drop(progress);
                        let Some((child, more)) = self.enter(graph, target) else { continue };
                        work += more;
                        if child.reaches_back() && graph.edges().0.len() == child.edges_below {
                            frame.absorb(child, G::weight(target));
                        } else {
                            G::push(&mut self.path, std::mem::replace(&mut frame, child));
                        }
                    }
                }
                continue;
            }
            drop(progress);
            let (left, parent) = (frame, self.path.pop());
            if let Some(parent) = parent.filter(|_| left.reaches_back()) {
                frame = parent;
                frame.absorb(
                    left,
                    self.open.get(left.position as usize).map_or(0, |&it| G::weight(it)),
                );
                continue;
            }
            self.complete(graph, left);
            work += self.move_members(graph, fuel.saturating_sub(work));
            let Some(parent) = parent else { return work };
            frame = parent;
        }
        G::push(&mut self.path, frame);
        work
    }

    /// Opens a node, and leaves on the stack only its edges to new nodes, the first on top.
    #[cfg_attr(optimised, inline(always))]
    fn enter<G: Graph<Node = N>>(&mut self, graph: &mut G, node: N) -> Option<(Frame, usize)> {
        let (position, edges_below) = (u32::try_from(self.open.len()).ok()?, graph.edges().0.len());
        let work = graph.open(node, position)?;
        G::push(&mut self.open, node);
        let mut frame = Frame {
            position,
            lowest: position,
            edges_below,
            references: G::references(node) * G::weight(node),
            inner_edges: 0,
            fingerprint: 0,
        };
        let (edges, progress) = graph.edges();
        let (own, mut kept) = (&mut edges[edges_below..], 0);
        for index in 0..own.len() {
            let target = own[index];
            frame.fingerprint = frame.fingerprint.wrapping_add(G::fingerprint(node, target));
            match progress(target) {
                Progress::Closed => {}
                Progress::Open(position) => frame.add_edge_to(position, G::weight(target)),
                Progress::New => (own[kept], kept) = (target, kept + 1),
            }
        }
        own[..kept].reverse();
        let work = 1 + work.max(own.len());
        edges.truncate(edges_below + kept);
        Some((frame, work))
    }

    #[inline]
    fn complete<G: Graph<Node = N>>(&mut self, graph: &mut G, first: Frame) {
        let Frame { position, references, inner_edges, fingerprint, .. } = first;
        self.has_just_completed = inner_edges > 0;
        if self.has_just_completed {
            self.closing = self.open.len().saturating_sub(position as usize);
            G::push(
                &mut self.cycles,
                Cycle { len: self.closing, references, inner_edges, fingerprint },
            );
        } else if let Some(lone) = self.open.pop() {
            graph.close(lone);
        }
    }

    /// Returns how many it moved. Any that are left use up the fuel.
    #[inline]
    fn move_members<G: Graph<Node = N>>(&mut self, graph: &mut G, fuel: usize) -> usize {
        let count = self.closing.min(fuel);
        if count > 0 {
            self.closing -= count;
            for member in self.open.drain(self.open.len() - count..).rev() {
                graph.close(member);
                G::push(&mut self.members, member);
            }
        }
        count
    }

    /// Between searches, the cycle that is furthest upstream, and its members.
    pub(crate) fn last_cycle(&self) -> Option<(Cycle, &[N])> {
        let cycle = *self.cycles.last()?;
        Some((cycle, &self.members[self.members.len().checked_sub(cycle.len)?..]))
    }

    /// Whether the search that has just ended began in that cycle.
    pub(crate) fn began_in_last_cycle(&self) -> bool {
        self.has_just_completed
    }

    /// How many cycles there are.
    pub(crate) fn cycle_count(&self) -> usize {
        self.cycles.len()
    }

    /// Forgets that cycle.
    pub(crate) fn pop_cycle(&mut self) {
        let len = self.cycles.pop().map_or(0, |cycle| cycle.len);
        self.members.truncate(self.members.len().saturating_sub(len));
    }

    /// Gives up the search, and keeps only the cycles whose members were all recorded.
    pub(crate) fn cut_short(&mut self) {
        (self.path, self.open, self.closing) = (Vec::new(), Vec::new(), 0);
        let mut recorded = 0;
        let is_whole = |cycle: &&Cycle| {
            let fits = recorded + cycle.len <= self.members.len();
            recorded += usize::from(fits) * cycle.len;
            fits
        };
        let whole = self.cycles.iter().take_while(is_whole).count();
        self.cycles.truncate(whole);
        self.members.truncate(recorded);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Lists {
        targets: Vec<Vec<usize>>,
        positions: Vec<Option<Option<u32>>>,
        pending: Vec<usize>,
    }

    impl Graph for Lists {
        type Node = usize;

        fn edges(&mut self) -> (&mut Vec<usize>, impl Fn(usize) -> Progress) {
            let open_or_closed = |it: Option<u32>| it.map_or(Progress::Closed, Progress::Open);
            let positions = &self.positions;
            (&mut self.pending, move |node| positions[node].map_or(Progress::New, open_or_closed))
        }

        fn open(&mut self, node: usize, position: u32) -> Option<usize> {
            self.positions[node] = Some(Some(position));
            self.pending.extend(&self.targets[node]);
            Some(0)
        }

        fn close(&mut self, node: usize) {
            self.positions[node] = Some(None);
        }

        fn fingerprint(from: usize, _: usize) -> u64 {
            1 << from
        }
    }

    /// For each node, a bit for each node that it reaches by one edge or more.
    fn reach(targets: &[Vec<usize>]) -> Vec<u64> {
        let mut reach = vec![0_u64; targets.len()];
        for node in (0..targets.len()).cycle().take(targets.len().pow(2)) {
            reach[node] = targets[node].iter().fold(0, |all, &to| all | 1 << to | reach[to]);
        }
        reach
    }

    #[test]
    fn random_graphs_split_as_their_reachability_says_whatever_the_fuel() {
        const NODES: usize = 12;
        let mut state = 1_u64;
        let mut random = |below: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % below
        };
        for fuel in [1, 2, 5, usize::MAX].repeat(100) {
            let targets: Vec<Vec<_>> =
                (0..NODES).map(|_| (0..random(4)).map(|_| random(NODES)).collect()).collect();
            let reach = reach(&targets);
            let mut graph = Lists { targets, positions: vec![None; NODES], pending: Vec::new() };
            let mut splitter = Splitter::new();
            for node in 0..NODES {
                splitter.start(&mut graph, node);
                while splitter.is_searching() {
                    splitter.search(&mut graph, fuel);
                }
            }

            let mut upstream = 0;
            while let Some((cycle, members)) = splitter.last_cycle() {
                let first = members[0];
                let peers =
                    (0..NODES).filter(|&it| reach[first] >> it & reach[it] >> first & 1 == 1);
                let expected: u64 = peers.map(|node| 1 << node).sum();
                assert_eq!(members.iter().map(|node| 1 << node).sum::<u64>(), expected);
                let edges = members.iter().flat_map(|&node| &graph.targets[node]);
                let inner_edges = edges.filter(|&to| expected >> to & 1 == 1).count();
                let fingerprint = members.iter().map(|&node| graph.targets[node].len() << node);
                assert_eq!(cycle.fingerprint, fingerprint.sum::<usize>() as u64);
                assert_eq!(cycle.inner_edges, inner_edges as u64);
                assert_eq!(reach[first] & upstream, 0);
                upstream |= expected;
                splitter.pop_cycle();
            }
            assert_eq!(upstream, (0..NODES).map(|node| reach[node] & 1 << node).sum());
        }
    }
}
