//! Maps files into memory. Their pages belong to the kernel's cache, and not to the service's heap.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read};

use memmap2::{Mmap, MmapMut};

/// Maps a file for reading. The file must be one of the service's own that is never written again.
pub fn read(file: &File) -> io::Result<Mmap> {
    // SAFETY: nothing in the service changes such a file, and it is nameless or in a private
    // folder.
    unsafe { Mmap::map(file) }
}

/// Maps a new, nameless file for writing. The file is filled with zeros first, so that a full disk
/// is an error now and not a signal later.
pub fn zeroed(mut file: File, length: usize) -> io::Result<MmapMut> {
    io::copy(&mut io::repeat(0).take(length as u64), &mut file)?;
    // SAFETY: the mapping is the only way left to reach the file.
    unsafe { MmapMut::map_mut(&file) }
}
