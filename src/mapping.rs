//! Maps files into memory. Their pages belong to the kernel's cache, and not to the service's heap.
//!
//! A query jumps through gigabytes, so it mostly waits for memory. Huge pages and prefetching
//! shorten that wait.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Deref;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut, MmapOptions, MmapRaw};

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

/// A nameless file that is only added to. One mapping covers all that it may come to hold.
pub struct Arena {
    file: File,
    map: Arc<MmapRaw>,
    used: AtomicUsize,
}

/// Values that have been written to an [`Arena`].
pub struct Stored<T> {
    start: *const T,
    length: usize,
    _map: Arc<MmapRaw>,
}

// SAFETY: the values are never written again, and the mapping lasts as long as they do.
unsafe impl<T: Sync> Send for Stored<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Stored<T> {}

/// What all arenas hold together.
static ARENA_BYTES: AtomicUsize = AtomicUsize::new(0);

impl Drop for Arena {
    fn drop(&mut self) {
        ARENA_BYTES.fetch_sub(self.used(), Relaxed);
    }
}

impl Arena {
    pub fn used_by_all() -> usize {
        ARENA_BYTES.load(Relaxed)
    }

    pub fn new(folder: &Path, capacity: usize) -> io::Result<Self> {
        let file = tempfile::tempfile_in(folder)?;
        let map = MmapOptions::new().len(capacity).map_raw_read_only(&file)?;
        Ok(Self {
            file,
            map: map.into(),
            used: AtomicUsize::new(0),
        })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn add<T: Pod>(&self, values: &[T]) -> io::Result<Stored<T>> {
        const ALIGNMENT: usize = 8;
        const { assert!(align_of::<T>() <= ALIGNMENT) };
        let room = size_of_val(values).next_multiple_of(ALIGNMENT);
        let grown = |used: usize| Some(used + room).filter(|&end| end <= self.map.len());
        let offset = (self.used.fetch_update(Relaxed, Relaxed, grown))
            .map_err(|_| io::Error::from(io::ErrorKind::QuotaExceeded))?;
        ARENA_BYTES.fetch_add(room, Relaxed);
        (self.file).write_all_at(bytemuck::cast_slice(values), offset as u64)?;
        Ok(Stored {
            start: self.map.as_ptr().wrapping_add(offset).cast(),
            length: values.len(),
            _map: self.map.clone(),
        })
    }
}

impl<T> Deref for Stored<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `Arena::add` has written them there, aligned, and gives no byte out twice.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }
}
