; The standard procedures that are written in Scheme. None makes a cycle.

(define (cadr pair) (car (cdr pair)))
(define (cddr pair) (cdr (cdr pair)))
(define (caddr pair) (car (cddr pair)))
(define (zero? n) (= n 0))
(define (even? n) (= (remainder n 2) 0))
(define (odd? n) (not (even? n)))
(define (abs n) (if (< n 0) (- n) n))

(define (list-tail items k)
  (if (= k 0) items (list-tail (cdr items) (- k 1))))

(define (list-ref items k) (car (list-tail items k)))

(define (map f items)
  (do ((items items (cdr items))
       (mapped '() (cons (f (car items)) mapped)))
      ((null? items) (reverse mapped))))

(define (for-each f items)
  (do ((items items (cdr items))) ((null? items))
    (f (car items))))

(define (memq item items)
  (cond ((null? items) #f)
        ((eq? item (car items)) items)
        (else (memq item (cdr items)))))

(define (assq key entries)
  (cond ((null? entries) #f)
        ((eq? key (car (car entries))) (car entries))
        (else (assq key (cdr entries)))))

(define (assoc key entries)
  (cond ((null? entries) #f)
        ((equal? key (car (car entries))) (car entries))
        (else (assoc key (cdr entries)))))
