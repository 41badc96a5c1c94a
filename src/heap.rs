//! Gives freed memory back to the system. glibc keeps every page that lies between blocks still in
//! use, so a busy service would creep up to the sum of all its peaks.

use std::time::Duration;

const TRIM_EVERY: Duration = Duration::from_secs(10);

/// `free_caches` runs before each trim.
pub async fn keep_trimmed(free_caches: fn()) {
    loop {
        tokio::time::sleep(TRIM_EVERY).await;
        let free = move || {
            free_caches();
            trim();
        };
        let _ = tokio::task::spawn_blocking(free).await;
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
