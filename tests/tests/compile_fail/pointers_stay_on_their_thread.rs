use deferred_gc::{Gc, GcLink, NoCollect, StackGc};

// Compiles only if exactly one impl applies, so it is an error for a type that is `Send` or `Sync`.
// Asking this way keeps the pointers' private fields out of the expected output.
trait Local<Reason> {
    const CHECK: () = ();
}
impl<T> Local<()> for T {}
impl<T: Send> Local<u8> for T {}
impl<T: Sync> Local<u16> for T {}

const _: () = <Gc<u8> as Local<_>>::CHECK;
const _: () = <GcLink<u8> as Local<_>>::CHECK;
const _: () = <StackGc<'static, u8> as Local<_>>::CHECK;
const _: () = <NoCollect as Local<_>>::CHECK;

// The one expected error, which shows that the check can fail.
const _: () = <u8 as Local<_>>::CHECK;

fn main() {}
