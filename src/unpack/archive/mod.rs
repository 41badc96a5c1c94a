//! Reads the files in `zip`, `tar` and `seven_zip` archives. A member's name is only ever text:
//! nothing is written to disk under that name. A file may hold several archives end to end, and
//! `window.rs` shows a reader one of them.

mod seven_zip;
mod tar;
mod window;
mod zip;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::meter::{Meter, cause_of};
use crate::error::{Code, Error, Result};
pub use zip::JOIN_THE_PARTS;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Zip,
    Tar,
    SevenZip,
}

/// What a reader meets in an archive, but for folders. Each text is a path in the archive.
pub enum Entry<'a> {
    /// An archive begins, which may be one of several in the file.
    Start,
    File(&'a str, &'a mut dyn Read),
    /// A further name for the content of an earlier file.
    HardLink {
        path: &'a str,
        target: &'a str,
    },
    /// A symbolic link, or another member with no content, such as a device.
    Special(&'a str),
    /// Bytes that are no padding, and that belong to no archive.
    Stray,
}

type Visitor<'a> = &'a mut dyn FnMut(Entry<'_>) -> Result<()>;

impl Kind {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            // A program that is ready to split a zip writes one of these marks first.
            [b'P', b'K', 7, 8, b'P', b'K', ..] | [b'P', b'K', b'0', b'0', b'P', b'K', ..] => {
                Some(Self::Zip)
            }
            [b'7', b'z', 0xBC, 0xAF, ..] => Some(Self::SevenZip),
            // A tar header has NULs, unlike a document that happens to have "ustar" at this offset.
            _ if head.get(257..262) == Some(b"ustar") && head[..257].contains(&0) => {
                Some(Self::Tar)
            }
            _ => None,
        }
    }
}

pub fn read(
    kind: Kind,
    input: &mut dyn Read,
    scratch: &Path,
    meter: &Meter,
    visit: Visitor<'_>,
) -> Result<()> {
    match kind {
        Kind::Tar => tar::read(input, meter, visit),
        Kind::Zip => zip::read(on_disk(input, scratch).map_err(cause_of)?, meter, visit),
        Kind::SevenZip => seven_zip::read(on_disk(input, scratch).map_err(cause_of)?, meter, visit),
    }
}

/// Copies an archive whose table of contents is at its end.
fn on_disk(input: &mut dyn Read, scratch: &Path) -> io::Result<File> {
    let mut file = tempfile::tempfile_in(scratch)?;
    io::copy(input, &mut file)?;
    file.rewind().map(|()| file)
}

/// A member that cannot be opened. Its fault counts only if it is wanted.
struct Unreadable(String);

impl Read for Unreadable {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        let error = Error::new(Code::DamagedArchive, &self.0);
        Err(io::Error::other(error))
    }
}

/// Fails at the end unless the content has had this length and, if one is given, this CRC-32.
struct Verified<R> {
    content: R,
    length_left: u64,
    checksum: Option<(u32, crc32fast::Hasher)>,
}

impl<R: Read> Read for Verified<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (&mut self.content).take(self.length_left).read(buffer)?;
        self.length_left -= count as u64;
        let is_end = count == 0 && !buffer.is_empty();
        if is_end && self.length_left > 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if let Some((wanted, hasher)) = &mut self.checksum {
            hasher.update(&buffer[..count]);
            if is_end && hasher.clone().finalize() != *wanted {
                return Err(io::Error::other("the checksum is wrong"));
            }
        }
        Ok(count)
    }
}
