//! Reads a tar as it arrives.

use std::cell::Cell;
use std::io::{self, Read};

use super::Visitor;
use crate::error::{Code, Error, Result};
use crate::unpack::meter::{Meter, damaged};
use crate::unpack::names;

const TAR_BLOCK_BYTES: u64 = 512;
/// This limit is needed because the `tar` crate holds a member's long names, attributes and list of
/// holes in memory.
const MAX_TAR_HEADER_BYTES: usize = 1 << 20;

pub fn read(input: &mut dyn Read, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let bad = |cause: io::Error| damaged("tar", cause);
    let cut = || bad(io::ErrorKind::UnexpectedEof.into());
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
        let path = String::from_utf8_lossy(&member.path_bytes()).into_owned();
        let path = path.trim_start_matches("./");
        if kind.is_hard_link() && names::is_document(path) {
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
