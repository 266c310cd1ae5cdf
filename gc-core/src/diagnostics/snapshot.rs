//! The heap in V8's `.heapsnapshot` format.
//!
//! Nodes and edges are flat arrays of numbers, whose meanings `meta` lists. Edges come in the order
//! of the nodes that they leave, and name their target by its offset in the node array. The first
//! node is the root of all. Here it leads to one node for each kind of [`Root`].

use super::Allocation;
use super::graph::{Edge, Graph, NodeId, Root};
use super::ids::Ids;
use super::search::Search;
use crate::heap::Object;
use rustc_hash::FxHashMap;
use std::io::{self, BufWriter, Write};

/// DevTools expects V8's own lists of types, in V8's order.
const META: &str = concat!(
    r#"{"node_fields":["type","name","id","self_size","edge_count","trace_node_id","detachedness"],"#,
    r#""node_types":[["hidden","array","string","object","code","closure","regexp","number","#,
    r#""native","synthetic","concatenated string","sliced string","symbol","bigint","#,
    r#""object shape"],"string","number","number","number","number","number"],"#,
    r#""edge_fields":["type","name_or_index","to_node"],"#,
    r#""edge_types":[["context","element","property","internal","hidden","shortcut","weak"],"#,
    r#""string_or_number","node"],"#,
    r#""trace_function_info_fields":[],"trace_node_fields":[],"sample_fields":[],"#,
    r#""location_fields":["object_index","script_id","line","column"]}"#,
);
const NODE_FIELDS: usize = 7;
const OBJECT_NODE: usize = 3;
const SYNTHETIC_NODE: usize = 9;
const ELEMENT_EDGE: usize = 1;
const PROPERTY_EDGE: usize = 2;
const INTERNAL_EDGE: usize = 3;

/// Writes this thread's reachable objects as a `.heapsnapshot` file, for the Memory panel of
/// Chrome's DevTools.
///
/// It collects nothing. The graph is copied first and the text is streamed, so the writer may use
/// the heap.
///
/// An object has the same id in every snapshot, and a new object's id is above all earlier ones, so
/// DevTools can compare two snapshots. For that the thread keeps 16 bytes for each object of its
/// last snapshot, until its thread-locals are destroyed. A snapshot after that has only new ids.
///
/// # Errors
///
/// The first error of the writer, or that the process has used up the format's two billion ids.
///
/// # Examples
///
/// ```no_run
/// let file = std::fs::File::create("app.heapsnapshot")?;
/// deferred_gc::diagnostics::write_heap_snapshot(file)?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn write_heap_snapshot(writer: impl Write) -> io::Result<()> {
    let (graph, numbering) = Graph::capture_with_objects();
    let snapshot = Snapshot::new(&graph, numbering.objects())?;
    drop(numbering);
    let mut out = BufWriter::new(writer);
    snapshot.write(&mut out)?;
    out.flush()
}

/// The strings are the names of the kinds, the fields, the synthetic nodes and the edges to
/// ephemerons, in that order.
struct Snapshot<'g> {
    graph: &'g Graph,
    root_groups: Vec<&'g [(Root, NodeId)]>,
    /// Each node's place among the objects. Garbage has none.
    places: Vec<Option<u32>>,
    /// In the order in which the nodes are written.
    ids: Vec<u32>,
}

impl<'g> Snapshot<'g> {
    #[inline]
    fn new(graph: &'g Graph, objects: &[Object]) -> io::Result<Self> {
        let (search, mut free_places) = (Search::from_roots(graph), 0..);
        let place = |node| search.has_reached(node).then(|| free_places.next()).flatten();
        let places: Vec<_> = graph.nodes().map(place).collect();
        let root_groups: Vec<_> = graph.roots.chunk_by(|a, b| a.0 == b.0).collect();
        let ids = Ids::assign(
            root_groups.iter().map(|group| group[0].0),
            objects.iter().copied().zip(places.iter().map(Option::is_some)),
        )?;
        Ok(Self { graph, root_groups, places, ids })
    }

    #[inline]
    fn objects(&self) -> impl Iterator<Item = NodeId> {
        self.graph.nodes().filter(|&node| self.places[node as usize].is_some())
    }

    /// An ephemeron can be garbage although its key or its table is not.
    #[inline]
    fn edges(&self, node: NodeId) -> impl Iterator<Item = &Edge> {
        self.graph.edges(node).iter().filter(|edge| self.places[edge.target as usize].is_some())
    }

    #[inline]
    fn all_edges(&self) -> impl Iterator<Item = &Edge> {
        self.objects().flat_map(|node| self.edges(node))
    }

    #[inline]
    fn offset(&self, node: NodeId) -> usize {
        let place = self.places[node as usize].expect("only reachable objects are written");
        (1 + self.root_groups.len() + place as usize) * NODE_FIELDS
    }

    #[inline]
    fn id(&self, node: NodeId) -> usize {
        self.ids[self.offset(node) / NODE_FIELDS] as usize
    }

    #[inline]
    fn first_synthetic_name(&self) -> usize {
        self.graph.kinds.len() + self.graph.field_names.len()
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let nodes = 1 + self.root_groups.len() + self.objects().count();
        let edges = self.root_groups.len() + self.graph.roots.len() + self.all_edges().count();
        write!(out, r#"{{"snapshot":{{"meta":{META},"node_count":{nodes},"edge_count":{edges},"#)?;
        write!(out, "\"trace_function_count\":0}},\n\"nodes\":")?;
        write_array(out, self.node_rows(), write_numbers)?;
        write!(out, ",\n\"edges\":")?;
        write_array(out, self.edge_rows(), write_numbers)?;
        write!(
            out,
            ",\n\"trace_function_infos\":[],\"trace_tree\":[],\"samples\":[],\"locations\":[],\n\"strings\":"
        )?;
        write_array(out, self.strings(), |out, text| write_string(out, &text))?;
        writeln!(out, "}}")
    }

    #[inline]
    fn node_rows(&self) -> impl Iterator<Item = [usize; NODE_FIELDS]> {
        let edge_counts = [self.root_groups.len()]
            .into_iter()
            .chain(self.root_groups.iter().map(|group| group.len()));
        let synthetic = edge_counts.enumerate().map(|(at, edges)| {
            [
                SYNTHETIC_NODE,
                self.first_synthetic_name() + at,
                self.ids[at] as usize,
                0,
                edges,
                0,
                0,
            ]
        });
        // DevTools groups objects by the index of their name, and loses a second group of that name.
        let mut first_uses = FxHashMap::default();
        let kinds = self.graph.kinds.iter().enumerate();
        let names: Vec<usize> =
            kinds.map(|(at, kind)| *first_uses.entry(class_name(kind)).or_insert(at)).collect();
        synthetic.chain(self.objects().map(move |node| {
            let (name, object) = (names[self.graph.kind(node)], self.graph.allocation(node));
            [
                OBJECT_NODE,
                name,
                self.id(node),
                object.bytes.saturating_add(object.buffer_bytes).min(u32::MAX as usize),
                self.edges(node).count(),
                0,
                0,
            ]
        }))
    }

    #[inline]
    fn edge_rows(&self) -> impl Iterator<Item = [usize; 3]> {
        let to_groups = (1..=self.root_groups.len()).map(|at| [ELEMENT_EDGE, at, at * NODE_FIELDS]);
        let roots = self.root_groups.iter().flat_map(|group| group.iter().enumerate());
        let to_roots = roots.map(|(at, &(_, node))| [ELEMENT_EDGE, at, self.offset(node)]);
        let mut ephemeron_name = self.first_synthetic_name() + self.root_groups.len();
        let edges = self.objects().flat_map(|node| self.edges(node).enumerate());
        to_groups.chain(to_roots).chain(edges.map(move |(at, edge)| {
            let target = self.offset(edge.target);
            if matches!(self.graph.ephemerons.get(&edge.target), Some((_, Some(_)))) {
                ephemeron_name += 1;
                [INTERNAL_EDGE, ephemeron_name, target]
            } else if self.graph.field_name(edge.field).is_empty() {
                [ELEMENT_EDGE, at, target]
            } else {
                [PROPERTY_EDGE, self.graph.kinds.len() + edge.field as usize, target]
            }
        }))
    }

    #[inline]
    fn strings(&self) -> impl Iterator<Item = String> {
        let kinds = self.graph.kinds.iter().map(class_name);
        let groups = self.root_groups.iter().map(|group| format!("({})", group[0].0));
        let fields = self.graph.field_names.iter().cloned();
        let ephemerons = self.all_edges().filter_map(|edge| self.ephemeron_edge_name(edge.target));
        kinds.chain(fields).chain([String::new()]).chain(groups).chain(ephemerons)
    }

    /// DevTools knows the two edges by this wording, and charges the entry to its key.
    #[inline]
    fn ephemeron_edge_name(&self, entry: NodeId) -> Option<String> {
        let &(key, table) = self.graph.ephemerons.get(&entry)?;
        let table = table?;
        let name =
            |node| format!("{} @{}", self.graph.allocation(node).name_with(""), self.id(node));
        let (key, entry, table) = (name(key), name(entry), self.id(table));
        Some(format!("1 / part of key ({key}) -> value ({entry}) pair in WeakMap (table @{table})"))
    }
}

#[inline]
fn class_name(kind: &Allocation) -> String {
    kind.name_with("") + kind.site.map(|site| format!(" ({site})")).unwrap_or_default().as_str()
}

fn write_array<W: Write, T>(
    out: &mut W,
    items: impl Iterator<Item = T>,
    write_item: impl Fn(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    out.write_all(b"[")?;
    for (at, item) in items.enumerate() {
        out.write_all(if at == 0 { b"" } else { b",\n" })?;
        write_item(out, item)?;
    }
    out.write_all(b"]")
}

fn write_numbers<const N: usize>(out: &mut impl Write, row: [usize; N]) -> io::Result<()> {
    write!(out, "{}", row[0])?;
    row[1..].iter().try_for_each(|number| write!(out, ",{number}"))
}

/// In ASCII, as V8 writes it, so that a reader may split the file anywhere.
fn write_string(out: &mut impl Write, text: &str) -> io::Result<()> {
    out.write_all(b"\"")?;
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ (b'"' | b'\\')) => out.write_all(&[b'\\', byte]),
            Ok(byte @ b' '..=b'~') => out.write_all(&[byte]),
            _ => write!(out, "\\u{unit:04x}"),
        }?;
    }
    out.write_all(b"\"")
}
