//! Polynomials as linked lists of managed nodes, changed in place.

use gc_programs::groebner::{Monomial, Polynomial, Term};

use super::pointer::*;

managed! { Trace, struct Node {
    monomial: Word,
    coefficient: Word,
    next: Link<Node>,
} }

/// Terms in descending order, and then a node that holds [`Term::END`].
///
/// A term is inserted or removed by moving contents between a node and its successor, so a walk
/// needs only one cursor.
pub struct LinkedPolynomial(Ptr<Node>);

impl Node {
    #[inline]
    fn allocate(term: Term, next: Option<Ptr<Self>>) -> Ptr<Self> {
        Ptr::new(Self {
            monomial: Word::new(term.monomial.0),
            coefficient: Word::new(term.coefficient),
            next: Link::new(next),
        })
    }

    #[inline]
    fn term(&self) -> Term {
        Term { monomial: Monomial(self.monomial.get()), coefficient: self.coefficient.get() }
    }

    #[inline]
    fn overwrite(&self, term: Term, next: Option<Ptr<Self>>) {
        self.monomial.set(term.monomial.0);
        self.coefficient.set(term.coefficient);
        self.next.set(next);
    }

    #[inline]
    fn insert(&self, term: Term) {
        self.overwrite(term, Some(Self::allocate(self.term(), self.next.take())));
    }

    #[inline]
    fn remove(&self) {
        if let Some(next) = self.next.take() {
            self.overwrite(next.term(), next.next.take());
        }
    }
}

impl Polynomial for LinkedPolynomial {
    fn from_terms(terms: &[Term]) -> Self {
        let end = Node::allocate(Term::END, None);
        Self(terms.iter().rfold(end, |next, &term| Node::allocate(term, Some(next))))
    }

    #[inline]
    fn leading(&self) -> Option<Term> {
        Some(self.0.term()).filter(|&term| term != Term::END)
    }

    #[inline]
    fn remove_leading(&mut self) {
        self.0.remove();
    }

    fn add_multiple(&mut self, factor: Term, other: &Self) {
        cursor!(target = &self.0);
        cursor!(source = &other.0);
        loop {
            let term = source.term();
            if !advance!(source.next) {
                return;
            }
            let term = term.times(factor);
            while target.term().monomial > term.monomial && advance!(target.next) {}
            let present = target.term();
            if present.monomial != term.monomial {
                target.insert(term);
            } else if let Some(sum) = present.plus(term) {
                target.coefficient.set(sum.coefficient);
            } else {
                target.remove();
                continue;
            }
            let _ = advance!(target.next);
        }
    }
}
