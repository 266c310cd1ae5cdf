//! The special forms.

use super::compiler::Position::{self, Inner};
use super::compiler::{Compiler, Definition, Initialiser, variable};
use super::error::{Result, fail};
use super::{Datum, Op, Syntax};

/// `(name value)`, and in `do` perhaps a step.
struct Binding<'a> {
    name: &'a str,
    value: &'a Syntax,
    step: Option<&'a Syntax>,
}

impl<'a> Compiler<'a> {
    /// `None` if the name is not a keyword.
    pub(super) fn special_form(
        &mut self,
        keyword: &str,
        operands: &'a [Syntax],
        position: Position,
    ) -> Option<Result> {
        Some(match (keyword, operands) {
            ("quote", [quoted]) => {
                self.constant(quoted.datum.clone());
                Ok(())
            }
            ("if", [test, arms @ ..]) if matches!(arms.len(), 1 | 2) => {
                self.branch(test, &arms[..1], &arms[1..], position)
            }
            ("when", [test, body @ ..]) => self.branch(test, body, &[], position),
            ("unless", [test, body @ ..]) => self.branch(test, &[], body, position),
            ("cond", clauses) => self.cond(clauses, position),
            ("and", _) => self.short_circuit(operands, true, position),
            ("or", _) => self.short_circuit(operands, false, position),
            ("begin", _) => self.sequence(operands, position),
            ("set!", [name, value]) => self.assignment(name, value),
            ("lambda", [parameters, body @ ..]) => self.lambda(parameters, body),
            ("let", [Syntax { datum: Datum::Symbol(name), .. }, list, body @ ..]) => {
                self.named_let(name, list, body, position)
            }
            ("let", [list, body @ ..]) => self.let_in_groups(list, usize::MAX, body, position),
            ("let*", [list, body @ ..]) => self.let_in_groups(list, 1, body, position),
            ("letrec" | "letrec*", [list, body @ ..]) => self.letrec(list, body, position),
            ("do", [list, exit, body @ ..]) => self.do_loop(list, exit, body, position),
            ("define", _) => {
                fail(self.line, "`define` belongs at the top level or at the start of a body")
            }
            (
                "quote" | "if" | "when" | "unless" | "set!" | "lambda" | "let" | "let*" | "letrec"
                | "letrec*" | "do",
                _,
            ) => fail(self.line, format!("`{keyword}` has the wrong number of parts")),
            _ => return None,
        })
    }

    fn branch(
        &mut self,
        test: &'a Syntax,
        if_true: &'a [Syntax],
        if_false: &'a [Syntax],
        position: Position,
    ) -> Result {
        let to_end = self.clause(test, if_true, position)?;
        self.sequence(if_false, position)?;
        self.land(to_end);
        Ok(())
    }

    /// Falls through if the test fails. Returns the jump that follows the body.
    fn clause(&mut self, test: &'a Syntax, body: &'a [Syntax], at: Position) -> Result<usize> {
        self.expression(test, Inner)?;
        let to_next = self.emit(Op::JumpIfFalse(0));
        self.sequence(body, at)?;
        let to_end = self.emit(Op::Jump(0));
        self.land(to_next);
        Ok(to_end)
    }

    /// Returns the jump, which keeps the test's value.
    fn exit_with(&mut self, test: &'a Syntax, jump: Op) -> Result<usize> {
        self.expression(test, Inner)?;
        self.emit(Op::Duplicate);
        let to_end = self.emit(jump);
        self.emit(Op::Pop);
        Ok(to_end)
    }

    fn cond(&mut self, clauses: &'a [Syntax], position: Position) -> Result {
        let (mut exits, mut otherwise) = (Vec::new(), None);
        for clause in clauses {
            match clause.list() {
                _ if otherwise.is_some() => return fail(clause.line, "a clause follows `else`"),
                Some([test, body @ ..]) if test.symbol() == Some("else") => otherwise = Some(body),
                Some([test]) => exits.push(self.exit_with(test, Op::JumpIfTrue(0))?),
                Some([test, body @ ..]) => exits.push(self.clause(test, body, position)?),
                _ => return fail(clause.line, "expected (test expression ...)"),
            }
        }
        self.sequence(otherwise.unwrap_or_default(), position)?;
        exits.into_iter().for_each(|exit| self.land(exit));
        Ok(())
    }

    fn short_circuit(&mut self, tests: &'a [Syntax], is_and: bool, position: Position) -> Result {
        let Some((last, others)) = tests.split_last() else {
            self.constant(Datum::Boolean(is_and));
            return Ok(());
        };
        let jump = if is_and { Op::JumpIfFalse(0) } else { Op::JumpIfTrue(0) };
        let exits: Vec<_> =
            others.iter().map(|test| self.exit_with(test, jump)).collect::<Result<_>>()?;
        self.expression(last, position)?;
        exits.into_iter().for_each(|exit| self.land(exit));
        Ok(())
    }

    fn assignment(&mut self, name: &'a Syntax, value: &'a Syntax) -> Result {
        let name = variable(name)?;
        self.expression(value, Inner)?;
        let op = match self.local(name) {
            Some((depth, slot)) => Op::SetLocal(depth, slot),
            None => Op::SetGlobal(self.global(name)),
        };
        self.emit(op);
        self.emit(Op::Unspecified);
        Ok(())
    }

    fn lambda(&mut self, parameters: &'a Syntax, body: &'a [Syntax]) -> Result {
        let (required, rest) = match &parameters.datum {
            Datum::List(required, rest) => (&required[..], rest.as_deref()),
            _ => (&[][..], Some(parameters)),
        };
        let value = Initialiser::Procedure { required, rest, body };
        self.defined_value(&Definition { name: "lambda", value })
    }

    fn push_values(&mut self, bindings: &[Binding<'a>]) -> Result {
        bindings.iter().try_for_each(|binding| self.expression(binding.value, Inner))
    }

    /// Returns the address of the instruction that makes the frame.
    fn enter(&mut self, bindings: &[Binding<'a>]) -> Result<usize> {
        self.push_values(bindings)?;
        self.open_scope(names(bindings))?;
        Ok(self.emit(Op::Enter(bindings.len())))
    }

    /// Gives each group of bindings a frame of its own.
    fn let_in_groups(
        &mut self,
        list: &'a Syntax,
        group_size: usize,
        body: &'a [Syntax],
        position: Position,
    ) -> Result {
        let bindings = bindings(list, false)?;
        for group in bindings.chunks(group_size) {
            self.enter(group)?;
        }
        self.body(body, position)?;
        bindings.chunks(group_size).for_each(|_| self.close_scope(Op::Leave));
        Ok(())
    }

    fn named_let(
        &mut self,
        name: &'a str,
        list: &'a Syntax,
        body: &'a [Syntax],
        position: Position,
    ) -> Result {
        let bindings = bindings(list, false)?;
        self.push_values(&bindings)?;
        self.emit(Op::EnterUnassigned(1));
        self.open_scope(vec![name])?;
        self.procedure(name, names(&bindings), false, body)?;
        self.emit(Op::Duplicate);
        self.emit(Op::SetLocal(0, 0));
        self.close_scope(Op::Leave);
        self.emit_call(bindings.len(), position);
        Ok(())
    }

    fn letrec(&mut self, list: &'a Syntax, body: &'a [Syntax], position: Position) -> Result {
        let define = |Binding { name, value, .. }| Definition {
            name,
            value: Initialiser::Expression(value),
        };
        let definitions: Vec<_> = bindings(list, false)?.into_iter().map(define).collect();
        self.open_recursive_scope(&definitions)?;
        self.body(body, position)?;
        self.close_scope(Op::Leave);
        Ok(())
    }

    /// Each turn has a fresh frame, since a closure may have captured the last.
    fn do_loop(
        &mut self,
        list: &'a Syntax,
        exit: &'a Syntax,
        body: &'a [Syntax],
        position: Position,
    ) -> Result {
        let Some([test, result @ ..]) = exit.list() else {
            return fail(exit.line, "expected (test result ...)");
        };
        let bindings = bindings(list, true)?;
        let start = self.enter(&bindings)?;
        let to_end = self.clause(test, result, position)?;
        body.iter().try_for_each(|form| self.statement(form))?;
        for (binding, slot) in bindings.iter().zip(0..) {
            match binding.step {
                Some(step) => self.expression(step, Inner)?,
                None => _ = self.emit(Op::Local(0, slot)),
            }
        }
        self.emit(Op::Leave);
        self.emit(Op::Jump(start));
        self.land(to_end);
        self.close_scope(Op::Leave);
        Ok(())
    }
}

fn bindings(list: &Syntax, may_step: bool) -> Result<Vec<Binding<'_>>> {
    let Some(items) = list.list() else { return fail(list.line, "expected a list of bindings") };
    let bindings = items.iter().map(|item| match item.list() {
        Some([name, value, step @ ..]) if step.len() <= usize::from(may_step) => {
            Ok(Binding { name: variable(name)?, value, step: step.first() })
        }
        _ => fail(item.line, "expected (name value)"),
    });
    bindings.collect()
}

fn names<'a>(bindings: &[Binding<'a>]) -> Vec<&'a str> {
    bindings.iter().map(|binding| binding.name).collect()
}
