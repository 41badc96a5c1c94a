//! Counts what each thread allocates, and gives freed memory back to the system. glibc keeps every
//! page that lies between blocks still in use, so a busy service would creep up to the sum of all its
//! peaks.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

const TRIM_EVERY: Duration = Duration::from_secs(10);

/// The system's allocator, with a count for each thread.
pub struct CountingAllocator;

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

thread_local! {
    static TAKEN: Cell<isize> = const { Cell::new(0) };
}

/// The bytes that this thread has allocated, less those that it has freed. Only the difference of
/// two readings means anything, since a block may be freed by another thread.
#[inline]
pub fn taken() -> isize {
    TAKEN.get()
}

/// Also gives how much of what the work has allocated is left.
pub fn measured<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let before = taken();
    let outcome = work();
    (outcome, (taken() - before).max(0) as usize)
}

#[inline]
fn count(bytes: isize) {
    TAKEN.set(TAKEN.get().wrapping_add(bytes));
}

// SAFETY: each call is passed on to `System` as it is. The count has no destructor and is not made
// lazily, so using it neither allocates nor panics.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(block, layout) }
    }
}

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
        // A job's columns must fit, or their pages are given back and faulted in again for each batch.
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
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
