//! Polynomials from text.

use std::collections::BTreeMap;

use super::term::{PRIME, VARIABLES};
use super::{Monomial, Term};

/// Reads a polynomial such as `a^2*b - 3*c + 1` from each line, in the variables `a` to `g`.
/// Blank lines, and those that start with `#`, are skipped.
pub fn parse(text: &str) -> Result<Vec<Vec<Term>>, String> {
    let lines = text.lines().map(str::trim).zip(1..);
    lines
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
        .map(|(line, number)| polynomial(line).map_err(|cause| format!("line {number}: {cause}")))
        .collect()
}

fn polynomial(text: &str) -> Result<Vec<Term>, String> {
    let text = text.replace('-', "+-");
    let mut terms = BTreeMap::new();
    for text in text.strip_prefix('+').unwrap_or(&text).split('+').map(str::trim) {
        let term = term(text).ok_or_else(|| format!("`{text}` is not a term such as 3*a^2*g"))?;
        let zero = Term { coefficient: 0, ..term };
        let sum = terms.remove(&term.monomial).unwrap_or(zero).plus(term);
        terms.extend(sum.map(|sum| (sum.monomial, sum)));
    }
    Ok(terms.into_values().rev().collect())
}

fn term(text: &str) -> Option<Term> {
    let (mut coefficient, factors) = text.strip_prefix('-').map_or((1, text), |t| (PRIME - 1, t));
    let mut exponents = [0_u8; VARIABLES];
    for factor in factors.split('*').map(str::trim) {
        if let Ok(number) = factor.parse::<u64>() {
            coefficient = coefficient * (number % PRIME) % PRIME;
            continue;
        }
        let (name, power) = factor.split_once('^').unwrap_or((factor, "1"));
        let name: char = name.parse().ok()?;
        let exponent = exponents.get_mut(('a'..='z').position(|letter| letter == name)?)?;
        *exponent = exponent.checked_add(power.parse().ok()?)?;
    }
    Some(Term { monomial: Monomial::new(exponents)?, coefficient })
}
