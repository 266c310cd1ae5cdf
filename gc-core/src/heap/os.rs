//! Address space from the operating system.

use super::segment::SEGMENT_SIZE;
use super::tools;
use std::ptr::NonNull;

/// Zeroed memory that starts on a segment boundary. Pages cost nothing until they are touched.
pub(super) struct Mapping {
    start: NonNull<u8>,
    len: usize,
}

impl Mapping {
    /// `len` must be a multiple of the block size.
    pub(super) fn new(len: usize) -> Option<Self> {
        isize::try_from(len.checked_add(SEGMENT_SIZE)?).ok()?;
        let start = system::map(len)?;
        tools::mapped(start, len);
        Some(Self { start, len })
    }

    pub(super) fn start(&self) -> NonNull<u8> {
        self.start
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Faults a range in with one call, which is cheaper than a page at a time. Huge pages would
    /// be cheaper still, but under a hypervisor one fault of theirs can take milliseconds.
    pub(super) fn populate(&self, offset: usize, len: usize) {
        assert!(offset + len <= self.len);
        #[cfg(all(target_os = "linux", not(miri)))]
        // SAFETY: the range is ours, and the advice does not change its contents.
        unsafe {
            libc::madvise(self.start.add(offset).as_ptr().cast(), len, libc::MADV_POPULATE_WRITE);
        }
    }

    /// Gives the pages of a range back. It stays usable, with unspecified contents.
    ///
    /// # Safety
    /// The range is whole blocks of this mapping, and holds nothing that is needed.
    pub(super) unsafe fn discard(&self, offset: usize, len: usize) {
        // SAFETY: by the caller's promise.
        unsafe { system::discard(self.start.add(offset), len) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        tools::unmapping(self.start, self.len);
        // SAFETY: this is the range that `map` gave, and its owner is done with it.
        unsafe { system::unmap(self.start, self.len) }
    }
}

#[cfg(all(unix, not(miri), not(target_family = "wasm")))]
mod system {
    use super::{NonNull, SEGMENT_SIZE};
    use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};

    pub(super) fn map(len: usize) -> Option<NonNull<u8>> {
        let (protection, flags) = (PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON);
        // SAFETY: a fresh anonymous mapping, from which only our own surplus is cut.
        unsafe {
            let raw =
                libc::mmap(std::ptr::null_mut(), len + SEGMENT_SIZE, protection, flags, -1, 0);
            if raw == MAP_FAILED {
                return None;
            }
            let raw = NonNull::new(raw.cast::<u8>())?;
            let lead = raw.addr().get().wrapping_neg() % SEGMENT_SIZE;
            if lead > 0 {
                unmap(raw, lead);
            }
            unmap(raw.add(lead + len), SEGMENT_SIZE - lead);
            Some(raw.add(lead))
        }
    }

    pub(super) unsafe fn unmap(start: NonNull<u8>, len: usize) {
        // SAFETY: the caller owns the range.
        unsafe { libc::munmap(start.as_ptr().cast(), len) };
    }

    pub(super) unsafe fn discard(start: NonNull<u8>, len: usize) {
        // On Apple's systems `MADV_DONTNEED` frees nothing.
        #[cfg(target_vendor = "apple")]
        let advice = libc::MADV_FREE;
        #[cfg(not(target_vendor = "apple"))]
        let advice = libc::MADV_DONTNEED;
        // SAFETY: the caller owns the range and does not need its contents.
        unsafe { libc::madvise(start.as_ptr().cast(), len, advice) };
    }
}

#[cfg(all(windows, not(miri)))]
mod system {
    use super::{NonNull, SEGMENT_SIZE};
    use windows_sys::Win32::System::Memory::{
        MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEM_RESET, PAGE_NOACCESS, PAGE_READWRITE,
        VirtualAlloc, VirtualFree, VirtualUnlock,
    };

    /// Windows cannot trim a reservation, so this finds a gap, frees it and claims its aligned
    /// part. Another thread can take the gap in between.
    pub(super) fn map(len: usize) -> Option<NonNull<u8>> {
        const ATTEMPTS: usize = 64;
        (0..ATTEMPTS).find_map(|_| {
            // SAFETY: only our own reservation is freed, and claiming fails on used addresses.
            unsafe {
                let gap =
                    VirtualAlloc(std::ptr::null(), len + SEGMENT_SIZE, MEM_RESERVE, PAGE_NOACCESS);
                unmap(NonNull::new(gap.cast())?, len);
                let aligned = gap.map_addr(|address| address.next_multiple_of(SEGMENT_SIZE));
                NonNull::new(
                    VirtualAlloc(aligned, len, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE).cast(),
                )
            }
        })
    }

    pub(super) unsafe fn unmap(start: NonNull<u8>, _len: usize) {
        // SAFETY: the caller owns the reservation that starts here.
        unsafe { VirtualFree(start.as_ptr().cast(), 0, MEM_RELEASE) };
    }

    pub(super) unsafe fn discard(start: NonNull<u8>, len: usize) {
        // SAFETY: the caller owns the range and does not need its contents. Unlocking pages that
        // are not locked takes them out of the working set.
        unsafe {
            VirtualAlloc(start.as_ptr().cast(), len, MEM_RESET, PAGE_READWRITE);
            VirtualUnlock(start.as_ptr().cast(), len);
        }
    }
}

#[cfg(any(miri, target_family = "wasm", not(any(unix, windows))))]
mod system {
    use super::{NonNull, SEGMENT_SIZE};
    use std::alloc::{Layout, alloc_zeroed, dealloc};

    pub(super) fn map(len: usize) -> Option<NonNull<u8>> {
        let layout = Layout::from_size_align(len, SEGMENT_SIZE).ok()?;
        // SAFETY: a mapping is never empty.
        NonNull::new(unsafe { alloc_zeroed(layout) })
    }

    pub(super) unsafe fn unmap(start: NonNull<u8>, len: usize) {
        // SAFETY: `map` allocated this with the same, valid layout.
        unsafe { dealloc(start.as_ptr(), Layout::from_size_align_unchecked(len, SEGMENT_SIZE)) }
    }

    /// The global allocator takes back only whole mappings.
    pub(super) unsafe fn discard(_start: NonNull<u8>, _len: usize) {}
}
