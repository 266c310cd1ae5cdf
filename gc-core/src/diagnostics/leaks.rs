//! Reports of the objects that should be gone and are not.

use super::graph::{Graph, NodeId, Root};
use super::names::{may_hide_a_pointer, short};
use super::search::Search;
use super::{Census, RetentionPath};
use crate::collector::{Collector, OlderObjects};
use crate::heap::Object;
use rustc_hash::{FxHashMap, FxHashSet};
use std::io::Write;

/// A report explains this many different ways in which leaked objects are held.
const MOST_PATHS: usize = 8;

/// Runs `body`, collects, and checks that every object it allocated on this thread is gone.
///
/// Older objects are not leaks. It also checks the objects that this thread allocated with
/// `sync::Gc`. For those of other threads there is `sync::assert_no_leaks`.
///
/// # Panics
///
/// If anything is left. The message lists it by type, says what holds it, and names any untraced
/// field that may close a cycle. Also if it cannot collect: in a destructor, or under a
/// [`NoCollect`](crate::NoCollect) guard.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, Trace, diagnostics::assert_no_leaks};
///
/// #[derive(Trace, Default)]
/// struct Node(GcLink<Node>);
///
/// assert_no_leaks(|| {
///     let node = Gc::new(Node::default());
///     node.0.set(Some(node.clone()));
/// });
/// ```
#[track_caller]
#[inline]
pub fn assert_no_leaks(body: impl FnOnce()) {
    let older = OlderObjects::hold();
    #[cfg(feature = "sync")]
    let shared = crate::sync::diagnostics::LeakWatch::of_this_thread();
    body();
    collect_for("assert_no_leaks");
    if let Some(report) = report(|address| !older.contains(address)) {
        panic!("{report}");
    }
    #[cfg(feature = "sync")]
    shared.assert_none_left();
}

/// Prints the report of [`assert_no_leaks`] to stderr if objects are left when this thread ends.
///
/// On Linux that is after all of its thread-locals are destroyed. Elsewhere, what a thread-local
/// still holds may be listed.
///
/// # Examples
///
/// ```
/// deferred_gc::diagnostics::report_leaks_at_exit();
/// std::mem::forget(deferred_gc::Gc::new("this will be reported"));
/// ```
#[inline]
pub fn report_leaks_at_exit() {
    Collector::current().listen_for_exit(|| {
        if let Some(report) = report(|_| true) {
            // A closed stderr is no reason to stop the program.
            let _ = writeln!(std::io::stderr(), "deferred-gc: at thread exit, {report}");
        }
    });
}

/// A full collection, for a caller whose answer would be wrong without one.
#[track_caller]
#[inline]
pub(super) fn collect_for(caller: &str) {
    assert!(
        Collector::current().can_step(),
        "`{caller}` must collect, but cannot in a destructor, while a `NoCollect` guard lives, or \
         on another stack once the thread has made a `StackPtr`"
    );
    crate::collect();
}

/// Describes the live objects whose addresses `is_leak` accepts, if there are any.
fn report(is_leak: impl Fn(usize) -> bool) -> Option<String> {
    let objects = Collector::current().heap.live_objects();
    let census = Census::of_objects(objects.filter(|&object| is_leak(Object::address(object))));
    let count = Some(census.objects()).filter(|&count| count > 0)?;
    let graph = Graph::capture();
    let is_leak = |node| is_leak(graph.allocation(node).address);

    let mut sections = vec![
        format!("{count} object{} leaked", if count == 1 { "" } else { "s" }),
        census.to_string(),
    ];
    sections.extend(paths_into(&graph, is_leak).iter().map(|path| format!("held by: {path}")));
    sections.extend(likely_causes(&graph, is_leak));
    Some(sections.join("\n\n"))
}

/// A path to one of each kind of leaked object that no other leaked object explains.
fn paths_into(graph: &Graph, is_leak: impl Fn(NodeId) -> bool) -> Vec<RetentionPath> {
    let search = Search::from_roots(graph);
    let mut seen = FxHashSet::default();
    let is_new = |&node: &NodeId| {
        let object = graph.allocation(node);
        seen.insert((
            object.type_name,
            object.site,
            search.parent(node).map(|node| graph.kind(node)),
        ))
    };
    let leaks = graph.nodes().filter(|&node| search.has_reached(node) && is_leak(node));
    let firsts = leaks.filter(|&node| !search.parent(node).is_some_and(&is_leak)).filter(is_new);
    firsts.take(MOST_PATHS).filter_map(|node| RetentionPath::to(node, graph, &search)).collect()
}

/// If a cycle runs through a blind spot, then its target is an untraced root that reaches it.
fn likely_causes(graph: &Graph, is_leak: impl Fn(NodeId) -> bool) -> Vec<String> {
    let roots = graph.roots.iter().filter(|&&(root, node)| root == Root::Untraced && is_leak(node));
    let downstream = Search::new(graph, [roots.map(|&(_, node)| node)]);
    let mut verdicts = FxHashMap::default();
    let mut is_suspect = |name| *verdicts.entry(name).or_insert_with(|| may_hide_a_pointer(name));
    let spots = graph.name_blind_spots(|spot| {
        downstream.has_reached(spot.holder) && spot.untraced.is_none_or(&mut is_suspect)
    });
    let causes = spots.into_iter().map(|(field, untraced)| {
        let (what, remedy) = match untraced.map(short) {
            None => ("is borrowed or locked".to_owned(), "look for a guard that was forgotten"),
            Some(name) if name.contains("dyn Fn") || name.contains("{{closure}}") => (
                format!("holds a closure (`{name}`) whose captures are not traced"),
                "capture a `Weak`, or list the capture in `traced_closure!`",
            ),
            Some(name) => (
                format!("is skipped or shared (`{name}`), and so is not traced"),
                "trace it, or hold a `Weak` in it",
            ),
        };
        format!("likely cause: {field} {what}.\n  A cycle through it is never freed: {remedy}.")
    });
    causes.collect()
}
