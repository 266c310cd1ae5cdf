; Takeuchi's function in continuation-passing style, where every call is a tail call and every
; pending step is a closure. (tak 18 12 6) is 7.

(define (tak x y z return)
  (if (< y x)
      (tak (- x 1) y z
           (lambda (a)
             (tak (- y 1) z x
                  (lambda (b)
                    (tak (- z 1) x y
                         (lambda (c) (tak a b c return)))))))
      (return z)))

(define (run) (tak 18 12 6 (lambda (answer) answer)))

(display (run))
(newline)
