//! What a Scheme program computes with.

use gc_programs::scheme::{Datum, Syntax};

use super::Result;
use super::pointer::*;
use super::symbols::Symbols;

managed! { Trace, #[derive(Clone)] pub enum Value {
    Unassigned,
    Unspecified,
    Nil,
    False,
    True,
    Integer(i64),
    Primitive(usize),
    Symbol(Ptr<String>),
    String(Ptr<String>),
    Pair(Ptr<Pair>),
    Vector(Ptr<Vec<Mutable<Value>>>),
    Closure(Ptr<Closure>),
} }

managed! { Trace, pub struct Pair {
    pub car: Mutable<Value>,
    pub cdr: Mutable<Value>,
} }

managed! { Trace, pub struct Closure {
    pub procedure: usize,
    pub frame: Option<Ptr<Frame>>,
} }

managed! { Trace, pub struct Frame {
    pub variables: Mutable<Vec<Value>>,
    pub parent: Option<Ptr<Frame>>,
} }

pub fn load(cell: &Mutable<Value>) -> Value {
    cell.borrow().clone()
}

/// The old value outlives the borrow, since with some crates a drop can start a collection.
pub fn store(cell: &Mutable<Value>, value: Value) {
    let _old = std::mem::replace(&mut *cell.borrow_mut(), value);
}

impl Value {
    pub fn boolean(truth: bool) -> Self {
        if truth { Self::True } else { Self::False }
    }

    pub fn string(text: String) -> Self {
        Self::String(Ptr::new(text))
    }

    pub fn cons(car: Self, cdr: Self) -> Self {
        Self::Pair(Ptr::new(Pair { car: Mutable::new(car), cdr: Mutable::new(cdr) }))
    }

    pub fn list(items: impl DoubleEndedIterator<Item = Self>, tail: Self) -> Self {
        items.rfold(tail, |rest, item| Self::cons(item, rest))
    }

    pub fn vector(items: impl Iterator<Item = Self>) -> Self {
        Self::Vector(Ptr::new(items.map(Mutable::new).collect()))
    }

    pub fn literal(syntax: &Syntax, symbols: &mut Symbols) -> Self {
        let mut convert = |syntax: &Syntax| Self::literal(syntax, symbols);
        match &syntax.datum {
            Datum::Boolean(truth) => Self::boolean(*truth),
            Datum::Integer(number) => Self::Integer(*number),
            Datum::String(text) => Self::string(text.clone()),
            Datum::Symbol(name) => Value::Symbol(symbols.intern(name)),
            Datum::List(items, tail) => {
                let tail = tail.as_deref().map_or(Self::Nil, &mut convert);
                Self::list(items.iter().map(convert), tail)
            }
            Datum::Vector(items) => Self::vector(items.iter().map(convert)),
        }
    }

    pub fn is_false(&self) -> bool {
        matches!(self, Self::False)
    }

    #[cold]
    pub fn is_not<T>(&self, wanted: &str) -> Result<T> {
        Err(format!("expected {wanted}, got {}", self.brief()))
    }

    pub fn as_integer(&self) -> Result<i64> {
        if let Self::Integer(number) = self { Ok(*number) } else { self.is_not("an integer") }
    }

    pub fn as_string(&self) -> Result<&str> {
        if let Self::String(text) = self { Ok(text) } else { self.is_not("a string") }
    }

    pub fn as_pair(&self) -> Result<&Pair> {
        if let Self::Pair(pair) = self { Ok(pair) } else { self.is_not("a pair") }
    }

    pub fn as_vector(&self) -> Result<&[Mutable<Self>]> {
        if let Self::Vector(items) = self { Ok(items) } else { self.is_not("a vector") }
    }

    /// Visits the items of a chain of pairs, and returns what ends it. Brent's method finds loops.
    pub fn walk(&self, mut visit: impl FnMut(Self) -> Result) -> Result<Self> {
        let (mut rest, mut landmark, mut steps) = (self.clone(), self.clone(), 0_usize);
        while let Self::Pair(pair) = &rest {
            visit(load(&pair.car))?;
            rest = load(&pair.cdr);
            if rest.is(&landmark) {
                return Err("the list is circular".into());
            }
            steps += 1;
            if steps.is_power_of_two() && matches!(rest, Self::Pair(_)) {
                landmark = rest.clone();
            }
        }
        Ok(rest)
    }

    /// Visits the items of a proper list.
    pub fn for_each(&self, mut visit: impl FnMut(Self)) -> Result {
        let end = self.walk(|item| {
            visit(item);
            Ok(())
        })?;
        if matches!(end, Self::Nil) { Ok(()) } else { self.is_not("a list") }
    }

    pub fn items(&self) -> Result<Vec<Self>> {
        let mut items = Vec::new();
        self.for_each(|item| items.push(item))?;
        Ok(items)
    }

    /// `eq?`
    pub fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Primitive(a), Self::Primitive(b)) => a == b,
            (Self::Symbol(a), Self::Symbol(b)) => Ptr::ptr_eq(a, b),
            (Self::String(a), Self::String(b)) => Ptr::ptr_eq(a, b),
            (Self::Pair(a), Self::Pair(b)) => Ptr::ptr_eq(a, b),
            (Self::Vector(a), Self::Vector(b)) => Ptr::ptr_eq(a, b),
            (Self::Closure(a), Self::Closure(b)) => Ptr::ptr_eq(a, b),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// `equal?`. Two objects that have been met before count as equal, so cycles end.
    pub fn equals(&self, other: &Self) -> bool {
        fn addresses<T>(a: &T, b: &T) -> [usize; 2] {
            [a, b].map(|object| std::ptr::from_ref(object).addr())
        }
        let mut met = std::collections::HashSet::new();
        let mut pending = vec![(self.clone(), other.clone())];
        while let Some(values) = pending.pop() {
            match &values {
                (Self::String(a), Self::String(b)) if **a == **b => {}
                (Self::Pair(a), Self::Pair(b)) => {
                    if met.insert(addresses::<Pair>(a, b)) {
                        pending.push((load(&a.cdr), load(&b.cdr)));
                        pending.push((load(&a.car), load(&b.car)));
                    }
                }
                (Self::Vector(a), Self::Vector(b)) if a.len() == b.len() => {
                    if met.insert(addresses::<Vec<_>>(a, b)) {
                        pending.extend(a.iter().map(load).zip(b.iter().map(load)));
                    }
                }
                (a, b) if a.is(b) => {}
                _ => return false,
            }
        }
        true
    }
}
