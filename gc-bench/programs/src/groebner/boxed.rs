//! The baseline with no collector and no counts: each node has one owner, which frees it.

use super::{Polynomial, Term};

struct Node {
    term: Term,
    next: Option<Box<Node>>,
}

/// Terms in descending order, in a list of `Box`es.
pub struct BoxedPolynomial(Option<Box<Node>>);

#[inline]
fn remove_first(list: &mut Option<Box<Node>>) {
    if let Some(node) = list.take() {
        *list = node.next;
    }
}

impl Polynomial for BoxedPolynomial {
    fn from_terms(terms: &[Term]) -> Self {
        Self(terms.iter().rfold(None, |next, &term| Some(Box::new(Node { term, next }))))
    }

    #[inline]
    fn leading(&self) -> Option<Term> {
        self.0.as_ref().map(|node| node.term)
    }

    #[inline]
    fn remove_leading(&mut self) {
        remove_first(&mut self.0);
    }

    fn add_multiple(&mut self, factor: Term, other: &Self) {
        let (mut target, mut source) = (&mut self.0, &other.0);
        while let Some(node) = source {
            source = &node.next;
            let term = node.term.times(factor);
            while target.as_ref().is_some_and(|node| node.term.monomial > term.monomial) {
                target = &mut target.as_mut().expect("it was just seen").next;
            }
            match target {
                Some(node) if node.term.monomial == term.monomial => match node.term.plus(term) {
                    Some(sum) => node.term.coefficient = sum.coefficient,
                    None => {
                        remove_first(target);
                        continue;
                    }
                },
                _ => *target = Some(Box::new(Node { term, next: target.take() })),
            }
            target = &mut target.as_mut().expect("it holds the term").next;
        }
    }
}
