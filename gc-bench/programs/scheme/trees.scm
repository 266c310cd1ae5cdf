; Builds every binary tree of ten nodes. Their number is the tenth Catalan number: 16796.

(define (join lefts rights found)
  (for-each (lambda (left)
              (for-each (lambda (right) (set! found (cons (cons left right) found))) rights))
            lefts)
  found)

(define (trees nodes)
  (if (= nodes 0)
      '(())
      (do ((left 0 (+ left 1))
           (found '() (join (trees left) (trees (- nodes left 1)) found)))
          ((= left nodes) found))))

(define (run) (length (trees 10)))

(display (run))
(newline)
