//! Reads of other frames and of registers. Rust's memory model allows neither, so they are
//! written in assembly, which also hides them from sanitizers.

use super::{CHUNK, KEY};
use std::arch::asm;
use std::ptr::NonNull;

const KEY_BYTE: u8 = KEY.to_be_bytes()[0];

#[inline(always)]
pub(super) fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: only copies a register.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer
}

/// Makes the optimiser keep `value` itself until here, after every earlier access to memory.
#[inline(always)]
pub(crate) fn keep_in_sight(value: NonNull<u8>) {
    // SAFETY: it is only a comment.
    unsafe { asm!("/* {} */", in(reg) value.as_ptr(), options(nostack, preserves_flags)) }
}

/// # Safety
/// `address` is aligned and mapped.
#[inline(always)]
pub(super) unsafe fn load(address: usize) -> usize {
    let word;
    // SAFETY: by the caller's promise.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("mov {}, [{}]", lateout(reg) word, in(reg) address, options(readonly, nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("ldr {}, [{}]", lateout(reg) word, in(reg) address, options(readonly, nostack, preserves_flags));
    }
    word
}

/// Whether some word of the chunk has the key's top byte, as every encoded pointer does.
///
/// # Safety
/// `chunk` is aligned to [`CHUNK`] and mapped.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(super) unsafe fn chunk_has_key_byte(chunk: usize) -> bool {
    use std::arch::x86_64::{
        __m128i, _mm_cmpeq_epi8, _mm_movemask_epi8, _mm_or_si128, _mm_set1_epi8, _mm_setzero_si128,
    };
    const TOP_BYTES: i32 = 0x8080;

    // SAFETY: every x86-64 processor has SSE2, and the caller vouches for the memory.
    unsafe {
        let mut matches = _mm_setzero_si128();
        for pair in 0..CHUNK / 16 {
            let words: __m128i;
            asm!("movdqa {}, [{}]", out(xmm_reg) words, in(reg) chunk + pair * 16, options(readonly, nostack, preserves_flags));
            matches = _mm_or_si128(matches, _mm_cmpeq_epi8(words, _mm_set1_epi8(KEY_BYTE as i8)));
        }
        _mm_movemask_epi8(matches) & TOP_BYTES != 0
    }
}

/// Whether some word of the chunk has the key's top byte, as every encoded pointer does.
///
/// # Safety
/// `chunk` is aligned to [`CHUNK`] and mapped.
#[cfg(target_arch = "aarch64")]
#[inline]
pub(super) unsafe fn chunk_has_key_byte(chunk: usize) -> bool {
    (chunk..chunk + CHUNK).step_by(super::WORD).fold(false, |found, address| {
        // SAFETY: by the caller's promise.
        found | (unsafe { load(address) }.to_be_bytes()[0] == KEY_BYTE)
    })
}

/// The registers that a call preserves under either calling convention, vector ones included.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn callee_saved_registers() -> [usize; 28] {
    let mut saved = [0; 28];
    // SAFETY: writes 8 words and 10 pairs of words to the array.
    unsafe {
        asm!(
            ".irp register, rbx, rbp, rsi, rdi, r12, r13, r14, r15",
            "mov [rax], \\register",
            "add rax, 8",
            ".endr",
            ".irp number, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
            "movups [rax], xmm\\number",
            "add rax, 16",
            ".endr",
            inout("rax") saved.as_mut_ptr() => _,
            options(nostack),
        );
    }
    saved
}

/// The registers that a call preserves, floating-point ones included.
#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub(super) fn callee_saved_registers() -> [usize; 19] {
    let mut saved = [0; 19];
    // SAFETY: writes 19 words to the array.
    unsafe {
        asm!(
            ".irp register, x19, x20, x21, x22, x23, x24, x25, x26, x27, x28, x29",
            "str \\register, [x0], #8",
            ".endr",
            ".irp register, d8, d9, d10, d11, d12, d13, d14, d15",
            "str \\register, [x0], #8",
            ".endr",
            inout("x0") saved.as_mut_ptr() => _,
            options(nostack, preserves_flags),
        );
    }
    saved
}
