//! The heap in Graphviz's language.

use super::graph::Graph;
use super::search::Search;
use std::io::{self, BufWriter, Write};

/// Draws this thread's heap for Graphviz, which copes with some hundreds of objects.
///
/// Garbage that waits to be collected is grey, and the two edges to a weak-map entry are dashed.
/// It collects nothing.
///
/// # Errors
///
/// The first error of the writer.
///
/// # Examples
///
/// ```
/// let _kept = deferred_gc::Gc::new(5);
/// let mut dot = Vec::new();
/// deferred_gc::diagnostics::write_dot(&mut dot)?;
/// assert!(dot.starts_with(b"digraph"));
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn write_dot(writer: impl Write) -> io::Result<()> {
    let graph = Graph::capture();
    let search = Search::from_roots(&graph);
    let mut out = BufWriter::new(writer);
    writeln!(out, "digraph heap {{\n  node [shape=box];")?;
    for roots in graph.roots.chunk_by(|a, b| a.0 == b.0) {
        let root = roots[0].0;
        writeln!(out, "  {root:?} [label=\"{root}\", shape=plaintext];")?;
        roots.iter().try_for_each(|(_, node)| writeln!(out, "  {root:?} -> n{node};"))?;
    }
    let names: Vec<_> = graph.kinds.iter().map(|kind| escaped(&kind.name_with(""))).collect();
    let sites: Vec<_> = graph
        .kinds
        .iter()
        .map(|kind| kind.site.map(|site| escaped(&format!("\n{site}"))))
        .collect();
    let fields: Vec<_> = graph.field_names.iter().map(|name| escaped(name)).collect();
    for node in graph.nodes() {
        let (object, kind) = (graph.allocation(node), graph.kind(node));
        let (name, site) = (&names[kind], sites[kind].as_deref().unwrap_or_default());
        let colour = if search.has_reached(node) { "" } else { ", color=gray, fontcolor=gray" };
        writeln!(
            out,
            "  n{node} [label=\"{name}\\n{:#x}, {}, count {}{site}\"{colour}];",
            object.address,
            object.size(),
            object.count
        )?;
        for edge in graph.edges(node) {
            let style =
                if graph.ephemerons.contains_key(&edge.target) { ", style=dashed" } else { "" };
            writeln!(
                out,
                "  n{node} -> n{} [label=\"{}\"{style}];",
                edge.target, fields[edge.field as usize]
            )?;
        }
    }
    writeln!(out, "}}")?;
    out.flush()
}

/// Graphviz reads HTML entities even in a quoted label.
#[inline]
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n")
}
