; Counts the ways to place eight queens so that none attacks another: 92.

(define (safe? column distance placed)
  (or (null? placed)
      (and (not (= (car placed) (+ column distance)))
           (not (= (car placed) (- column distance)))
           (safe? column (+ distance 1) (cdr placed)))))

(define (solutions untried skipped placed)
  (cond ((pair? untried)
         (+ (if (safe? (car untried) 1 placed)
                (solutions (append (cdr untried) skipped) '() (cons (car untried) placed))
                0)
            (solutions (cdr untried) (cons (car untried) skipped) placed)))
        ((null? skipped) 1)
        (else 0)))

(define (run) (solutions '(1 2 3 4 5 6 7 8) '() '()))

(display (run))
(newline)
