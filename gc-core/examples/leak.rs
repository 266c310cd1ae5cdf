//! An editor with two leaks, and the hunt for them. `docs/diagnostics.md` walks through it.
//!
//! Give it a file name to write a heap snapshot there.

use deferred_gc::{Gc, Trace, collect, diagnostics};
use std::cell::{OnceCell, RefCell};
use std::fs::File;

#[derive(Trace)]
struct Document {
    text: Gc<str>,
}

#[derive(Trace)]
struct Entry {
    payload: Gc<Document>,
}

#[derive(Trace, Default)]
struct Cache {
    recent: RefCell<Vec<Gc<Entry>>>,
}

#[derive(Trace)]
struct Window {
    title: Gc<str>,
    #[trace(skip)]
    on_close: OnceCell<Box<dyn Fn()>>,
}

/// Opens a document in a window and closes it again. Nothing should be left.
fn view(cache: &Cache, number: usize) {
    let document = Gc::new(Document { text: "lorem ipsum ".repeat(80).into() });
    // The first leak: nothing is ever evicted.
    cache.recent.borrow_mut().push(Gc::new(Entry { payload: document }));

    let window = Gc::new(Window { title: format!("#{number}").into(), on_close: OnceCell::new() });
    // The second: the window owns a closure that owns the window.
    let captured = window.clone();
    window.on_close.get_or_init(|| Box::new(move || println!("closing {}", captured.title)));
}

fn main() -> std::io::Result<()> {
    diagnostics::report_leaks_at_exit();
    let cache = Gc::new(Cache::default());

    let before = diagnostics::census();
    (0..100).for_each(|number| view(&cache, number));
    collect();
    println!("{}\n", diagnostics::census().since(&before));

    if let Some(path) = diagnostics::why_alive_of::<Document>() {
        println!("{path}\n");
    }
    if let Some(file) = std::env::args_os().nth(1) {
        diagnostics::write_heap_snapshot(File::create(file)?)?;
    }
    Ok(())
}
