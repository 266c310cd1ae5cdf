//! Cells and locks. Tracing one never blocks and never panics: a busy one is left out, which
//! makes roots of its pointers for as long as it is busy.

use crate::trace::rc_map::{holds_pointers, is_a_pointer};
use crate::trace::{Facts, MapVisitor, Trace, Tracer, map_as_traced};
use std::cell::{BorrowError, Cell, LazyCell, OnceCell, RefCell};
use std::mem::needs_drop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{LazyLock, Mutex, OnceLock, RwLock, TryLockError, TryLockResult};

/// The items of a cell of `T`, given how to trace it and any drop glue beyond that of `T`. A `peek`
/// gives its value, if that is as quick as reading a field.
macro_rules! cell {
    ($(peek $peek:expr;)? |$cell:ident, $tracer:ident| $trace:block $(, $extra:expr)?) => {
        walks!(|$cell, $tracer| {
            if Walk::enters(size_of::<T>(), Facts::of::<T>(), $tracer) $trace
        });

        inline_facts!(T $(; $extra)?);

        #[inline]
        fn __glance(&self, glance: &mut $crate::trace::Glance) {
            glance.note_acyclic(!holds_pointers::<T>());
            $(if let Ok(value) = $peek(self) {
                value.__glance(glance);
            })?
        }
    };
}

#[inline]
fn peek<T>(cell: &RefCell<T>) -> Result<&T, BorrowError> {
    // SAFETY: nothing borrows the cell mutably while the reference lives, as its users only report.
    unsafe { cell.try_borrow_unguarded() }
}

// SAFETY: reports the value it owns.
unsafe impl<T: Trace> Trace for Cell<T> {
    cell!(|cell, tracer| {
        // SAFETY: a shared `Cell` lends out no reference to its value and calls no user code
        // while writing it. Nothing sets it during this borrow, as `trace` only reports.
        Walk::visit(unsafe { &*cell.as_ptr() }, tracer);
    });
}

// SAFETY: reports the value it owns, unless that is mutably borrowed. A `RefCell` can be unsized, so
// its layout depends on nothing of its value but the size and the alignment.
unsafe impl<T: Trace> Trace for RefCell<T> {
    cell!(peek peek; |cell, tracer| {
        match peek(cell) {
            Ok(value) => Walk::visit(value, tracer),
            Err(_) => tracer.skip_busy_part(),
        }
    });

    #[inline]
    fn __rc_map<M: MapVisitor>(map: &mut M, offset: usize) {
        if is_a_pointer::<T>() {
            map.pointer_in_cell(offset)
        } else {
            map_as_traced::<Self, M>(map)
        }
    }
}

/// A cell that is set once. Its initialiser, if it stores one, is dropped but not traced.
macro_rules! once_cells {
    ($($name:ident<T $(, $initialiser:ident)?>),*) => {$(
        // SAFETY: reports the value it owns, once there is one.
        unsafe impl<T: Trace $(, $initialiser: FnOnce() -> T)?> Trace for $name<T $(, $initialiser)?> {
            cell!(|cell, tracer| {
                if let Some(value) = $name::get(cell) {
                    Walk::visit(value, tracer);
                }
            } $(, Facts::untraced::<$initialiser>())?);
        }
    )*};
}

once_cells!(OnceCell<T>, OnceLock<T>, LazyCell<T, F>, LazyLock<T, F>);

/// The guard of a lock that is free, poisoned or not.
fn guard_unless_busy<G>(attempt: TryLockResult<G>, tracer: &mut Tracer) -> Option<G> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => {
            tracer.skip_busy_part();
            None
        }
    }
}

/// On some targets a lock owns memory.
const fn lock_facts<EmptyLock>() -> Facts {
    if needs_drop::<EmptyLock>() { Facts::BUFFER } else { Facts::PLAIN }
}

// SAFETY: reports the value it owns, while holding the lock.
unsafe impl<T: Trace> Trace for Mutex<T> {
    cell!(
        |mutex, tracer| {
            if let Some(guard) = guard_unless_busy(mutex.try_lock(), tracer) {
                // Unwinding past the guard would poison the user's lock.
                let outcome = catch_unwind(AssertUnwindSafe(|| Walk::visit(&*guard, tracer)));
                drop(guard);
                outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
        },
        lock_facts::<Mutex<()>>()
    );
}

// SAFETY: reports the value it owns, while holding the lock.
unsafe impl<T: Trace> Trace for RwLock<T> {
    cell!(
        |lock, tracer| {
            if let Some(guard) = guard_unless_busy(lock.try_read(), tracer) {
                Walk::visit(&*guard, tracer);
            }
        },
        lock_facts::<RwLock<()>>()
    );
}
