//! Windows keeps no record of a thread's own stack: fibers and coroutines overwrite the limits that
//! it reports. So this unwinds to the frame in which the thread began, and asks what holds that.

use crate::stack::Span;
use std::ptr::{null_mut, without_provenance};
use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, RtlCaptureContext, RtlLookupFunctionEntry, RtlVirtualUnwind, UNW_FLAG_NHANDLER,
};
use windows_sys::Win32::System::LibraryLoader::GetModuleHandleW;
use windows_sys::Win32::System::Memory::{MEMORY_BASIC_INFORMATION, VirtualQuery};
use windows_sys::Win32::System::Threading::IsThreadAFiber;

pub(in crate::stack) fn of_this_thread() -> Option<Span> {
    // A fiber begins as a thread does, but the thread may stop being one.
    // SAFETY: it only reads a flag.
    let is_fiber = unsafe { IsThreadAFiber() != 0 };
    (!is_fiber).then(|| first_frame().and_then(stack_around).unwrap_or(Span::EMPTY))
}

/// The system needs an alignment that the bindings do not declare.
#[derive(Default)]
#[repr(align(16))]
struct Registers(CONTEXT);

impl Registers {
    fn code_and_frame(&self) -> (usize, usize) {
        #[cfg(target_arch = "x86_64")]
        return (self.0.Rip as usize, self.0.Rsp as usize);
        #[cfg(target_arch = "aarch64")]
        return (self.0.Pc as usize, self.0.Sp as usize);
    }
}

/// `None` if the frames end anywhere but in the system's own code, as they do on a coroutine that
/// is not linked to its caller, or below code that has no unwind tables.
fn first_frame() -> Option<usize> {
    let mut registers = Registers::default();
    // SAFETY: the calls write only to locals. They unwind a copy of the registers, through frames
    // that are live, each by its own function's table.
    unsafe {
        let system = GetModuleHandleW(windows_sys::w!("ntdll.dll")).addr();
        RtlCaptureContext(&mut registers.0);
        loop {
            let ((code, frame), mut module) = (registers.code_and_frame(), 0);
            let function = RtlLookupFunctionEntry(code as _, &mut module, null_mut());
            if function.is_null() {
                return None;
            }
            RtlVirtualUnwind(
                UNW_FLAG_NHANDLER,
                module,
                code as _,
                function,
                &mut registers.0,
                &mut null_mut(),
                &mut 0,
                null_mut(),
            );
            // The first frame has no caller, or on Arm is its own.
            let caller = registers.code_and_frame();
            if caller.0 == 0 || caller == (code, frame) {
                return (module as usize == system).then_some(frame);
            }
        }
    }
}

/// A stack is one reservation, of which the part in use is one region at the top.
fn stack_around(frame: usize) -> Option<Span> {
    let mut region = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: the call writes only to `region`.
    let len = unsafe { VirtualQuery(without_provenance(frame), &mut region, size_of_val(&region)) };
    let end = region.BaseAddress.addr() + region.RegionSize;
    (len != 0).then(|| Span { start: region.AllocationBase.addr(), end })
}
