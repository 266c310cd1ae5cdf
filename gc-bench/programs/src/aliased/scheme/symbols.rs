//! The table that makes symbols of the same name one object, without keeping them alive.

use std::collections::HashMap;

use super::pointer::*;

#[derive(Default)]
pub struct Symbols {
    by_name: HashMap<String, Weak<String>>,
    /// The size at which dead entries are next cleared out.
    sweep_at: usize,
}

impl Symbols {
    pub fn intern(&mut self, name: &str) -> Ptr<String> {
        if let Some(symbol) = self.by_name.get(name).and_then(Weak::upgrade) {
            return symbol;
        }
        if self.by_name.len() >= self.sweep_at {
            self.by_name.retain(|_, symbol| symbol.upgrade().is_some());
            self.sweep_at = 2 * self.by_name.len();
        }
        let symbol = Ptr::new(name.to_owned());
        self.by_name.insert(name.to_owned(), downgrade(&symbol));
        symbol
    }
}
