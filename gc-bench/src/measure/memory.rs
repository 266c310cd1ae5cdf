//! The peak of resident memory.

/// `getrusage` will not do on Linux: its figure survives `exec`, so it may be the parent's.
#[cfg(target_os = "linux")]
pub fn peak_resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

#[cfg(target_os = "macos")]
pub fn peak_resident_bytes() -> Option<u64> {
    // SAFETY: `rusage` is plain integers, and `getrusage` writes only to it.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(libc::RUSAGE_SELF, &mut usage) == 0).then_some(usage.ru_maxrss as u64)
    }
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
pub fn peak_resident_bytes() -> Option<u64> {
    None
}
