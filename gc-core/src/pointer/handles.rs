//! A pointer to a file or a socket lends its handle, as an `Rc` does.

use super::Gc;
#[cfg(unix)]
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
#[cfg(windows)]
use std::os::windows::io::{AsHandle, AsSocket, BorrowedHandle, BorrowedSocket};

macro_rules! lend {
    ($($trait:ident::$method:ident -> $handle:ty),*) => {$(
        impl<T: $trait + ?Sized> $trait for Gc<T> {
            #[inline]
            fn $method(&self) -> $handle {
                T::$method(self)
            }
        }
    )*};
}

#[cfg(unix)]
lend!(AsFd::as_fd -> BorrowedFd<'_>, AsRawFd::as_raw_fd -> RawFd);
#[cfg(windows)]
lend!(AsHandle::as_handle -> BorrowedHandle<'_>, AsSocket::as_socket -> BorrowedSocket<'_>);
