//! Values to text.

use super::Result;
use super::value::{Value, load};

/// Printing recurses on nesting, and must fit in any thread's stack.
const MAX_NESTING: usize = 200;
/// How much of a value an error shows.
const BRIEF_BYTES: usize = 60;

struct Printer {
    text: String,
    quotes_strings: bool,
    max_bytes: usize,
}

impl Value {
    /// As `write` shows it if `quotes_strings`, and otherwise as `display` does.
    pub fn to_text(&self, quotes_strings: bool) -> Result<String> {
        let mut printer = Printer { text: String::new(), quotes_strings, max_bytes: usize::MAX };
        printer.value(self, 0)?;
        Ok(printer.text)
    }

    pub fn brief(&self) -> String {
        let mut printer =
            Printer { text: String::new(), quotes_strings: true, max_bytes: BRIEF_BYTES };
        if printer.value(self, 0).is_err() {
            printer.text += "...";
        }
        printer.text
    }
}

impl Printer {
    fn value(&mut self, value: &Value, depth: usize) -> Result {
        if depth > MAX_NESTING || self.text.len() > self.max_bytes {
            return Err(format!("the value is circular, or nested more than {MAX_NESTING} deep"));
        }
        match value {
            Value::Unassigned | Value::Unspecified => self.text += "#<unspecified>",
            Value::Nil => self.text += "()",
            Value::False => self.text += "#f",
            Value::True => self.text += "#t",
            Value::Integer(number) => self.text += &number.to_string(),
            Value::Primitive(_) | Value::Closure(_) => self.text += "#<procedure>",
            Value::String(text) if self.quotes_strings => self.text += &format!("{:?}", **text),
            Value::String(text) | Value::Symbol(text) => self.text += text,
            Value::Pair(_) => {
                let mut before = "(";
                let end = value.walk(|item| {
                    self.text += std::mem::replace(&mut before, " ");
                    self.value(&item, depth + 1)
                })?;
                if !matches!(end, Value::Nil) {
                    self.text += " . ";
                    self.value(&end, depth + 1)?;
                }
                self.text += ")";
            }
            Value::Vector(items) => {
                self.text += "#(";
                for (index, item) in items.iter().enumerate() {
                    self.text += if index == 0 { "" } else { " " };
                    self.value(&load(item), depth + 1)?;
                }
                self.text += ")";
            }
        }
        Ok(())
    }
}
