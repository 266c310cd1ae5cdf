//! `Trace` for `either`.

use crate::trace::Trace;
use either::Either;

// SAFETY: reports the one value it owns.
unsafe impl<L: Trace, R: Trace> Trace for Either<L, R> {
    variants!(Self::Left(value) => value, Self::Right(value) => value);
    inline_facts!(L, R);
}
