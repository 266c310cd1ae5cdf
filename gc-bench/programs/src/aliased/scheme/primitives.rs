//! The standard procedures that are written in Rust.

use std::io::Write;

use super::Result;
use super::pointer::Mutable;
use super::symbols::Symbols;
use super::value::{Value, load, store};

const MAX_VECTOR_LENGTH: i64 = 1 << 26;

/// What a primitive may use besides its arguments.
pub struct Host<'a> {
    pub symbols: Symbols,
    pub output: &'a mut dyn Write,
}

pub struct Primitive {
    pub name: &'static str,
    pub required: usize,
    pub has_rest: bool,
    pub run: Run,
}

type Run = fn(&mut Host, &[Value]) -> Result<Value>;

const fn exactly(required: usize, name: &'static str, run: Run) -> Primitive {
    Primitive { name, required, has_rest: false, run }
}

const fn at_least(required: usize, name: &'static str, run: Run) -> Primitive {
    Primitive { name, required, has_rest: true, run }
}

macro_rules! predicate {
    ($name:literal, $pattern:pat) => {
        exactly(1, $name, |_, args| Ok(Value::boolean(matches!(args[0], $pattern))))
    };
}

/// The index of `apply`. It returns the list of arguments, and the machine makes the call.
pub const APPLY: usize = 0;

pub static PRIMITIVES: &[Primitive] = &[
    at_least(2, "apply", |_, args| {
        let last = args.len() - 1;
        Ok(Value::list(args[1..last].iter().cloned(), args[last].clone()))
    }),
    at_least(0, "+", |_, args| arithmetic(0, args, i64::checked_add)),
    at_least(0, "*", |_, args| arithmetic(1, args, i64::checked_mul)),
    at_least(1, "-", |_, args| match args {
        [_] => arithmetic(0, args, i64::checked_sub),
        _ => arithmetic(args[0].as_integer()?, &args[1..], i64::checked_sub),
    }),
    exactly(2, "quotient", |_, args| divide(args, i64::checked_div)),
    exactly(2, "remainder", |_, args| divide(args, i64::checked_rem)),
    exactly(2, "modulo", |_, args| divide(args, modulo)),
    at_least(2, "=", |_, args| compare(args, i64::eq)),
    at_least(2, "<", |_, args| compare(args, i64::lt)),
    at_least(2, ">", |_, args| compare(args, i64::gt)),
    at_least(2, "<=", |_, args| compare(args, i64::le)),
    at_least(2, ">=", |_, args| compare(args, i64::ge)),
    exactly(2, "eq?", |_, args| Ok(Value::boolean(args[0].is(&args[1])))),
    exactly(2, "eqv?", |_, args| Ok(Value::boolean(args[0].is(&args[1])))),
    exactly(2, "equal?", |_, args| Ok(Value::boolean(args[0].equals(&args[1])))),
    predicate!("not", Value::False),
    predicate!("null?", Value::Nil),
    predicate!("boolean?", Value::False | Value::True),
    predicate!("number?", Value::Integer(_)),
    predicate!("symbol?", Value::Symbol(_)),
    predicate!("string?", Value::String(_)),
    predicate!("pair?", Value::Pair(_)),
    predicate!("vector?", Value::Vector(_)),
    predicate!("procedure?", Value::Primitive(_) | Value::Closure(_)),
    exactly(2, "cons", |_, args| Ok(Value::cons(args[0].clone(), args[1].clone()))),
    exactly(1, "car", |_, args| Ok(load(&args[0].as_pair()?.car))),
    exactly(1, "cdr", |_, args| Ok(load(&args[0].as_pair()?.cdr))),
    exactly(2, "set-car!", |_, args| Ok(assign(&args[0].as_pair()?.car, &args[1]))),
    exactly(2, "set-cdr!", |_, args| Ok(assign(&args[0].as_pair()?.cdr, &args[1]))),
    at_least(0, "list", |_, args| Ok(Value::list(args.iter().cloned(), Value::Nil))),
    exactly(1, "length", |_, args| {
        let mut length = 0;
        args[0].for_each(|_| length += 1)?;
        Ok(Value::Integer(length))
    }),
    exactly(1, "reverse", |_, args| {
        Ok(Value::list(args[0].items()?.into_iter().rev(), Value::Nil))
    }),
    at_least(0, "append", |_, args| {
        let Some((last, others)) = args.split_last() else { return Ok(Value::Nil) };
        let prepend = |rest, list: &Value| Ok(Value::list(list.items()?.into_iter(), rest));
        others.iter().try_rfold(last.clone(), prepend)
    }),
    at_least(0, "vector", |_, args| Ok(Value::vector(args.iter().cloned()))),
    at_least(1, "make-vector", |_, args| make_vector(args)),
    exactly(1, "vector-length", |_, args| Ok(Value::Integer(args[0].as_vector()?.len() as i64))),
    exactly(2, "vector-ref", |_, args| element(args).map(load)),
    exactly(3, "vector-set!", |_, args| Ok(assign(element(args)?, &args[2]))),
    exactly(1, "list->vector", |_, args| Ok(Value::vector(args[0].items()?.into_iter()))),
    exactly(1, "vector->list", |_, args| {
        Ok(Value::list(args[0].as_vector()?.iter().map(load), Value::Nil))
    }),
    exactly(1, "string-length", |_, args| {
        Ok(Value::Integer(args[0].as_string()?.chars().count() as i64))
    }),
    at_least(0, "string-append", |_, args| {
        args.iter().map(Value::as_string).collect::<Result<_>>().map(Value::string)
    }),
    exactly(3, "substring", |_, args| substring(args)),
    exactly(2, "string=?", |_, args| {
        Ok(Value::boolean(args[0].as_string()? == args[1].as_string()?))
    }),
    exactly(2, "string<?", |_, args| {
        Ok(Value::boolean(args[0].as_string()? < args[1].as_string()?))
    }),
    exactly(1, "number->string", |_, args| Ok(Value::string(args[0].as_integer()?.to_string()))),
    exactly(1, "string->symbol", |host, args| {
        Ok(Value::Symbol(host.symbols.intern(args[0].as_string()?)))
    }),
    exactly(1, "symbol->string", |_, args| match &args[0] {
        Value::Symbol(name) => Ok(Value::string(String::clone(name))),
        other => other.is_not("a symbol"),
    }),
    exactly(1, "display", |host, args| print(host, &args[0].to_text(false)?)),
    exactly(1, "write", |host, args| print(host, &args[0].to_text(true)?)),
    exactly(0, "newline", |host, _| print(host, "\n")),
    at_least(1, "error", |_, args| {
        let message = args[0].to_text(false)?;
        Err(args[1..].iter().fold(message, |message, value| format!("{message} {}", value.brief())))
    }),
];

fn arithmetic(
    start: i64,
    args: &[Value],
    combine: impl Fn(i64, i64) -> Option<i64>,
) -> Result<Value> {
    let mut total = start;
    for arg in args {
        total = combine(total, arg.as_integer()?).ok_or("the result does not fit in 64 bits")?;
    }
    Ok(Value::Integer(total))
}

fn divide(args: &[Value], operation: fn(i64, i64) -> Option<i64>) -> Result<Value> {
    if args[1].as_integer()? == 0 {
        return Err("division by zero".into());
    }
    arithmetic(args[0].as_integer()?, &args[1..], operation)
}

/// Has the sign of the divisor.
fn modulo(dividend: i64, divisor: i64) -> Option<i64> {
    let remainder = dividend.checked_rem_euclid(divisor)?;
    Some(if divisor < 0 && remainder != 0 { remainder + divisor } else { remainder })
}

fn compare(args: &[Value], holds: impl Fn(&i64, &i64) -> bool) -> Result<Value> {
    let mut all = true;
    for pair in args.windows(2) {
        all &= holds(&pair[0].as_integer()?, &pair[1].as_integer()?);
    }
    Ok(Value::boolean(all))
}

fn assign(cell: &Mutable<Value>, value: &Value) -> Value {
    store(cell, value.clone());
    Value::Unspecified
}

fn make_vector(args: &[Value]) -> Result<Value> {
    let length = args[0].as_integer()?;
    if args.len() > 2 {
        return Err(format!("expected 1 or 2 arguments, got {}", args.len()));
    }
    if !(0..=MAX_VECTOR_LENGTH).contains(&length) {
        return args[0].is_not(&format!("a length from 0 to {MAX_VECTOR_LENGTH}"));
    }
    let fill = args.get(1).cloned().unwrap_or(Value::Unspecified);
    Ok(Value::vector(std::iter::repeat_n(fill, length as usize)))
}

fn element(args: &[Value]) -> Result<&Mutable<Value>> {
    let (items, index) = (args[0].as_vector()?, args[1].as_integer()?);
    let item = usize::try_from(index).ok().and_then(|index| items.get(index));
    item.ok_or_else(|| format!("index {index} is outside a vector of length {}", items.len()))
}

fn substring(args: &[Value]) -> Result<Value> {
    let (text, start, end) = (args[0].as_string()?, args[1].as_integer()?, args[2].as_integer()?);
    let length = text.chars().count() as i64;
    if ![0, start, end, length].is_sorted() {
        return Err(format!("{start} to {end} is not within a string of length {length}"));
    }
    Ok(Value::string(text.chars().take(end as usize).skip(start as usize).collect()))
}

fn print(host: &mut Host, text: &str) -> Result<Value> {
    host.output.write_all(text.as_bytes()).map_err(|error| error.to_string())?;
    Ok(Value::Unspecified)
}
