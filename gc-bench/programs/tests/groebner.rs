//! Both representations of polynomials give the bases that are known.

use gc_programs::aliased::LinkedPolynomial;
use gc_programs::groebner::{BoxedPolynomial, CYCLIC_6, CYCLIC_6_BASIS, parse, reduced_basis};

#[track_caller]
fn assert_basis(generators: &str, basis: &str) {
    let (generators, basis) = (parse(generators).unwrap(), parse(basis).unwrap());
    assert_eq!(reduced_basis::<BoxedPolynomial>(&generators), basis);
    assert_eq!(reduced_basis::<LinkedPolynomial>(&generators), basis);
}

#[test]
fn cyclic_6_has_the_basis_that_singular_finds_and_leaves_nothing_behind() {
    assert_eq!(parse(CYCLIC_6_BASIS).unwrap().len(), 45);
    assert_basis(CYCLIC_6, CYCLIC_6_BASIS);
    deferred_gc::drain();
    assert_eq!(deferred_gc::stats().live_objects, 0);
}

#[test]
fn small_ideals_have_the_bases_worked_out_on_paper() {
    // 16001 is minus one half.
    assert_basis("a^3 - 2*a*b \n a^2*b - 2*b^2 + a", "b^2 + 16001*a \n a*b \n a^2");
    assert_basis("a + b + c \n a*b + b*c + c*a \n a*b*c - 1", "a+b+c \n b^2+b*c+c^2 \n c^3-1");
    assert_basis("a*g - 1 \n a", "1");
    assert_basis("a - a", "");
}

#[test]
fn a_bad_polynomial_is_reported_with_its_line() {
    for term in ["h", "a^128", "a^", "2a"] {
        let error = parse(&format!("a\nb + {term}")).unwrap_err();
        assert!(error.starts_with(&format!("line 2: `{term}`")), "{error}");
    }
}
