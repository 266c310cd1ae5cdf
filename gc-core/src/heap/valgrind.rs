//! Valgrind's client requests: instructions that do nothing on a real processor.
//!
//! The crates that wrap them need a C compiler and Valgrind's headers, and these few must be in
//! every build.

/// The codes are part of Valgrind's stable interface.
#[derive(Clone, Copy)]
pub(super) enum Request {
    /// Answers with the number of Valgrinds that the program runs under.
    IsRunning = 0x1001,
    /// Adds its argument to the thread's count of reasons not to report errors.
    ChangeErrorDisablement = 0x1801,
    /// Takes an address and a length.
    MakeNoAccess = 0x4D43_0000,
    /// Takes an address and a length.
    MakeDefined = 0x4D43_0002,
}

impl Request {
    /// Returns Valgrind's answer, or zero without it.
    #[inline(always)]
    pub(super) fn send(self, first: usize, second: usize) -> usize {
        let mut _answer = 0;
        let _words = [self as usize, first, second, 0, 0, 0];
        #[cfg(all(target_os = "linux", target_pointer_width = "64", not(miri)))]
        {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the rotations add up to two full turns. Valgrind reads the six words, and
            // writes only its answer.
            unsafe {
                std::arch::asm!(
                    "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
                    in("rax") _words.as_ptr(), inout("rdx") _answer, options(nostack),
                );
            }
            #[cfg(target_arch = "aarch64")]
            // SAFETY: as above.
            unsafe {
                std::arch::asm!(
                    "ror x12, x12, #3", "ror x12, x12, #13", "ror x12, x12, #51",
                    "ror x12, x12, #61", "orr x10, x10, x10",
                    in("x4") _words.as_ptr(), inout("x3") _answer, options(nostack),
                );
            }
        }
        _answer
    }
}
