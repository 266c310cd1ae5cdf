//! A script's records: each is a table with a name, a number and a list of tags.

use std::cell::RefCell;
use std::collections::HashMap;

use deferred_gc::Trace;

use super::Ptr;
use crate::workload::{Checksum, Size, phrase, seeded_random, weigh};

#[derive(Clone, Trace)]
enum Value {
    Nil,
    Number(u64),
    Text(Ptr<str>),
    List(Ptr<RefCell<Vec<Value>>>),
    Table(Ptr<RefCell<HashMap<Ptr<str>, Value>>>),
}

impl Value {
    fn weigh(&self) -> u64 {
        match self {
            Self::Nil => 0,
            Self::Number(number) => *number,
            Self::Text(text) => weigh(text),
            Self::List(list) => list.borrow().iter().map(Self::weigh).sum(),
            Self::Table(table) => table.borrow().values().map(Self::weigh).sum(),
        }
    }

    fn field(&self, key: &Ptr<str>) -> Self {
        let Self::Table(table) = self else { return Self::Nil };
        table.borrow().get(key).cloned().unwrap_or(Self::Nil)
    }
}

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    let [id, name, tags] = ["id", "name", "tags"].map(Ptr::<str>::from);
    let mut records = vec![Value::Nil; 1000];
    for number in 0..size.of(200_000) {
        // One tag is shared with another record.
        let mut list = vec![records[random.usize(..records.len())].field(&name)];
        for _ in 0..random.usize(1..4) {
            list.push(Value::Text(phrase(&mut random).into()));
        }
        let table = HashMap::from([
            (id.clone(), Value::Number(number as u64)),
            (name.clone(), Value::Text(phrase(&mut random).into())),
            (tags.clone(), Value::List(Ptr::new(RefCell::new(list)))),
        ]);
        let index = random.usize(..records.len());
        checksum.add(records[index].weigh());
        records[index] = Value::Table(Ptr::new(RefCell::new(table)));
    }
    checksum.0
}
