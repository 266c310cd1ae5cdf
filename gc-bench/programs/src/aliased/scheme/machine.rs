//! The stack machine. Scheme calls do not use Rust's stack, so their depth is only a number.

use std::io::Write;

use gc_programs::scheme::{Error, Op, Program};

use super::Result;
use super::pointer::{Mutable, Ptr};
use super::primitives::{APPLY, Host, PRIMITIVES};
use super::symbols::Symbols;
use super::value::{Closure, Frame, Value};

const MAX_PENDING_CALLS: usize = 100_000;

struct Machine<'a> {
    program: &'a Program,
    host: Host<'a>,
    constants: Vec<Value>,
    globals: Vec<Value>,
    stack: Vec<Value>,
    callers: Vec<Caller>,
    frame: Option<Ptr<Frame>>,
    /// The address of the next instruction.
    next: usize,
}

struct Caller {
    frame: Option<Ptr<Frame>>,
    next: usize,
}

/// Runs a program to its end, or to its first error.
pub fn run_scheme(program: &Program, output: &mut dyn Write) -> std::result::Result<(), Error> {
    let mut symbols = Symbols::default();
    let constants = program.constants.iter().map(|c| Value::literal(c, &mut symbols)).collect();
    let predefined = |name: &String| {
        let index = PRIMITIVES.iter().position(|primitive| primitive.name == name);
        index.map_or(Value::Unassigned, Value::Primitive)
    };
    let mut machine = Machine {
        program,
        host: Host { symbols, output },
        constants,
        globals: program.globals.iter().map(predefined).collect(),
        stack: Vec::new(),
        callers: Vec::new(),
        frame: None,
        next: 0,
    };
    machine.run().map_err(|message| Error { line: machine.line(), message })
}

impl Machine<'_> {
    fn run(&mut self) -> Result {
        let code = &self.program.code[..];
        loop {
            self.next += 1;
            match code[self.next - 1] {
                Op::Constant(index) => self.stack.push(self.constants[index].clone()),
                Op::Unspecified => self.stack.push(Value::Unspecified),
                Op::Local(depth, slot) => {
                    let value = self.frame(depth).variables.borrow()[slot as usize].clone();
                    if matches!(value, Value::Unassigned) {
                        return Err("a variable is used before its definition has run".into());
                    }
                    self.stack.push(value);
                }
                Op::SetLocal(depth, slot) => {
                    let mut value = self.pop();
                    let mut variables = self.frame(depth).variables.borrow_mut();
                    std::mem::swap(&mut variables[slot as usize], &mut value);
                }
                Op::Global(index) => self.stack.push(self.global(index)?.clone()),
                Op::SetGlobal(index) => {
                    self.global(index)?;
                    self.globals[index] = self.pop();
                }
                Op::Define(index) => self.globals[index] = self.pop(),
                Op::Closure(procedure) => {
                    let closure = Closure { procedure, frame: self.frame.clone() };
                    self.stack.push(Value::Closure(Ptr::new(closure)));
                }
                Op::Enter(count) => {
                    let variables = self.stack.split_off(self.stack.len() - count);
                    self.frame = new_frame(variables, self.frame.take());
                }
                Op::EnterUnassigned(count) => {
                    self.frame = new_frame(vec![Value::Unassigned; count], self.frame.take());
                }
                Op::Leave => self.frame = self.frame(0).parent.clone(),
                Op::Pop => drop(self.pop()),
                Op::Duplicate => self.stack.push(self.stack[self.stack.len() - 1].clone()),
                Op::Jump(target) => self.next = target,
                Op::JumpIfFalse(target) => {
                    if self.pop().is_false() {
                        self.next = target;
                    }
                }
                Op::JumpIfTrue(target) => {
                    if !self.pop().is_false() {
                        self.next = target;
                    }
                }
                Op::Call(count) => self.call(count, false)?,
                Op::TailCall(count) => self.call(count, true)?,
                Op::Return => match self.callers.pop() {
                    Some(caller) => (self.frame, self.next) = (caller.frame, caller.next),
                    None => return Ok(()),
                },
            }
        }
    }

    fn pop(&mut self) -> Value {
        self.stack.pop().expect("the compiler balances the stack")
    }

    fn frame(&self, depth: u32) -> &Frame {
        let frame = (0..depth).fold(self.frame.as_ref(), |frame, _| frame?.parent.as_ref());
        frame.expect("the compiler counts the frames")
    }

    fn global(&self, index: usize) -> Result<&Value> {
        match &self.globals[index] {
            Value::Unassigned => Err(format!("`{}` is not defined", self.program.globals[index])),
            value => Ok(value),
        }
    }

    fn call(&mut self, mut count: usize, is_tail: bool) -> Result {
        loop {
            let callee = self.pop();
            let base = self.stack.len() - count;
            let index = match &callee {
                Value::Closure(closure) => return self.enter(closure, base, is_tail),
                Value::Primitive(index) => *index,
                other => return other.is_not("a procedure"),
            };
            let primitive = &PRIMITIVES[index];
            check_arity(primitive.name, primitive.required, primitive.has_rest, count)?;
            let result = (primitive.run)(&mut self.host, &self.stack[base..])
                .map_err(|message| format!("{}: {message}", primitive.name))?;
            if index != APPLY {
                self.stack.truncate(base);
                self.stack.push(result);
                return Ok(());
            }
            count = self.spread(base, &result)?;
        }
    }

    /// Turns the operands of `apply` into those of the call that it makes, and counts them.
    fn spread(&mut self, base: usize, arguments: &Value) -> Result<usize> {
        let arguments = arguments.items().map_err(|message| format!("apply: {message}"))?;
        let count = arguments.len();
        self.stack.truncate(base + 1);
        self.stack.splice(base..base, arguments);
        Ok(count)
    }

    fn enter(&mut self, closure: &Closure, base: usize, is_tail: bool) -> Result {
        let procedure = &self.program.procedures[closure.procedure];
        let count = self.stack.len() - base;
        check_arity(&procedure.name, procedure.required, procedure.has_rest, count)?;
        if procedure.has_rest {
            let rest = Value::list(self.stack.drain(base + procedure.required..), Value::Nil);
            self.stack.push(rest);
        }
        // An error in the prelude needs its caller's line. The prelude makes no tail call to the
        // user's code, so keeping that caller cannot make a loop grow.
        if !is_tail || self.is_prelude(procedure.entry) && !self.is_prelude(self.next) {
            if self.callers.len() == MAX_PENDING_CALLS {
                return Err(format!("recursion is more than {MAX_PENDING_CALLS} calls deep"));
            }
            self.callers.push(Caller { frame: self.frame.take(), next: self.next });
        }
        self.frame = new_frame(self.stack.split_off(base), closure.frame.clone());
        self.next = procedure.entry;
        Ok(())
    }

    fn is_prelude(&self, address: usize) -> bool {
        address < self.program.prelude_end
    }

    /// The line of the innermost running expression that the user wrote.
    fn line(&self) -> u32 {
        let addresses = self.callers.iter().map(|caller| caller.next).chain([self.next]);
        let address = addresses.map(|next| next - 1).rfind(|&address| !self.is_prelude(address));
        address.map_or(0, |address| self.program.lines[address])
    }
}

fn new_frame(variables: Vec<Value>, parent: Option<Ptr<Frame>>) -> Option<Ptr<Frame>> {
    Some(Ptr::new(Frame { variables: Mutable::new(variables), parent }))
}

#[inline]
fn check_arity(name: &str, required: usize, has_rest: bool, count: usize) -> Result {
    if count == required || has_rest && count > required {
        return Ok(());
    }
    Err(wrong_arity(name, required, has_rest, count))
}

#[cold]
fn wrong_arity(name: &str, required: usize, has_rest: bool, count: usize) -> String {
    let at_least = if has_rest { "at least " } else { "" };
    let plural = if required == 1 { "" } else { "s" };
    format!("{name}: expected {at_least}{required} argument{plural}, got {count}")
}
