//! The Scheme, as its programs see it.

use std::io::{self, Write};

use deferred_gc::{collect, config, configure, stats};
use gc_programs::aliased::run_scheme;
use gc_programs::scheme::{Benchmark, Error, Program};

fn run(source: &str) -> Result<String, Error> {
    let mut output = Vec::new();
    run_scheme(&Program::compile(source)?, &mut output)?;
    Ok(String::from_utf8(output).unwrap())
}

const EXPRESSIONS: &[(&str, &str)] = &[
    (r#"'(1 -2 #t "a\n" b (c . d) #(e ()) 'f)"#, r#"(1 -2 #t "a\n" b (c . d) #(e ()) (quote f))"#),
    ("(list (+) (- 3) (- 9 2 3) (* 2 3 4) (< 1 2 2) (<= 1 2 2))", "(0 -3 4 24 #f #t)"),
    ("(list (quotient -7 2) (remainder -7 2) (modulo -7 2) (modulo 7 -2))", "(-3 -1 1 -1)"),
    ("(let ((x 1)) (let ((x 2) (y x)) (list x y)))", "(2 1)"),
    ("(let* ((x 1) (x (+ x 1)) (y x)) (list x y))", "(2 2)"),
    ("(let ((a 5)) (+ (let loop ((i a) (n 1)) (if (= i 0) n (loop (- i 1) (* n i)))) a))", "125"),
    (
        "(letrec ((e (lambda (n) (or (= n 0) (o (- n 1))))) (o (lambda (n) (not (e n))))) (e 3))",
        "#f",
    ),
    ("(let () (define a 1) (define (b) (+ a c)) (define c 2) (b))", "3"),
    ("(list (and) (or) (and 1 2) (and #f (car 0)) (or #f 3 (car 0)))", "(#t #f 2 #f 3)"),
    ("(list (cond (#f 1) (2)) (cond (#f 1) (else 2 3)) (when 0 4) (unless #f 5))", "(2 3 4 5)"),
    ("(do ((i 0 (+ i 1)) (k 7) (l '() (cons k l))) ((= i 2) l) (set! k (+ k 1)))", "(9 8)"),
    (
        "(do ((i 0 (+ i 1)) (l '() (cons (lambda () i) l))) ((= i 3) (map (lambda (f) (f)) l)))",
        "(2 1 0)",
    ),
    ("(let* ((n 0) (next (lambda () (set! n (+ n 1)) n))) (next) (next) (list (next) n))", "(3 3)"),
    ("(list ((lambda all all) 1 2) ((lambda (a . more) more) 1))", "((1 2) ())"),
    ("(list (apply + 1 2 '(3 4)) (apply apply list '((5))))", "(10 (5))"),
    ("(let ((if list)) (if 1 2 3))", "(1 2 3)"),
    ("(let ((p (cons 1 2))) (set-car! p 3) (set-cdr! p '(4)) p)", "(3 4)"),
    ("(list (append '(1) '() '(2) 3) (reverse '(1 2)) (length '(1 2 3)))", "((1 2 . 3) (2 1) 3)"),
    (
        r#"(list (assq 'b '((a 1) (b 2))) (assoc "k" '(("k"))) (memq 3 '(1)))"#,
        r#"((b 2) ("k") #f)"#,
    ),
    ("(let ((v (make-vector 2 0))) (vector-set! v 1 'x) (vector->list v))", "(0 x)"),
    (
        r#"(string-append (substring "größe" 2 4) (number->string 1) (symbol->string 'z))"#,
        r#""öß1z""#,
    ),
    (r#"(list (eq? 'a (string->symbol "a")) (eq? (list 1) (list 1)))"#, "(#t #f)"),
    (r#"(list (equal? '(1 #("a")) '(1 #("a"))) (equal? '(1 #(2)) '(1 #(3))))"#, "(#t #f)"),
    ("(let ((a (list 1)) (b (list 1 1))) (set-cdr! a a) (set-cdr! (cdr b) b) (equal? a b))", "#t"),
];

fn check_expressions() {
    for (expression, value) in EXPRESSIONS {
        assert_eq!(run(&format!("(write {expression})")).as_deref(), Ok(*value), "{expression}");
    }
}

#[test]
fn expressions_have_their_standard_values() {
    check_expressions();
}

#[test]
fn expressions_have_the_same_values_when_every_allocation_collects() {
    configure(config().stress(true)).unwrap();
    check_expressions();
}

#[test]
fn redefining_a_standard_procedure_does_not_change_the_others() {
    let source = "(define (reverse l) 'mine) (write (list (reverse 0) (map - '(1 2))))";
    assert_eq!(run(source).unwrap(), "(mine (-1 -2))");
}

#[test]
fn the_benchmarks_print_their_known_answers_and_leave_nothing_behind() {
    use Benchmark as B;
    for (benchmark, rounds) in
        [(B::QUEENS, 1), (B::TREES, 1), (B::CPSTAK, 1), (B::MAN_OR_BOY, 3), (B::GRID, 2)]
    {
        assert_eq!(run(&benchmark.source(rounds)).unwrap(), benchmark.output(rounds));
        collect();
        assert_eq!(stats().live_objects, 0);
    }
}

#[test]
fn a_loop_through_every_tail_position_outlasts_the_depth_limit() {
    let source = "
        (define (down n)
          (cond ((= n 0) 'done)
                (else (and #t (or #f (when #t (let () (do () (#t (apply down (- n 1) '()))))))))))
        (display (down 100001))";
    assert_eq!(run(source).unwrap(), "done");
}

#[test]
fn deep_recursion_works_and_endless_recursion_is_an_error() {
    let build = "(define (build n)\n (if (= n 0) '() (cons n (build (- n 1)))))\n";
    assert_eq!(run(&format!("{build}(display (length (build 90000)))")).unwrap(), "90000");
    let error = run(&format!("{build}(build -1)")).unwrap_err();
    assert_eq!(error.to_string(), "line 2: recursion is more than 100000 calls deep");
}

/// Notes how many objects are alive whenever the program prints.
struct MostAlive(usize);

impl Write for MostAlive {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        collect();
        self.0 = self.0.max(stats().live_objects);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn the_symbol_table_keeps_no_symbol_alive_and_forgets_none_that_is() {
    let source = r#"
        (define kept (string->symbol "kept"))
        (do ((i 0 (+ i 1))) ((= i 10000)) (string->symbol (number->string i)))
        (if (eq? kept (string->symbol "kept")) (newline) (error "interned twice"))"#;
    let mut most = MostAlive(0);
    run_scheme(&Program::compile(source).unwrap(), &mut most).unwrap();
    assert!((1..100).contains(&most.0), "{} objects are alive", most.0);
}

#[test]
fn an_error_names_its_cause_and_its_line() {
    let too_deep = "(".repeat(100_000);
    for (source, cause) in [
        ("(car (list 1)\n", "never closed"),
        ("\"text\n", "string is never closed"),
        (")", "unexpected `)`"),
        ("'", "nothing follows"),
        ("'(1 . 2 3)", "`.` must come"),
        ("1.5", "must be integers"),
        ("99999999999999999999", "does not fit"),
        ("#\\a", "does not have"),
        (&too_deep, "nested more than"),
        ("(if)", "`if` has the wrong number"),
        ("(let ((x)) x)", "expected (name value)"),
        ("(lambda (x x) x)", "`x` is bound twice"),
        ("(lambda (1) 1)", "name of a variable"),
        ("(lambda ())", "no expression"),
        ("(if 1 (define x 1))", "`define` belongs"),
        ("(cond (else 1) (2))", "follows `else`"),
        ("missing", "`missing` is not defined"),
        ("(set! missing 1)", "`missing` is not defined"),
        ("(letrec ((a b) (b 1)) a)", "before its definition"),
        ("(1 2)", "expected a procedure, got 1"),
        ("(define (f x) x) (f)", "f: expected 1 argument, got 0"),
        ("(car\n\n 5)", "car: expected a pair, got 5"),
        ("(define (f) (cadr '(1)))\n(f)", "car: expected a pair, got ()"),
        ("(apply + 1)", "apply: expected a list, got 1"),
        ("(* 4611686018427387904 2)", "does not fit"),
        ("(modulo 1 0)", "division by zero"),
        ("(vector-ref (vector 1) 1)", "index 1 is outside"),
        ("(make-vector -1)", "expected a length"),
        ("(substring \"abc\" 2 1)", "not within"),
        ("(let ((l (list 1 2 3))) (set-cdr! (cddr l) (cdr l)) (length l))", "circular"),
        ("(let ((l (list 1))) (set-car! l l) (display l))", "circular"),
        ("(let ((l (list 1))) (set-car! l l) (+ l))", "(((..."),
        ("(error \"no such key:\" 'k \"v\")", "no such key: k \"v\""),
    ] {
        let error = run(&format!("; A comment.\n\"two\nlines\"\n{source}")).unwrap_err();
        assert!(error.line == 4 && error.message.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn a_line_may_end_in_any_of_the_three_ways() {
    for ending in ["\n", "\r\n", "\r"] {
        let run = |lines: &[&str]| run(&lines.join(ending));
        assert_eq!(run(&["; a comment", "(write \"a", "b\")"]).as_deref(), Ok(r#""a\nb""#));
        assert_eq!(run(&["; a comment", "", "(car 1)"]).unwrap_err().line, 3);
    }
}

#[test]
fn the_deepest_nesting_that_is_accepted_fits_in_the_stack() {
    let source = format!("(display {}1{})", "(let l () ".repeat(199), ")".repeat(199));
    assert_eq!(run(&source).unwrap(), "1");
}
