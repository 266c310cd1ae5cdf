; Knuth's "man or boy" test, which gives -67 for 10. Each `b` is in the frame that it closes over,
; so every call of `a` leaves a cycle.

(define (a k x1 x2 x3 x4 x5)
  (define (b)
    (set! k (- k 1))
    (a k b x1 x2 x3 x4))
  (if (<= k 0) (+ (x4) (x5)) (b)))

(define (constant n) (lambda () n))

(define (run) (a 10 (constant 1) (constant -1) (constant -1) (constant 1) (constant 0)))

(display (run))
(newline)
