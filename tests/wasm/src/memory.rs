//! The same programs on `Gc` and on `Rc`. `memory.mjs` compares the memory that each pair ends with.

/// Each program keeps about `mib` MiB with `Rc`.
macro_rules! programs {
    ($module:ident, $pointer:path) => {
        mod $module {
            use deferred_gc::Trace;
            use std::cell::RefCell;
            use std::hint::black_box;
            use $pointer as P;

            #[derive(Trace)]
            struct Tree(Option<P<Tree>>, Option<P<Tree>>, u32);

            fn tree(nodes: u32) -> Option<P<Tree>> {
                let rest = nodes.checked_sub(1)?;
                Some(P::new(Tree(tree(rest / 2), tree(rest - rest / 2), nodes)))
            }

            #[unsafe(export_name = concat!(stringify!($module), ":tree"))]
            extern "C" fn one_tree(mib: u32) {
                black_box(tree((mib << 20) / 24));
            }

            #[unsafe(export_name = concat!(stringify!($module), ":replaced_trees"))]
            extern "C" fn replaced_trees(mib: u32) {
                let mut trees: Vec<_> = (0..mib * 43).map(|_| tree(1000)).collect();
                (0..mib * 43).rev().for_each(|index| trees[index as usize] = tree(1000));
                black_box(trees);
            }

            #[unsafe(export_name = concat!(stringify!($module), ":strings"))]
            extern "C" fn strings(mib: u32) {
                let text = "x".repeat(200);
                let all =
                    (0..(mib as usize) << 13).map(|index| P::<str>::from(&text[..index % 200]));
                black_box(all.collect::<Vec<_>>());
            }

            #[derive(Trace)]
            struct Element(String, RefCell<Vec<P<Element>>>);

            fn element(depth: u32) -> P<Element> {
                let children = (0..depth.min(1) * 4).map(|_| element(depth - 1)).collect();
                P::new(Element("a name of twenty bytes".into(), RefCell::new(children)))
            }

            #[unsafe(export_name = concat!(stringify!($module), ":documents"))]
            extern "C" fn documents(mib: u32) {
                black_box((0..mib * 40).map(|_| element(4)).collect::<Vec<_>>());
            }

            #[unsafe(export_name = concat!(stringify!($module), ":buffers"))]
            extern "C" fn buffers(mib: u32) {
                let bytes = [7; 3000];
                let all =
                    (0..mib as usize * 700).map(|at| P::<[u8]>::from(&bytes[..at * 37 % 3000]));
                black_box(all.collect::<Vec<_>>());
            }
        }
    };
}

programs!(gc, deferred_gc::Gc);
programs!(rc, std::rc::Rc);
