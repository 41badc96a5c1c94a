//! The files in zip and tar archives. Their names are only ever text: nothing is written under them.

use std::io::{self, Read, Seek};
use std::path::Path;

use super::meter::{Meter, cause_of, damaged};
use crate::error::{Code, Error, Result};

const TAR_BLOCK_BYTES: u64 = 512;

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
            // A tar header has NULs, which a document with this word at this place has not.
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

/// Its table of contents is at its end, so it is kept on disk first.
fn read_zip(input: &mut dyn Read, scratch: &Path, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let keep = |input: &mut dyn Read| {
        let mut file = tempfile::tempfile_in(scratch)?;
        io::copy(input, &mut file)?;
        file.rewind().map(|()| io::BufReader::new(file))
    };
    let file = keep(input).map_err(cause_of)?;
    let unreadable = |cause: zip::result::ZipError| {
        Error::new(
            Code::DamagedArchive,
            format!("its zip data is cut short, damaged or encrypted ({cause})"),
        )
    };
    let mut archive = zip::ZipArchive::new(file).map_err(unreadable)?;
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
    let mut archive = tar::Archive::new(input);
    for member in archive.entries().map_err(bad)? {
        let member = member.map_err(bad)?;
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
        }
    }
    // A cut between two members shows only in that the two closing blocks are missing.
    match io::copy(archive.into_inner(), &mut io::sink()).map_err(bad)? {
        TAR_BLOCK_BYTES.. => Ok(()),
        _ => Err(cut()),
    }
}
