//! Each thread runs a small interpreter whose closures and scopes point to each other. The version
//! on `Arc` empties each scope when its call returns, which this program happens to allow.

use super::{Contender, OURS};

pub const CONTENDERS: &[Contender] = &[(OURS, ours::run), ("arc-cut-by-hand", arc::run)];

const ARGUMENT: u64 = 12;
/// The calls of `fib` that this argument leads to.
const CALLS: usize = 465;

type Name = u8;
const FIB: Name = 0;
const N: Name = 1;
const BACK: Name = 2;
const BY: Name = 3;

enum Expr {
    Number(u64),
    Variable(Name),
    Binary(fn(u64, u64) -> u64, &'static Expr, &'static Expr),
    If(&'static Expr, &'static Expr, &'static Expr),
    Call(Name, &'static Expr),
    /// Defines a function of one parameter in the current scope, and goes on.
    Define {
        name: Name,
        parameter: Name,
        body: &'static Expr,
        then: &'static Expr,
    },
}

/// `fib(n) = { back(by) = fib(n - by); if n < 2 { n } else { back(1) + back(2) } }`, so each call
/// of `fib` makes a cycle.
static PROGRAM: Expr = {
    use Expr::*;
    Define {
        name: FIB,
        parameter: N,
        body: &Define {
            name: BACK,
            parameter: BY,
            body: &Call(FIB, &Binary(|a, b| a - b, &Variable(N), &Variable(BY))),
            then: &If(
                &Binary(|a, b| (a < b) as u64, &Variable(N), &Number(2)),
                &Variable(N),
                &Binary(|a, b| a + b, &Call(BACK, &Number(1)), &Call(BACK, &Number(2))),
            ),
        },
        then: &Call(FIB, &Number(ARGUMENT)),
    }
};

macro_rules! interpreter {
    ($module:ident, $pointer:path, cuts: $cuts:expr, $finish:expr $(, $derive:path)?) => {
        mod $module {
            use std::sync::Mutex;

            use super::super::{Load, Timing};
            use super::{CALLS, Expr, Name, PROGRAM};
            use $pointer as Ptr;

            #[derive(Clone $(, $derive)?)]
            enum Value {
                Number(u64),
                Function(Ptr<Function>),
            }

            $(#[derive($derive)])?
            struct Function {
                parameter: Name,
                body: &'static Expr,
                scope: Ptr<Scope>,
            }

            $(#[derive($derive)])?
            struct Scope {
                variables: Mutex<Vec<(Name, Value)>>,
                parent: Option<Ptr<Scope>>,
            }

            fn look_up(mut scope: &Scope, name: Name) -> Value {
                loop {
                    let variables = scope.variables.lock().unwrap();
                    if let Some((_, value)) = variables.iter().find(|(it, _)| *it == name) {
                        return value.clone();
                    }
                    scope = scope.parent.as_ref().expect("the name is defined");
                }
            }

            fn enter(body: &Expr, variables: Vec<(Name, Value)>, parent: Option<Ptr<Scope>>) -> u64 {
                let scope = Ptr::new(Scope { variables: Mutex::new(variables), parent });
                let result = evaluate(body, &scope);
                // Only a scope that has defined a function needs it.
                if $cuts && matches!(body, Expr::Define { .. }) {
                    scope.variables.lock().unwrap().clear();
                }
                result
            }

            fn evaluate(expr: &Expr, scope: &Ptr<Scope>) -> u64 {
                match *expr {
                    Expr::Number(number) => number,
                    Expr::Variable(name) => match look_up(scope, name) {
                        Value::Number(number) => number,
                        Value::Function(_) => panic!("not a number"),
                    },
                    Expr::Binary(apply, a, b) => apply(evaluate(a, scope), evaluate(b, scope)),
                    Expr::If(test, yes, no) => {
                        evaluate(if evaluate(test, scope) != 0 { yes } else { no }, scope)
                    }
                    Expr::Call(name, argument) => {
                        let Value::Function(callee) = look_up(scope, name) else {
                            panic!("not a function")
                        };
                        let argument = (callee.parameter, Value::Number(evaluate(argument, scope)));
                        enter(callee.body, vec![argument], Some(callee.scope.clone()))
                    }
                    Expr::Define { name, parameter, body, then } => {
                        let function = Ptr::new(Function { parameter, body, scope: scope.clone() });
                        scope.variables.lock().unwrap().push((name, Value::Function(function)));
                        evaluate(then, scope)
                    }
                }
            }

            pub fn run(load: Load) -> Timing {
                let once = |_| enter(std::hint::black_box(&PROGRAM), Vec::new(), None);
                load.time(CALLS, |_, rounds| (0..rounds).map(once).sum(), $finish)
            }
        }
    };
}

interpreter!(ours, deferred_gc::sync::Gc, cuts: false, deferred_gc::sync::collect, deferred_gc::Trace);
interpreter!(arc, std::sync::Arc, cuts: true, || ());
