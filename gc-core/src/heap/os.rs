//! Address space from the operating system.

use super::segment::SEGMENT_SIZE;
use super::tools;
use std::ptr::NonNull;

/// The unit in which memory is mapped and given back: a power of two, and whole pages of the system.
///
/// It is never below 64 KiB, the largest common page, so the usual systems all behave alike.
pub(super) fn page_size() -> usize {
    const LEAST: usize = 64 << 10;
    #[cfg(test)]
    if let Some(size) = SIMULATED_PAGE_SIZE.get() {
        return size;
    }
    system::page_size().map_or(LEAST, |size| size.max(LEAST))
}

#[cfg(test)]
thread_local! {
    pub(super) static SIMULATED_PAGE_SIZE: std::cell::Cell<Option<usize>> = Default::default();
}

/// The bytes at the end of a mapping that are not ours. An allocator that keeps its next header
/// there can put one segment right after another, and would otherwise skip a whole one.
pub(super) const UNUSABLE_END: usize =
    if cfg!(any(miri, target_family = "wasm", not(any(unix, windows)))) { 8 } else { 0 };

/// Zeroed memory that starts on a segment boundary. Pages cost nothing until they are touched.
/// The first word and the [`UNUSABLE_END`] are not the owner's.
pub(super) struct Mapping {
    start: NonNull<u8>,
    len: usize,
}

impl Mapping {
    /// Rounds `len` up to whole pages.
    pub(super) fn new(len: usize) -> Option<Self> {
        let len = len.checked_next_multiple_of(page_size())?;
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

    /// Faults in the pages of a range with one call, which is cheaper than one at a time.
    pub(super) fn populate(&self, offset: usize, len: usize) {
        let page = page_size();
        let pages = offset / page * page..(offset + len).next_multiple_of(page);
        assert!(pages.end <= self.len);
        #[cfg(all(target_os = "linux", not(miri)))]
        // SAFETY: the range is ours, and the advice does not change its contents.
        unsafe {
            let start = self.start.add(pages.start).as_ptr();
            libc::madvise(start.cast(), pages.len(), libc::MADV_POPULATE_WRITE);
        }
    }

    /// Gives the pages of a range back. It stays usable, with unspecified contents.
    ///
    /// # Safety
    /// The range is in this mapping, and holds nothing that is needed.
    pub(super) unsafe fn discard(&self, offset: usize, len: usize) {
        assert!((offset | len).is_multiple_of(page_size()), "the system discards whole pages");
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
    use libc::{MAP_ANON, MAP_FAILED, MAP_FIXED, MAP_PRIVATE, PROT_READ, PROT_WRITE, c_int};
    use std::alloc::{Layout, handle_alloc_error};

    const PROTECTION: c_int = PROT_READ | PROT_WRITE;
    const FLAGS: c_int = MAP_PRIVATE | MAP_ANON;

    pub(super) fn page_size() -> Option<usize> {
        // SAFETY: it only reads a setting.
        unsafe { libc::sysconf(libc::_SC_PAGESIZE) }.try_into().ok()
    }

    pub(super) fn map(len: usize) -> Option<NonNull<u8>> {
        // SAFETY: a fresh anonymous mapping, from which only our own surplus is cut.
        unsafe {
            let raw =
                libc::mmap(std::ptr::null_mut(), len + SEGMENT_SIZE, PROTECTION, FLAGS, -1, 0);
            if raw == MAP_FAILED {
                return None;
            }
            let raw = NonNull::new(raw.cast::<u8>())?;
            let lead = raw.addr().get().wrapping_neg() % SEGMENT_SIZE;
            if lead > 0 {
                unmap(raw, lead);
            }
            unmap(raw.add(lead + len), SEGMENT_SIZE - lead);
            // A huge page would cost a thread 2 MiB for one object, and bring back what was
            // discarded. Under a hypervisor, its fault can also take milliseconds.
            #[cfg(any(target_os = "linux", target_os = "android"))]
            libc::madvise(raw.add(lead).as_ptr().cast(), len, libc::MADV_NOHUGEPAGE);
            Some(raw.add(lead))
        }
    }

    pub(super) unsafe fn unmap(start: NonNull<u8>, len: usize) {
        // SAFETY: the caller owns the range.
        unsafe { libc::munmap(start.as_ptr().cast(), len) };
    }

    pub(super) unsafe fn discard(start: NonNull<u8>, len: usize) {
        // SAFETY: the caller owns the range and does not need its contents.
        unsafe {
            // Only Linux frees pages on advice. Elsewhere they stay in the process's footprint
            // until memory runs short.
            if cfg!(any(target_os = "linux", target_os = "android")) || !replace(start, len) {
                libc::madvise(start.as_ptr().cast(), len, libc::MADV_DONTNEED);
            }
        }
    }

    /// Maps untouched pages over the range, and returns whether the system agreed.
    unsafe fn replace(start: NonNull<u8>, len: usize) -> bool {
        let start = start.as_ptr().cast();
        // SAFETY: the caller owns the range and does not need its contents.
        unsafe {
            let is_replaced = libc::mmap(start, len, PROTECTION, FLAGS | MAP_FIXED, -1, 0) == start;
            // POSIX lets a failed call leave a hole, which the heap would go on using.
            if !is_replaced && libc::msync(start, len, libc::MS_ASYNC) != 0 {
                handle_alloc_error(Layout::from_size_align_unchecked(len, 1));
            }
            is_replaced
        }
    }

    #[test]
    fn replacing_pages_drops_their_contents_and_spares_their_neighbours() {
        let page = super::page_size();
        let mapping = super::Mapping::new(3 * page).unwrap();
        // SAFETY: all three pages are ours.
        let bytes = unsafe {
            mapping.start().write_bytes(7, 3 * page);
            assert!(replace(mapping.start().add(page), page));
            std::slice::from_raw_parts(mapping.start().as_ptr(), 3 * page)
        };
        assert!(bytes == [7, 0, 7].map(|byte| vec![byte; page]).concat());
    }
}

#[cfg(all(windows, not(miri)))]
mod system {
    use super::{NonNull, SEGMENT_SIZE};
    use windows_sys::Win32::System::Memory::{
        MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEM_RESET, PAGE_NOACCESS, PAGE_READWRITE,
        VirtualAlloc, VirtualFree, VirtualUnlock,
    };

    /// No page is larger than the 64 KiB in which Windows hands out addresses.
    pub(super) fn page_size() -> Option<usize> {
        None
    }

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
    use super::{NonNull, SEGMENT_SIZE, UNUSABLE_END};
    use std::alloc::{Layout, alloc_zeroed, dealloc};

    pub(super) fn page_size() -> Option<usize> {
        None
    }

    /// Asked for an alignment, an allocator looks for twice the room, so it passes over the place
    /// of a freed segment and grows early. A plain request often lands on a boundary anyway.
    /// The first word notes which request it was.
    pub(super) fn map(len: usize) -> Option<NonNull<u8>> {
        [align_of::<usize>(), SEGMENT_SIZE].into_iter().find_map(|align| {
            let layout = Layout::from_size_align(len - UNUSABLE_END, align).ok()?;
            // SAFETY: a mapping is longer than a word, and this one is ours.
            unsafe {
                let start = NonNull::new(alloc_zeroed(layout))?;
                if !start.addr().get().is_multiple_of(SEGMENT_SIZE) {
                    dealloc(start.as_ptr(), layout);
                    return None;
                }
                start.cast().write(align);
                Some(start)
            }
        })
    }

    pub(super) unsafe fn unmap(start: NonNull<u8>, len: usize) {
        // SAFETY: `map` allocated this with the same, valid layout, and nothing uses the first word.
        unsafe {
            let layout = Layout::from_size_align_unchecked(len - UNUSABLE_END, start.cast().read());
            dealloc(start.as_ptr(), layout);
        }
    }

    /// The global allocator takes back only whole mappings.
    pub(super) unsafe fn discard(_start: NonNull<u8>, _len: usize) {}
}
