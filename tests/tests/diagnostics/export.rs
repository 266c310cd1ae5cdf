use crate::{Node, assert_contains, chain, collect_only_on_request, ring};
use deferred_gc::diagnostics::{census, write_dot, write_heap_snapshot};
use deferred_gc::{Gc, Trace, WeakMap, collect, stack_gc, stats};
use gc_tests::fixtures::SLOTS_ARE_UNCOUNTED;
use gc_tests::isolation::on_new_thread;
use serde_json::Value;
use std::cell::Cell;
use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Sender, channel};

#[derive(Trace)]
struct Größe<const A: char, const B: char>(&'static u8);

fn awkwardly_named() -> Gc<Größe<'"', '\\'>> {
    Gc::new(Größe(&0))
}

const AWKWARD_NAME: &str = r#"Größe<'"', '\\'>"#;

/// Reads a snapshot by its own `meta`, as `from -edge-> to` for each edge, sorted and without sites.
fn snapshot_edges() -> Vec<String> {
    let mut bytes = Vec::new();
    write_heap_snapshot(&mut bytes).unwrap();
    let file: Value = serde_json::from_slice(&bytes).unwrap();
    let (header, meta) = (&file["snapshot"], &file["snapshot"]["meta"]);
    let list = |value: &Value| value.as_array().unwrap().clone();
    let number = |value: &Value| value.as_u64().unwrap() as usize;
    let string = |index: &Value| file["strings"][number(index)].as_str().unwrap();
    let (nodes, edges, fields) =
        (list(&file["nodes"]), list(&file["edges"]), list(&meta["node_fields"]));
    assert_eq!(nodes.len(), number(&header["node_count"]) * fields.len());
    assert_eq!(edges.len(), number(&header["edge_count"]) * 3);

    let get = |node: usize, field: &str| {
        &nodes[node + fields.iter().position(|name| name == field).unwrap()]
    };
    let name = |node| string(get(node, "name")).split(" (").next().unwrap();
    let (mut edges, mut ids, mut described) =
        (edges.chunks(3), std::collections::HashSet::new(), Vec::new());
    let mut classes = std::collections::HashMap::new();
    for node in (0..nodes.len()).step_by(fields.len()) {
        assert!(ids.insert(number(get(node, "id"))));
        let class = get(node, "name");
        assert_eq!(*classes.entry(string(class)).or_insert(class), class, "one name, two indexes");
        for edge in edges.by_ref().take(number(get(node, "edge_count"))) {
            let label = match meta["edge_types"][0][number(&edge[0])].as_str().unwrap() {
                "element" => "",
                "internal" => string(&edge[1]).split(" @").next().unwrap(),
                _ => string(&edge[1]),
            };
            described.push(format!("{} -{label}-> {}", name(node), name(number(&edge[2]))));
        }
    }
    assert!(edges.next().is_none());
    described.sort();
    described
}

#[test]
fn a_snapshot_has_the_reachable_graph_and_no_garbage() {
    collect_only_on_request();
    ring(5);
    let _kept = Gc::new((chain(1, Gc::default()), awkwardly_named()));
    let pair = format!("(Gc<Node>, Gc<{AWKWARD_NAME}>)");
    let expected = [
        " --> (counted from somewhere untraced)".to_owned(),
        format!("{pair} --> {AWKWARD_NAME}"),
        format!("{pair} --> Node"),
        format!("(counted from somewhere untraced) --> {pair}"),
        "Node -next-> Node".to_owned(),
    ];
    assert_eq!(snapshot_edges(), expected);
}

#[test]
fn slices_of_different_sizes_are_one_class_in_a_snapshot() {
    let _kept = [1, 100].map(|len| Gc::<[u8]>::from(vec![0; len]));
    assert_eq!(snapshot_edges()[1..], ["(counted from somewhere untraced) --> [u8]"; 2]);
}

#[test]
fn an_empty_heap_has_a_snapshot() {
    assert_eq!(snapshot_edges(), [""; 0]);
}

#[test]
fn a_snapshot_has_both_edges_to_an_ephemeron_whose_key_is_reachable() {
    collect_only_on_request();
    let (map, key) = (WeakMap::new(), Gc::new('k'));
    map.insert(&key, Gc::new(1_u8));
    map.insert(&Gc::new('g'), Gc::new(2_u8));
    let expected = [
        "Entry<char, Gc<u8>> -value-> u8",
        "EphemeronTable -1 / part of key (char-> Entry<char, Gc<u8>>",
        "char -1 / part of key (char-> Entry<char, Gc<u8>>",
    ];
    assert_eq!(snapshot_edges()[3..], expected);
}

/// The name and id of each node of a new snapshot.
fn snapshot_ids() -> Vec<(String, u64)> {
    let mut bytes = Vec::new();
    write_heap_snapshot(&mut bytes).unwrap();
    let file: Value = serde_json::from_slice(&bytes).unwrap();
    let number = |value: &Value| value.as_u64().unwrap();
    let name = |index| file["strings"][number(index) as usize].as_str().unwrap();
    let nodes = file["nodes"].as_array().unwrap().chunks(7);
    nodes
        .map(|node| (name(&node[1]).split(" (").next().unwrap().into(), number(&node[2])))
        .collect()
}

/// The names of the nodes that DevTools takes to be allocated between two snapshots, sorted.
/// Every other node must be in both.
fn allocated_between<'a>(first: &[(String, u64)], second: &'a [(String, u64)]) -> Vec<&'a str> {
    let newest = first.iter().map(|node| node.1).filter(|id| id % 2 == 1).max().unwrap();
    let (new, old): (Vec<_>, Vec<_>) = second.iter().partition(|node| node.1 > newest);
    assert!(old.iter().all(|node| first.contains(node)), "{first:?} {second:?}");
    let mut names: Vec<_> = new.iter().map(|node| &*node.0).collect();
    names.sort_unstable();
    names
}

#[test]
fn a_survivor_keeps_its_id_and_an_object_in_a_reused_cell_gets_a_higher_one() {
    let mut objects: Vec<_> = (0..300_u64).map(Gc::new).collect();
    let mut last = snapshot_ids();
    for _ in 0..3 {
        let freed: Vec<_> = objects.drain(..100).map(|object| Gc::as_ptr(&object)).collect();
        collect();
        objects.extend((0..100).map(Gc::new));
        assert!(objects.iter().any(|object| freed.contains(&Gc::as_ptr(object))));
        let next = snapshot_ids();
        assert_eq!(allocated_between(&last, &next), ["u64"; 100]);
        last = next;
    }
}

#[test]
fn the_node_for_a_kind_of_root_keeps_its_id_when_another_kind_appears() {
    stack_gc!(let _held = &Gc::new(1_u8));
    let first = snapshot_ids();
    let _kept = Gc::new(2_u16);
    let second = snapshot_ids();
    let expected = ["(counted from somewhere untraced)", "u16"];
    assert_eq!(allocated_between(&first, &second), expected[usize::from(!SLOTS_ARE_UNCOUNTED)..]);
}

#[test]
fn an_object_keeps_its_id_through_a_snapshot_in_which_it_is_unreachable() {
    collect_only_on_request();
    let (_kept, cycle) = (Gc::new(0), ring(2));
    let (first, weak) = (snapshot_ids(), Gc::downgrade(&cycle));
    drop(cycle);
    assert_eq!(snapshot_ids().len(), first.len() - 2);
    let _revived = weak.upgrade().unwrap();
    assert_eq!(snapshot_ids(), first);
}

#[test]
fn objects_with_ids_and_without_are_collected_together() {
    collect_only_on_request();
    let old = (chain(100, Gc::default()), ring(100));
    snapshot_ids();
    drop((chain(100, old.0), old.1, ring(100)));
    collect();
    assert_eq!(stats().live_objects, 0);
}

#[test]
fn a_snapshot_as_a_thread_ends_reuses_no_id() {
    struct AtExit(Sender<Vec<(String, u64)>>);

    impl Drop for AtExit {
        fn drop(&mut self) {
            let _kept = Gc::new(2_u16);
            self.0.send(snapshot_ids()).unwrap();
        }
    }

    thread_local!(static AT_EXIT: Cell<Option<AtExit>> = const { Cell::new(None) });
    let (sender, receiver) = channel();
    let first = on_new_thread(|| {
        AT_EXIT.set(Some(AtExit(sender)));
        let _kept = Gc::new(1_u8);
        snapshot_ids()
    });
    assert!(allocated_between(&first, &receiver.recv().unwrap()).contains(&"u16"));
}

#[test]
fn graphviz_draws_names_as_they_are() {
    collect_only_on_request();
    let _kept = (awkwardly_named(), Gc::new(&1_u8));
    ring(2);
    let dot =
        Command::new("dot").arg("-Tjson").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut text = Vec::new();
    write_dot(&mut text).unwrap();
    assert_eq!(String::from_utf8_lossy(&text).matches(" color=gray").count(), 2);
    let Ok(mut dot) = dot else { return eprintln!("Graphviz is not installed") };
    dot.stdin.take().unwrap().write_all(&text).unwrap();
    let drawing: Value = serde_json::from_slice(&dot.wait_with_output().unwrap().stdout).unwrap();
    let shapes =
        ["objects", "edges"].into_iter().flat_map(|list| drawing[list].as_array().unwrap());
    let operations = shapes.filter_map(|shape| shape["_ldraw_"].as_array()).flatten();
    let texts: String = operations
        .filter_map(|operation| operation["text"].as_str())
        .map(|text| format!("|{text}|"))
        .collect();
    assert_contains(&texts, &[&format!("|{AWKWARD_NAME}|"), "|&u8|", "|next|", "untraced|"]);
}

struct Writer<F>(F);

impl<F: FnMut(&[u8]) -> io::Result<()>> Write for Writer<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

type Export = fn(&mut dyn Write) -> io::Result<()>;
const EXPORTS: [Export; 2] = [|out| write_dot(out), |out| write_heap_snapshot(out)];

#[test]
fn a_failing_writer_gives_its_error_and_leaves_the_heap_as_it_was() {
    collect_only_on_request();
    // The first fails only when it is flushed, the second midway.
    for len in [1, 2000] {
        let _kept = (ring(len), Gc::downgrade(&ring(2)));
        let before = (census(), stats());
        for export in EXPORTS {
            let error = export(&mut Writer(|_: &[u8]| Err(io::Error::other("disk full"))));
            assert_eq!(error.unwrap_err().to_string(), "disk full");
        }
        assert_eq!((census(), stats()), before);
    }
    collect();
    assert_eq!(stats().live_objects, 0);
}

#[test]
fn text_is_streamed_to_a_writer_that_may_free_the_heap() {
    collect_only_on_request();
    for export in EXPORTS {
        let mut kept: Option<Gc<Node>> = Some(ring(5000));
        let (mut whole, mut pieces) = (Vec::new(), Vec::new());
        export(&mut whole).unwrap();
        let mut writer = Writer(|bytes: &[u8]| {
            kept = None;
            collect();
            pieces.push(bytes.to_vec());
            Ok(())
        });
        export(&mut writer).unwrap();
        assert!(pieces.len() > 10 && pieces.concat() == whole && kept.is_none());
    }
}
