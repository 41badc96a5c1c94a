//! Reads a tar as it arrives.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, BufReader, Read};

use ::tar::EntryType;

use super::{Entry, Kind, Visitor};
use crate::error::{Code, Error, Result};
use crate::unpack::meter::{Meter, damaged};
use crate::unpack::streams::skip_zeros;

const TAR_BLOCK_BYTES: u64 = 512;
/// This limit is needed because the `tar` crate holds a member's long names, attributes and list of
/// holes in memory.
const MAX_TAR_HEADER_BYTES: usize = 1 << 20;

fn bad(cause: io::Error) -> Error {
    damaged("tar", cause)
}

fn cut() -> Error {
    bad(io::ErrorKind::UnexpectedEof.into())
}

pub fn read(input: &mut dyn Read, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let (mut input, mut block) = (BufReader::new(input), Vec::new());
    loop {
        visit(Entry::Start)?;
        read_one(&mut block.as_slice().chain(&mut input), meter, visit)?;
        let zeros = skip_zeros(&mut input).map_err(bad)?;
        block.clear();
        ((&mut input).take(TAR_BLOCK_BYTES).read_to_end(&mut block)).map_err(bad)?;
        match Kind::of(&block) {
            Some(Kind::Tar) => {}
            // A cut between two members shows only in that the two closing blocks are missing.
            _ if zeros < TAR_BLOCK_BYTES => return Err(cut()),
            _ if block.is_empty() => return Ok(()),
            _ => {
                // The checksum of a compressed tar is at its very end.
                io::copy(&mut input, &mut io::sink()).map_err(bad)?;
                return visit(Entry::Stray);
            }
        }
    }
}

/// A tar does not say how its names are encoded. Latin-1 keeps any two of them apart.
fn path_of(bytes: &[u8]) -> String {
    let path = str::from_utf8(bytes)
        .map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Cow::Borrowed);
    path.trim_start_matches("./").to_owned()
}

/// Whether a member is a folder, or tells of the archive. `D` is GNU's list of a folder, and `V` is
/// its label.
fn is_structure(kind: EntryType) -> bool {
    kind.is_dir() || kind.is_pax_global_extensions() || b"DV".contains(&kind.as_byte())
}

/// Reads up to the first block of zeros.
fn read_one(input: &mut dyn Read, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let header_bytes = Cell::new(None);
    let mut archive = ::tar::Archive::new(TarInput {
        input,
        header_bytes: &header_bytes,
    });
    let mut members = archive.entries().map_err(bad)?;
    let next_member = || {
        header_bytes.set(Some(0));
        let member = members.next();
        header_bytes.set(None);
        member
    };
    for member in std::iter::from_fn(next_member) {
        let mut member = member.map_err(bad)?;
        let (kind, size) = (member.header().entry_type(), member.size());
        let path = &path_of(&member.path_bytes());
        let target = &path_of(&member.link_name_bytes().unwrap_or_default());
        let mut content = meter.unpacked("tar", &mut member).take(size);
        if kind.is_file() || kind.is_gnu_sparse() || kind.is_contiguous() {
            visit(Entry::File(path, &mut content))?;
        } else if kind.is_hard_link() {
            visit(Entry::HardLink { path, target })?;
        } else if !is_structure(kind) {
            visit(Entry::Special(path))?;
        }
        // If the member were left unread, it would count as part of the next header.
        io::copy(&mut content, &mut io::sink()).map_err(bad)?;
        if content.limit() > 0 {
            return Err(cut());
        }
    }
    Ok(())
}

struct TarInput<'a> {
    input: &'a mut dyn Read,
    /// How much of a member's headers has been read. `None` inside its content.
    header_bytes: &'a Cell<Option<usize>>,
}

impl Read for TarInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        let header_bytes = self.header_bytes.get().map(|before| before + count);
        self.header_bytes.set(header_bytes);
        if header_bytes > Some(MAX_TAR_HEADER_BYTES) {
            let detail = format!(
                "the tar headers of one file pass the limit of {} MiB",
                MAX_TAR_HEADER_BYTES >> 20
            );
            return Err(io::Error::other(Error::new(Code::LimitExceeded, detail)));
        }
        Ok(count)
    }
}
