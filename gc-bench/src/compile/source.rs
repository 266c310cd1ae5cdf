//! The program that is built: an editor's model, with many kinds of widget.

pub struct Pointer {
    pub name: &'static str,
    import: &'static str,
    derive: &'static str,
}

/// Ours comes first.
pub const POINTERS: [Pointer; 3] = [
    Pointer { name: "deferred-gc", import: "deferred_gc::{Gc as Ptr, Trace}", derive: "Trace" },
    Pointer { name: "rc", import: "std::rc::Rc as Ptr", derive: "" },
    Pointer { name: "dumpster", import: "dumpster::{Trace, unsync::Gc as Ptr}", derive: "Trace" },
];

const SHARED: &str = "
use std::cell::RefCell;
use std::collections::HashMap;

#[derive(Default, DERIVE)]
pub struct Layout {
    pub container: RefCell<Option<Ptr<Layout>>>,
    pub parts: RefCell<Vec<Ptr<Layout>>>,
}
";

/// Each is allocated and dropped in a function of its own, as in a program that really uses it.
const WIDGET: &str = "
#[derive(Default, DERIVE)]
pub struct WidgetNUMBER {
    pub key: u64,
    pub label: String,
    pub layout: Layout,
    pub window: Option<Ptr<Layout>>,
    pub next: RefCell<Option<Ptr<WidgetNUMBER>>>,
    pub observers: RefCell<Vec<Ptr<Layout>>>,
    pub slots: RefCell<HashMap<String, Ptr<Layout>>>,
}

#[inline(never)]
fn show_NUMBER() {
    std::hint::black_box(Ptr::new(WidgetNUMBER::default()));
}
";

impl Pointer {
    pub fn program(&self, types: u16) -> String {
        let for_each = |template: &str| -> String {
            (0..types).map(|number| template.replace("NUMBER", &number.to_string())).collect()
        };
        let (widgets, calls) = (for_each(WIDGET), for_each("    show_NUMBER();\n"));
        format!("use {};{SHARED}{widgets}\nfn main() {{\n{calls}}}\n", self.import)
            .replace("DERIVE", self.derive)
    }
}
