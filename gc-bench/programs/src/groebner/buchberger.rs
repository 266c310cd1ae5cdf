//! Buchberger's algorithm, taking the pair with the least common multiple first and skipping those
//! that his two criteria show to be needless.

use std::collections::BTreeSet;

use super::term::PRIME;
use super::{Monomial, Polynomial, Term};

/// A polynomial whose leading coefficient is 1.
struct Member<P> {
    leading: Monomial,
    polynomial: P,
}

struct Basis<P> {
    members: Vec<Member<P>>,
    /// The pairs still to be tried: the lcm of their leading monomials, and their indices.
    pairs: BTreeSet<(Monomial, usize, usize)>,
}

/// The reduced Gröbner basis of an ideal, in ascending order of leading monomials.
///
/// # Panics
/// If the computation needs a degree above 127.
pub fn reduced_basis<P: Polynomial>(generators: &[Vec<Term>]) -> Vec<Vec<Term>> {
    let mut basis = Basis { members: Vec::new(), pairs: BTreeSet::new() };
    for generator in generators {
        basis.add_remainder(P::from_terms(generator));
    }
    while let Some((lcm, first, second)) = basis.pairs.pop_first() {
        if !basis.follows_from_other_pairs(lcm, first, second) {
            let mut difference = P::from_terms(&[]);
            basis.members[first].add_to(&mut difference, lcm, 1);
            basis.members[second].add_to(&mut difference, lcm, PRIME - 1);
            basis.add_remainder(difference);
        }
    }
    basis.into_reduced()
}

impl<P: Polynomial> Member<P> {
    /// Adds the multiple of this polynomial that has the given leading term.
    fn add_to(&self, sum: &mut P, monomial: Monomial, coefficient: u64) {
        let factor = Term { monomial: monomial.over(self.leading), coefficient };
        sum.add_multiple(factor, &self.polynomial);
    }
}

impl<P: Polynomial> Basis<P> {
    fn remainder(&self, mut polynomial: P) -> Vec<Term> {
        let mut remainder = Vec::new();
        while let Some(term) = polynomial.leading() {
            match self.members.iter().find(|member| member.leading.divides(term.monomial)) {
                Some(member) => {
                    member.add_to(&mut polynomial, term.monomial, PRIME - term.coefficient);
                }
                None => {
                    remainder.push(term);
                    polynomial.remove_leading();
                }
            }
        }
        remainder
    }

    fn add_remainder(&mut self, polynomial: P) {
        let mut terms = self.remainder(polynomial);
        let Some(first) = terms.first() else { return };
        let (leading, normaliser) = (first.monomial, first.normaliser());
        terms.iter_mut().for_each(|term| *term = term.times(normaliser));
        for (index, member) in self.members.iter().enumerate() {
            let lcm = member.leading.lcm(leading);
            let are_coprime = lcm.over(leading) == member.leading;
            if !are_coprime {
                self.pairs.insert((lcm, index, self.members.len()));
            }
        }
        self.members.push(Member { leading, polynomial: P::from_terms(&terms) });
    }

    /// The chain criterion.
    fn follows_from_other_pairs(&self, lcm: Monomial, first: usize, second: usize) -> bool {
        let is_done = |a: usize, b: usize| {
            let lcm = self.members[a].leading.lcm(self.members[b].leading);
            a != b && !self.pairs.contains(&(lcm, a.min(b), a.max(b)))
        };
        self.members.iter().enumerate().any(|(third, member)| {
            member.leading.divides(lcm) && is_done(first, third) && is_done(second, third)
        })
    }

    fn into_reduced(mut self) -> Vec<Vec<Term>> {
        let mut members = std::mem::take(&mut self.members);
        members.sort_by_key(|member| member.leading);
        let mut reduced = Vec::new();
        // Only a smaller member can reduce any term of another.
        for Member { leading, polynomial } in members {
            if !self.members.iter().any(|member| member.leading.divides(leading)) {
                let terms = self.remainder(polynomial);
                self.members.push(Member { leading, polynomial: P::from_terms(&terms) });
                reduced.push(terms);
            }
        }
        reduced
    }
}
