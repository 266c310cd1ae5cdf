//! Types that report no pointers: they own none, or share what they point to.

use crate::trace::{Facts, Glance, Held, Trace, Tracer};
use std::marker::{PhantomData, PhantomPinned};
use std::sync::{atomic, mpsc};
use std::{
    alloc, any, array, backtrace, cell, char, cmp, collections, convert, env, ffi, fmt, fs, hash,
    io, iter, mem, net, num, ops, panic, path, process, ptr, rc, str, string, sync, task, thread,
    time,
};

/// After the facts may come what a value holds outside the heap: `held` if that is as quick as
/// reading a field, and otherwise `measured`.
macro_rules! leaf {
    ([$($generics:tt)*] $type:ty => $facts:expr $(; held $held:expr)? $(; measured $measured:expr)?) => {
        // SAFETY: reports nothing.
        unsafe impl<$($generics)*> Trace for $type {
            #[inline]
            fn trace(&self, _tracer: &mut $crate::trace::Tracer) {
                $(_tracer.note_held($held(self));)?
                $(if _tracer.is_measuring() {
                    _tracer.note_held($measured(self));
                })?
            }

            fn __inspect(&self, tracer: &mut $crate::trace::Tracer) {
                if $facts.drop_glue == $crate::trace::DropGlue::UserCode {
                    $crate::trace::inspect_untraced::<Self>(tracer);
                }
            }

            #[inline(always)]
            fn __rc_map<M: $crate::trace::MapVisitor>(_: &mut M, _: usize) {}

            #[inline]
            fn trace_facts<Left: $crate::trace::Depth>() -> Facts {
                $facts
            }

            #[inline]
            fn __glance(&self, _glance: &mut $crate::trace::Glance) {
                $(_glance.note_held($held(self));)?
            }
        }
    };
}

pub(crate) use leaf;

/// Leaves whose drop glue, if they have any, may do anything.
macro_rules! leaves {
    (for $generics:tt: $($type:ty),* $(,)?) => {
        $(leaf!($generics $type => Facts::untraced::<Self>());)*
    };
}

/// Leaves that only free memory when dropped.
macro_rules! buffers {
    (for $generics:tt: $($type:ty),* $(,)?) => { $(leaf!($generics $type => Facts::BUFFER);)* };
}

/// Leaves that keep a file, a socket or a pipe open.
macro_rules! handles {
    ($($type:ty),* $(,)?) => { $(leaf!([] $type => Facts::untraced::<Self>(); held |_| Held::HANDLE);)* };
}

leaves!(for []:
    (), bool, char, f32, f64, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize,
    num::NonZeroI8, num::NonZeroI16, num::NonZeroI32, num::NonZeroI64, num::NonZeroI128,
    num::NonZeroU8, num::NonZeroU16, num::NonZeroU32, num::NonZeroU64, num::NonZeroU128,
    num::NonZeroIsize, num::NonZeroUsize, num::FpCategory, num::IntErrorKind,
    num::ParseFloatError, num::ParseIntError, num::TryFromIntError,
    alloc::Layout, alloc::LayoutError, alloc::System, any::TypeId, array::TryFromSliceError,
    backtrace::Backtrace, backtrace::BacktraceStatus, cell::BorrowError, cell::BorrowMutError,
    char::CharTryFromError, char::DecodeUtf16Error, char::ParseCharError, char::TryFromCharError,
    cmp::Ordering, collections::TryReserveError, convert::Infallible, env::VarError,
    ffi::FromBytesUntilNulError, ffi::FromBytesWithNulError, ffi::FromVecWithNulError,
    ffi::IntoStringError, ffi::NulError, fmt::Alignment, fmt::Error,
    fs::DirBuilder, fs::DirEntry, fs::FileTimes, fs::FileType, fs::Metadata,
    fs::OpenOptions, fs::Permissions, hash::DefaultHasher, hash::RandomState,
    io::Empty, io::Error, io::ErrorKind, io::Repeat, io::SeekFrom,
    io::Sink, io::Stderr, io::Stdin, io::Stdout,
    net::AddrParseError, net::IpAddr, net::Ipv4Addr, net::Ipv6Addr, net::Shutdown,
    net::SocketAddr, net::SocketAddrV4, net::SocketAddrV6,
    ops::RangeFull, panic::Location<'_>, path::StripPrefixError, PhantomPinned,
    process::Command, process::ExitCode, process::ExitStatus, process::Stdio,
    str::ParseBoolError, str::Utf8Error, string::FromUtf16Error, string::FromUtf8Error,
    atomic::Ordering, sync::Barrier, sync::Condvar, sync::Once,
    mpsc::RecvError, mpsc::RecvTimeoutError, mpsc::TryRecvError, task::Waker,
    thread::AccessError, thread::Builder, thread::Thread, thread::ThreadId,
    time::Duration, time::Instant, time::SystemTime, time::SystemTimeError,
    time::TryFromFloatSecsError,
);
handles!(
    fs::File,
    fs::ReadDir,
    io::PipeReader,
    io::PipeWriter,
    net::TcpListener,
    net::TcpStream,
    net::UdpSocket,
    process::ChildStderr,
    process::ChildStdin,
    process::ChildStdout,
);
leaf!([] String => Facts::BUFFER; held |text: &Self| Held::buffer(text.capacity()));
leaf!([] ffi::CString => Facts::BUFFER; held |text: &Self| Held::buffer(text.count_bytes()));
leaf!([] ffi::OsString => Facts::BUFFER; held |text: &Self| Held::buffer(text.capacity()));
leaf!([] path::PathBuf => Facts::BUFFER; held |path: &Self| Held::buffer(path.capacity()));
leaf!([] process::Output => Facts::untraced::<Self>(); held |output: &Self| {
    Held::buffer(output.stdout.capacity() + output.stderr.capacity())
});
leaf!([] process::Child => Facts::untraced::<Self>(); held |child: &Self| {
    let pipes = [child.stdin.is_some(), child.stdout.is_some(), child.stderr.is_some()];
    Held { bytes: 0, handles: pipes.into_iter().map(usize::from).sum() }
});

#[cfg(target_has_atomic = "8")]
leaves!(for []: atomic::AtomicBool, atomic::AtomicI8, atomic::AtomicU8);
#[cfg(target_has_atomic = "16")]
leaves!(for []: atomic::AtomicI16, atomic::AtomicU16);
#[cfg(target_has_atomic = "32")]
leaves!(for []: atomic::AtomicI32, atomic::AtomicU32);
#[cfg(target_has_atomic = "64")]
leaves!(for []: atomic::AtomicI64, atomic::AtomicU64);
leaves!(for []: atomic::AtomicIsize, atomic::AtomicUsize);

#[cfg(unix)]
leaves!(for []: std::os::fd::BorrowedFd<'_>, std::os::unix::net::SocketAddr);
#[cfg(unix)]
handles!(
    std::os::fd::OwnedFd,
    std::os::unix::net::UnixDatagram,
    std::os::unix::net::UnixListener,
    std::os::unix::net::UnixStream,
);
#[cfg(windows)]
leaves!(for []: std::os::windows::io::BorrowedHandle<'_>, std::os::windows::io::BorrowedSocket<'_>);
#[cfg(windows)]
handles!(std::os::windows::io::OwnedHandle, std::os::windows::io::OwnedSocket);

// What these lead to has other owners, or may not be there at all. Reporting it could count one
// pointer twice.
leaves!(for [T: ?Sized]:
    &T, &mut T, *const T, *mut T, ptr::NonNull<T>, PhantomData<T>, mem::ManuallyDrop<T>,
    cell::Ref<'_, T>, cell::RefMut<'_, T>,
    sync::MutexGuard<'_, T>, sync::RwLockReadGuard<'_, T>, sync::RwLockWriteGuard<'_, T>,
);
leaves!(for [T]:
    atomic::AtomicPtr<T>, hash::BuildHasherDefault<T>, iter::Empty<T>, mem::Discriminant<T>,
    mem::MaybeUninit<T>, mpsc::Receiver<T>, mpsc::Sender<T>, mpsc::SyncSender<T>,
    thread::JoinHandle<T>,
);
buffers!(for [T: ?Sized]: rc::Weak<T>, sync::Weak<T>);
// Each owner holds its share of the value.
leaf!([T: ?Sized] rc::Rc<T> => Facts::BUFFER.and(Facts::untraced::<T>()); measured |shared: &Self| {
    Held::buffer(size_of_val::<T>(shared) / Self::strong_count(shared).max(1))
});
leaf!([T: ?Sized] sync::Arc<T> => Facts::BUFFER.and(Facts::untraced::<T>()); measured |shared: &Self| {
    Held::buffer(size_of_val::<T>(shared) / Self::strong_count(shared).max(1))
});

/// Function pointers that take the given arguments, or any tail of them.
macro_rules! function_pointers {
    (@exactly $($argument:ident)*) => {
        leaves!(for [R, $($argument),*]:
            fn($($argument),*) -> R,
            unsafe fn($($argument),*) -> R,
            extern "C" fn($($argument),*) -> R,
            unsafe extern "C" fn($($argument),*) -> R,
        );
    };
    () => { function_pointers!(@exactly); };
    ($first:ident $($rest:ident)*) => {
        function_pointers!(@exactly $first $($rest)*);
        function_pointers!($($rest)*);
    };
}

function_pointers!(A B C D E F G H I J K L);

macro_rules! unsized_leaves {
    ($($type:ty),*) => {$(
        // SAFETY: reports nothing.
        unsafe impl Trace for $type {
            #[inline]
            fn trace(&self, _: &mut Tracer) {}

            #[inline]
            fn __glance(&self, _: &mut Glance) {}
        }
    )*};
}

unsized_leaves!(str, ffi::CStr, ffi::OsStr, path::Path);
