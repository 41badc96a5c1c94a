//! Gives freed memory back to the system. glibc keeps every page that lies between blocks still in
//! use, so a busy service would creep up to the sum of all its peaks.

use std::time::Duration;

const TRIM_EVERY: Duration = Duration::from_secs(10);

/// `free_caches` runs before each trim.
pub async fn keep_trimmed(free_caches: fn()) {
    fix_thresholds();
    loop {
        tokio::time::sleep(TRIM_EVERY).await;
        let free = move || {
            free_caches();
            trim();
        };
        let _ = tokio::task::spawn_blocking(free).await;
    }
}

/// A trim leaves the free end of each thread's arena. glibc would let that grow to twice the largest
/// block that was ever freed.
#[allow(unsafe_code)]
fn fix_thresholds() {
    // SAFETY: `mallopt` takes the allocator's lock, and only sets numbers.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        const BYTES: libc::c_int = 1 << 20;
        libc::mallopt(libc::M_TRIM_THRESHOLD, BYTES);
        libc::mallopt(libc::M_MMAP_THRESHOLD, BYTES);
    }
}

#[allow(unsafe_code)]
fn trim() {
    // SAFETY: `malloc_trim` takes the allocator's own locks, and touches only free blocks.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
