//! Reads the files in zip and tar archives. A member's name is only ever text: nothing is written
//! to disk under that name.

use std::cell::Cell;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::meter::{Meter, cause_of, damaged};
use super::zip_table::{self, Fence};
use crate::error::{Code, Error, Result};

const TAR_BLOCK_BYTES: u64 = 512;
/// This limit is needed because the `tar` crate holds a member's long names, attributes and list of
/// holes in memory.
const MAX_TAR_HEADER_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub enum Kind {
    Zip,
    Tar,
}

type Visitor<'a> = &'a mut dyn FnMut(&str, &mut dyn Read) -> Result<()>;

impl Kind {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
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
        Kind::Zip => read_zip(input, scratch, meter, visit),
        Kind::Tar => read_tar(input, meter, visit),
    }
}

/// Copies the zip to disk before reading it, because its table of contents is at its end.
fn read_zip(input: &mut dyn Read, scratch: &Path, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let keep = |input: &mut dyn Read| {
        let mut file = tempfile::tempfile_in(scratch)?;
        io::copy(input, &mut file)?;
        file.rewind()?;
        Ok((Fence::new(&file)?, file))
    };
    let (fence, file) = keep(input).map_err(cause_of)?;
    let unreadable = |cause: zip::result::ZipError| {
        Error::new(
            Code::DamagedArchive,
            format!("its zip data is cut short, damaged or encrypted ({cause})"),
        )
    };
    let archive = zip::ZipArchive::new(fence.around(file));
    if fence.lift() {
        return Err(zip_table::too_large());
    }
    let mut archive = archive.map_err(unreadable)?;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(unreadable)?;
        if member.is_file() {
            let path = match std::str::from_utf8(member.name_raw()) {
                Ok(path) => path.to_owned(),
                Err(_) => encoding_rs::mem::decode_latin1(member.name_raw()).into_owned(),
            };
            visit(&path, &mut meter.unpacked("zip", member))?;
        }
    }
    Ok(())
}

fn read_tar(input: &mut dyn Read, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let bad = |cause: io::Error| damaged("tar", cause);
    let cut = || bad(io::ErrorKind::UnexpectedEof.into());
    let header_bytes = Cell::new(None);
    let mut archive = tar::Archive::new(TarInput {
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
        let path = String::from_utf8_lossy(&member.path_bytes()).into_owned();
        let path = path.trim_start_matches("./");
        if kind.is_hard_link() && super::names::is_document(path) {
            let detail = format!("{path} is a link; make the archive with tar --hard-dereference");
            return Err(Error::bad_request(detail));
        } else if kind.is_file() || kind.is_gnu_sparse() {
            let mut content = meter.unpacked("tar", member).take(size);
            visit(path, &mut content)?;
            io::copy(&mut content, &mut io::sink()).map_err(bad)?;
            if content.limit() > 0 {
                return Err(cut());
            }
        } else {
            // If the member were left unread, it would count as part of the next header.
            let skipped = io::copy(&mut member, &mut io::sink()).map_err(bad)?;
            if skipped < size {
                return Err(cut());
            }
        }
    }
    // A cut between two members shows only in that the two closing blocks are missing.
    match io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(bad)? {
        TAR_BLOCK_BYTES.. => Ok(()),
        _ => Err(cut()),
    }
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
