//! Syntax trees to instructions: variables, calls, bodies and procedures.

use std::collections::HashMap;

use super::error::{Result, fail};
use super::reader::read;
use super::{Datum, Op, Procedure, Program, Syntax};

const PRELUDE: &str = include_str!("prelude.scm");

/// Whether an expression's value is that of the procedure it is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Tail,
    Inner,
}

#[derive(Default)]
pub(super) struct Compiler<'a> {
    program: Program,
    globals: HashMap<&'a str, usize>,
    /// The variables of each enclosing frame, innermost last.
    scopes: Vec<Vec<&'a str>>,
    /// Of the expression being compiled.
    pub(super) line: u32,
}

/// A `define`, or a binding of `letrec`.
pub(super) struct Definition<'a> {
    pub(super) name: &'a str,
    pub(super) value: Initialiser<'a>,
}

pub(super) enum Initialiser<'a> {
    Expression(&'a Syntax),
    Procedure { required: &'a [Syntax], rest: Option<&'a Syntax>, body: &'a [Syntax] },
}

impl Program {
    /// Compiles the text of a program.
    pub fn compile(source: &str) -> Result<Self> {
        let (prelude, forms) = (read(PRELUDE)?, read(source)?);
        let mut compiler = Compiler::default();
        prelude.iter().try_for_each(|form| compiler.top_level(form))?;
        compiler.program.prelude_end = compiler.here();
        compiler.detach_prelude();
        forms.iter().try_for_each(|form| compiler.top_level(form))?;
        compiler.emit(Op::Return);
        Ok(compiler.program)
    }
}

impl<'a> Compiler<'a> {
    /// Gives the program its own copy of each global that the prelude uses, so that redefining
    /// `reverse` does not change `map`.
    fn detach_prelude(&mut self) {
        let mut shared: Vec<_> = self.globals.drain().collect();
        shared.sort_unstable();
        for (name, original) in shared {
            let copy = self.global(name);
            self.emit(Op::Global(original));
            self.emit(Op::Define(copy));
        }
    }

    pub(super) fn here(&self) -> usize {
        self.program.code.len()
    }

    /// Returns the instruction's address.
    pub(super) fn emit(&mut self, op: Op) -> usize {
        self.program.code.push(op);
        self.program.lines.push(self.line);
        self.here() - 1
    }

    /// Makes an earlier jump come to the next instruction.
    pub(super) fn land(&mut self, jump: usize) {
        let here = self.here();
        match &mut self.program.code[jump] {
            Op::Jump(target) | Op::JumpIfFalse(target) | Op::JumpIfTrue(target) => *target = here,
            other => unreachable!("{other:?} is not a jump"),
        }
    }

    pub(super) fn constant(&mut self, datum: Datum) {
        self.emit(Op::Constant(self.program.constants.len()));
        self.program.constants.push(Syntax { line: self.line, datum });
    }

    pub(super) fn global(&mut self, name: &'a str) -> usize {
        *self.globals.entry(name).or_insert_with(|| {
            self.program.globals.push(name.into());
            self.program.globals.len() - 1
        })
    }

    pub(super) fn local(&self, name: &str) -> Option<(u32, u32)> {
        self.scopes.iter().rev().zip(0..).find_map(|(scope, depth)| {
            Some((depth, scope.iter().position(|&variable| variable == name)? as u32))
        })
    }

    /// Brings the variables of a new frame into scope.
    pub(super) fn open_scope(&mut self, names: Vec<&'a str>) -> Result {
        if let Some(index) = (0..names.len()).find(|&i| names[..i].contains(&names[i])) {
            return fail(self.line, format!("`{}` is bound twice", names[index]));
        }
        self.scopes.push(names);
        Ok(())
    }

    /// Ends the innermost scope with the instruction that leaves its frame.
    pub(super) fn close_scope(&mut self, exit: Op) {
        self.scopes.pop();
        self.emit(exit);
    }

    /// The keyword and operands of a list whose head is a name that no local variable hides.
    fn as_form(&self, syntax: &'a Syntax) -> Option<(&'a str, &'a [Syntax])> {
        let (head, operands) = syntax.list()?.split_first()?;
        Some((head.symbol().filter(|name| self.local(name).is_none())?, operands))
    }

    fn top_level(&mut self, form: &'a Syntax) -> Result {
        self.line = form.line;
        if let Some(("begin", forms)) = self.as_form(form) {
            return forms.iter().try_for_each(|form| self.top_level(form));
        }
        let Some(definition) = self.as_definition(form)? else { return self.statement(form) };
        self.defined_value(&definition)?;
        let global = self.global(definition.name);
        self.emit(Op::Define(global));
        Ok(())
    }

    fn as_definition(&self, form: &'a Syntax) -> Result<Option<Definition<'a>>> {
        let Some(("define", operands)) = self.as_form(form) else { return Ok(None) };
        let (name, value) = match operands {
            [Syntax { datum: Datum::List(header, rest), .. }, body @ ..] if !header.is_empty() => {
                let (required, rest) = (&header[1..], rest.as_deref());
                (&header[0], Initialiser::Procedure { required, rest, body })
            }
            [name, value] => (name, Initialiser::Expression(value)),
            _ => return fail(form.line, "expected (define name value)"),
        };
        Ok(Some(Definition { name: variable(name)?, value }))
    }

    pub(super) fn defined_value(&mut self, definition: &Definition<'a>) -> Result {
        match definition.value {
            Initialiser::Expression(value) => self.expression(value, Position::Inner),
            Initialiser::Procedure { required, rest, body } => {
                let names = required.iter().chain(rest).map(variable).collect::<Result<_>>()?;
                self.procedure(definition.name, names, rest.is_some(), body)
            }
        }
    }

    pub(super) fn statement(&mut self, syntax: &'a Syntax) -> Result {
        self.expression(syntax, Position::Inner)?;
        self.emit(Op::Pop);
        Ok(())
    }

    pub(super) fn expression(&mut self, syntax: &'a Syntax, position: Position) -> Result {
        let outer_line = std::mem::replace(&mut self.line, syntax.line);
        match &syntax.datum {
            Datum::Symbol(name) => {
                let op = match self.local(name) {
                    Some((depth, slot)) => Op::Local(depth, slot),
                    None => Op::Global(self.global(name)),
                };
                self.emit(op);
            }
            Datum::List(items, None) if !items.is_empty() => {
                let special = self
                    .as_form(syntax)
                    .and_then(|(keyword, operands)| self.special_form(keyword, operands, position));
                special.unwrap_or_else(|| self.call(items, position))?;
            }
            Datum::List(..) => return fail(self.line, "this list is not a call; quote it"),
            literal => self.constant(literal.clone()),
        }
        self.line = outer_line;
        Ok(())
    }

    fn call(&mut self, items: &'a [Syntax], position: Position) -> Result {
        for item in items[1..].iter().chain(&items[..1]) {
            self.expression(item, Position::Inner)?;
        }
        self.emit_call(items.len() - 1, position);
        Ok(())
    }

    pub(super) fn emit_call(&mut self, arguments: usize, position: Position) {
        self.emit(match position {
            Position::Tail => Op::TailCall(arguments),
            Position::Inner => Op::Call(arguments),
        });
    }

    pub(super) fn sequence(&mut self, forms: &'a [Syntax], position: Position) -> Result {
        let Some((last, others)) = forms.split_last() else {
            self.emit(Op::Unspecified);
            return Ok(());
        };
        others.iter().try_for_each(|form| self.statement(form))?;
        self.expression(last, position)
    }

    /// Definitions, and then at least one expression.
    pub(super) fn body(&mut self, mut forms: &'a [Syntax], position: Position) -> Result {
        let mut definitions = Vec::new();
        loop {
            let Some(first) = forms.first() else {
                return fail(self.line, "this body has no expression");
            };
            let Some(definition) = self.as_definition(first)? else { break };
            definitions.push(definition);
            forms = &forms[1..];
        }
        if definitions.is_empty() {
            return self.sequence(forms, position);
        }
        self.open_recursive_scope(&definitions)?;
        self.sequence(forms, position)?;
        self.close_scope(Op::Leave);
        Ok(())
    }

    /// Enters a frame whose variables' values may refer to one another.
    pub(super) fn open_recursive_scope(&mut self, definitions: &[Definition<'a>]) -> Result {
        self.emit(Op::EnterUnassigned(definitions.len()));
        self.open_scope(definitions.iter().map(|definition| definition.name).collect())?;
        for (definition, slot) in definitions.iter().zip(0..) {
            self.defined_value(definition)?;
            self.emit(Op::SetLocal(0, slot));
        }
        Ok(())
    }

    pub(super) fn procedure(
        &mut self,
        name: &str,
        parameters: Vec<&'a str>,
        has_rest: bool,
        body: &'a [Syntax],
    ) -> Result {
        let skip = self.emit(Op::Jump(0));
        let (entry, required) = (self.here(), parameters.len() - usize::from(has_rest));
        self.open_scope(parameters)?;
        self.body(body, Position::Tail)?;
        self.close_scope(Op::Return);
        self.land(skip);
        self.emit(Op::Closure(self.program.procedures.len()));
        self.program.procedures.push(Procedure { name: name.into(), entry, required, has_rest });
        Ok(())
    }
}

pub(super) fn variable(syntax: &Syntax) -> Result<&str> {
    syntax.symbol().map_or_else(|| fail(syntax.line, "expected the name of a variable"), Ok)
}
