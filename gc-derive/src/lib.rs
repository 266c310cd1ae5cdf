//! The `Trace` derive. Use it through `deferred-gc`.
