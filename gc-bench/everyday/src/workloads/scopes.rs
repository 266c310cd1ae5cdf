//! A tree-walking interpreter computes Fibonacci numbers. Each call has a scope on the heap.

use std::cell::RefCell;
use std::hint::black_box;

use deferred_gc::Trace;

use super::Ptr;
use crate::workload::{Checksum, Size};

#[derive(Trace)]
struct Scope {
    parent: Option<Ptr<Scope>>,
    variables: RefCell<Vec<Value>>,
}

#[derive(Clone, Trace)]
enum Value {
    Number(i64),
    Closure { function: usize, scope: Ptr<Scope> },
}

enum Expression {
    Number(i64),
    Variable { depth: usize, index: usize },
    Add(Box<[Expression; 2]>),
    IfNegative(Box<[Expression; 3]>),
    Call(Box<Expression>, Vec<Expression>),
}

impl Scope {
    fn get(&self, depth: usize, index: usize) -> Value {
        match depth {
            0 => self.variables.borrow()[index].clone(),
            _ => self.parent.as_ref().expect("the variable is in scope").get(depth - 1, index),
        }
    }
}

impl Expression {
    fn evaluate(&self, scope: &Ptr<Scope>, functions: &[Self]) -> Value {
        let evaluate = |expression: &Self| expression.evaluate(scope, functions);
        let number = |expression| evaluate(expression).number();
        match self {
            Self::Number(number) => Value::Number(*number),
            Self::Variable { depth, index } => scope.get(*depth, *index),
            Self::Add(terms) => Value::Number(number(&terms[0]) + number(&terms[1])),
            Self::IfNegative(parts) => evaluate(&parts[if number(&parts[0]) < 0 { 1 } else { 2 }]),
            Self::Call(callee, arguments) => {
                let Value::Closure { function, scope } = evaluate(callee) else {
                    panic!("a number cannot be called")
                };
                let variables = RefCell::new(arguments.iter().map(evaluate).collect());
                let scope = Ptr::new(Scope { parent: Some(scope), variables });
                functions[function].evaluate(&scope, functions)
            }
        }
    }
}

impl Value {
    fn number(self) -> i64 {
        let Self::Number(number) = self else { panic!("a closure is not a number") };
        number
    }
}

/// `fib(fib, n) = if n < 0 { one } else { fib(fib, n - 1) + fib(fib, n - 2) }`, where `one` is a
/// global. The function is passed to itself, since storing it in its own scope would leak on `Rc`.
fn fibonacci() -> Expression {
    use Expression::{Add, Call, IfNegative, Number, Variable};
    let local = |index| Variable { depth: 0, index };
    let call = |step| Call(local(0).into(), vec![local(0), Add([local(1), Number(step)].into())]);
    let one = Variable { depth: 1, index: 0 };
    IfNegative([local(1), one, Add([call(-1), call(-2)].into())].into())
}

pub fn run(size: Size) -> u64 {
    let mut checksum = Checksum::default();
    let functions = black_box([fibonacci()]);
    let globals = Ptr::new(Scope { parent: None, variables: vec![Value::Number(1)].into() });
    for round in 0..size.of(400) {
        let closure = Value::Closure { function: 0, scope: globals.clone() };
        let variables = RefCell::new(vec![closure, Value::Number(12 + round as i64 % 4)]);
        let scope = Ptr::new(Scope { parent: Some(globals.clone()), variables });
        checksum.add(functions[0].evaluate(&scope, &functions).number() as u64);
    }
    checksum.0
}
