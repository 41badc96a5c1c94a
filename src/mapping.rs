//! Maps files into memory. Their pages belong to the kernel's cache, and not to the service's heap.
//!
//! A query jumps through gigabytes, so it mostly waits for memory. Huge pages and prefetching
//! shorten that wait.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Seek, Write};

use memmap2::{Mmap, MmapMut};

/// Linux can cache a file in huge pages if it is written in aligned blocks of this size.
pub const HUGE_PAGE_BYTES: usize = 2 << 20;

/// Maps a file for reading. The file must be one of the service's own that is never written again.
pub fn read(file: &File) -> io::Result<Mmap> {
    // SAFETY: nothing in the service changes such a file, and it is nameless or in a private
    // folder.
    let bytes = unsafe { Mmap::map(file) }?;
    // This is for pages that are read from disk again. A kernel that cannot do it is only slower.
    #[cfg(target_os = "linux")]
    let _ = bytes.advise(memmap2::Advice::HugePage);
    Ok(bytes)
}

/// Maps a new, nameless file for writing, after `length` zeros have been added to it. So a full disk
/// is an error now and not a signal later.
pub fn zeroed(mut file: File, length: usize) -> io::Result<MmapMut> {
    let (zeros, mut at) = (
        vec![0; length.min(HUGE_PAGE_BYTES)],
        file.stream_position()? as usize,
    );
    let end = at + length;
    while at < end {
        let block_end = end.min((at + 1).next_multiple_of(HUGE_PAGE_BYTES));
        file.write_all(&zeros[..block_end - at])?;
        at = block_end;
    }
    // SAFETY: the mapping is the only way left to reach the file.
    unsafe { MmapMut::map_mut(&file) }
}

/// Starts fetching the value into the cache, and does not wait for it.
#[inline]
pub fn prefetch<T: Copy>(value: &T) {
    // SAFETY: every x86-64 processor has this instruction, which changes nothing and cannot fault.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    // Nothing depends on this load, so the processor goes on for a while.
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*value);
}
