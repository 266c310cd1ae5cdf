; Builds a 30 by 30 grid in which neighbours point to each other, and counts the shortest paths
; between opposite corners. That is 58 choose 29: 30067266499541040.

(define (make-node rank) (vector rank '() #f))
(define (rank node) (vector-ref node 0))
(define (neighbours node) (vector-ref node 1))

(define (connect! a b)
  (vector-set! a 1 (cons b (neighbours a)))
  (vector-set! b 1 (cons a (neighbours b))))

; Returns the last corner.
(define (make-grid side)
  (let ((row (make-vector side #f)))
    (do ((y 0 (+ y 1))) ((= y side) (vector-ref row (- side 1)))
      (do ((x 0 (+ x 1))) ((= x side))
        (let ((node (make-node (+ x y))))
          (when (> y 0) (connect! node (vector-ref row x)))
          (when (> x 0) (connect! node (vector-ref row (- x 1))))
          (vector-set! row x node))))))

(define (paths node)
  (or (vector-ref node 2)
      (let sum ((rest (neighbours node)) (total (if (= (rank node) 0) 1 0)))
        (cond ((null? rest) (vector-set! node 2 total) total)
              ((< (rank (car rest)) (rank node)) (sum (cdr rest) (+ total (paths (car rest)))))
              (else (sum (cdr rest) total))))))

(define (run) (paths (make-grid 30)))

(display (run))
(newline)
