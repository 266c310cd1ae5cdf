//! Text to syntax trees.

use std::num::IntErrorKind;

use super::error::{Result, fail};

/// The reader and the compiler recurse on nesting, and must fit in any thread's stack.
const MAX_NESTING: usize = 200;

/// A datum, and the line on which it starts.
#[derive(Clone, Debug)]
pub struct Syntax {
    /// From 1.
    pub line: u32,
    /// What was written.
    pub datum: Datum,
}

/// Something that can be written in a program.
#[derive(Clone, Debug)]
pub enum Datum {
    /// `#t` or `#f`.
    Boolean(bool),
    /// `-12`.
    Integer(i64),
    /// `"text"`.
    String(String),
    /// `name`.
    Symbol(String),
    /// `(a b)`, or `(a b . tail)`.
    List(Vec<Syntax>, Option<Box<Syntax>>),
    /// `#(a b)`.
    Vector(Vec<Syntax>),
}

impl Syntax {
    pub(super) fn symbol(&self) -> Option<&str> {
        if let Datum::Symbol(name) = &self.datum { Some(name) } else { None }
    }

    /// The items of a proper list.
    pub(super) fn list(&self) -> Option<&[Self]> {
        if let Datum::List(items, None) = &self.datum { Some(items) } else { None }
    }
}

pub(super) fn read(source: &str) -> Result<Vec<Syntax>> {
    // A line may end in LF, CR LF or CR, and inside a string each of them means LF.
    let source = source.replace("\r\n", "\n").replace('\r', "\n");
    let mut reader = Reader { rest: &source, line: 1 };
    let mut forms = Vec::new();
    while reader.skip_space() {
        forms.push(reader.syntax(0)?);
    }
    Ok(forms)
}

struct Reader<'a> {
    rest: &'a str,
    line: u32,
}

impl<'a> Reader<'a> {
    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()));
        self.line += taken.matches('\n').count() as u32;
        taken
    }

    fn take(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// Tells whether anything is left.
    fn skip_space(&mut self) -> bool {
        self.take_while(char::is_whitespace);
        while self.take(";") {
            self.take_while(|c| c != '\n');
            self.take_while(char::is_whitespace);
        }
        !self.rest.is_empty()
    }

    fn syntax(&mut self, depth: usize) -> Result<Syntax> {
        let line = self.line;
        let datum = if depth > MAX_NESTING {
            return fail(line, format!("nested more than {MAX_NESTING} deep"));
        } else if self.take("(") {
            dotted(self.items(depth)?)?
        } else if self.take("#(") {
            Datum::Vector(self.items(depth)?)
        } else if self.take("'") {
            if !self.skip_space() {
                return fail(line, "nothing follows `'`");
            }
            let quote = Syntax { line, datum: Datum::Symbol("quote".into()) };
            Datum::List(vec![quote, self.syntax(depth + 1)?], None)
        } else if self.take("\"") {
            Datum::String(self.string()?)
        } else {
            self.atom()?
        };
        Ok(Syntax { line, datum })
    }

    fn items(&mut self, depth: usize) -> Result<Vec<Syntax>> {
        let (line, mut items) = (self.line, Vec::new());
        while self.skip_space() {
            if self.take(")") {
                return Ok(items);
            }
            items.push(self.syntax(depth + 1)?);
        }
        fail(line, "this `(` is never closed")
    }

    fn string(&mut self) -> Result<String> {
        const ESCAPES: [(&str, char); 4] =
            [("\\n", '\n'), ("\\t", '\t'), ("\\\"", '"'), ("\\\\", '\\')];
        let (line, mut text) = (self.line, String::new());
        loop {
            text += self.take_while(|c| c != '"' && c != '\\');
            match ESCAPES.iter().find(|(escape, _)| self.take(escape)) {
                Some(&(_, meant)) => text.push(meant),
                None if self.take("\"") => return Ok(text),
                None if self.rest.is_empty() => return fail(line, "this string is never closed"),
                None => return fail(self.line, r#"the only escapes are \n, \t, \" and \\"#),
            }
        }
    }

    fn atom(&mut self) -> Result<Datum> {
        let text = self.take_while(|c| !c.is_whitespace() && !"()'\";".contains(c));
        let is_numeric = text.trim_start_matches(['+', '-', '.']).starts_with(char::is_numeric);
        match (text, text.parse::<i64>().map_err(|error| *error.kind())) {
            ("", _) => fail(self.line, "unexpected `)`"),
            ("#t" | "#true", _) => Ok(Datum::Boolean(true)),
            ("#f" | "#false", _) => Ok(Datum::Boolean(false)),
            (_, Ok(number)) => Ok(Datum::Integer(number)),
            (_, Err(IntErrorKind::PosOverflow | IntErrorKind::NegOverflow)) => {
                fail(self.line, format!("{text} does not fit in 64 bits"))
            }
            _ if is_numeric => fail(self.line, format!("`{text}`: numbers must be integers")),
            _ if text.starts_with(['#', '`', ',']) => {
                fail(self.line, format!("`{text}` is syntax that this Scheme does not have"))
            }
            _ => Ok(Datum::Symbol(text.into())),
        }
    }
}

fn dotted(mut items: Vec<Syntax>) -> Result<Datum> {
    match items.iter().position(|item| item.symbol() == Some(".")) {
        None => Ok(Datum::List(items, None)),
        Some(dot) if dot > 0 && dot + 2 == items.len() => {
            let tail = items.pop().map(Box::new);
            items.pop();
            Ok(Datum::List(items, tail))
        }
        Some(dot) => fail(items[dot].line, "`.` must come just before the last item of a list"),
    }
}
