//! The platform layer where stacks cannot be scanned. With no bounds, no slot is ever covered,
//! so every range that the scan is given is empty.

use super::Span;

pub(super) fn of_this_thread() -> Option<Span> {
    Some(Span::EMPTY)
}

pub(super) fn stack_pointer() -> usize {
    0
}

pub(crate) fn keep_in_sight(_value: std::ptr::NonNull<u8>) {}

pub(super) unsafe fn load(_address: usize) -> usize {
    unreachable!("no stack memory is known")
}

pub(super) unsafe fn chunk_has_key_byte(_chunk: usize) -> bool {
    unreachable!("no stack memory is known")
}

pub(super) fn callee_saved_registers() -> [usize; 0] {
    []
}
