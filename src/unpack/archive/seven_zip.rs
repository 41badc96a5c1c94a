//! Reads a 7z archive.

use std::fs::File;
use std::io::{self, BufReader, Read};

use sevenz_rust2::{ArchiveEntry, ArchiveReader, Error as Fault, Password};

use super::window::Window;
use super::{Entry, Kind, Verified, Visitor};
use crate::error::{Code, Error, Result};
use crate::unpack::meter::{Meter, cause_of, damaged};
use crate::unpack::streams::skip_zeros;

/// This is enough for the largest dictionary that 7-Zip chooses by itself, 256 MiB.
const MAX_MEMORY_BYTES: usize = 272 << 20;
const OPENING_BYTES: u64 = 32;

pub fn read(file: File, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let (mut start, end) = (0, file.metadata().map_err(cause_of)?.len());
    loop {
        let mut rest = BufReader::new(Window::new(&file, start..end, None));
        start += skip_zeros(&mut rest).map_err(cause_of)?;
        let mut opening = Vec::new();
        (rest.take(OPENING_BYTES).read_to_end(&mut opening)).map_err(cause_of)?;
        if opening.is_empty() {
            return Ok(());
        } else if Kind::of(&opening) != Some(Kind::SevenZip) {
            return visit(Entry::Stray);
        }
        visit(Entry::Start)?;
        read_one(Window::new(&file, start..end, None), meter, visit)?;
        start = start.saturating_add(length(&opening)).min(end);
    }
}

/// An archive ends with its table of contents, whose offset and size are in its opening.
fn length(opening: &[u8]) -> u64 {
    let number = |at: usize| Some(u64::from_le_bytes(*opening.get(at..)?.first_chunk()?));
    let parts = [number(12), number(20)].into_iter().flatten();
    parts.fold(OPENING_BYTES, u64::saturating_add)
}

fn read_one(file: Window<'_>, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let (file, limit) = (BufReader::new(file), MAX_MEMORY_BYTES >> 10);
    let mut archive =
        ArchiveReader::new_with_memory_limit(file, Password::empty(), limit).map_err(refusal)?;
    // Each further thread would hold a whole block in memory.
    archive.set_thread_count(1);
    let mut outcome = Ok(());
    let walked = archive.for_each_entries(|entry, content| {
        outcome = read_member(entry, content, meter, visit);
        match outcome {
            Ok(()) => Ok(true),
            Err(_) => Err(Fault::FileNotFound),
        }
    });
    outcome.and(walked.map_err(refusal))
}

fn read_member(
    entry: &ArchiveEntry,
    content: &mut dyn Read,
    meter: &Meter,
    visit: Visitor<'_>,
) -> Result<()> {
    let content = Verified {
        content,
        length_left: entry.size,
        checksum: (entry.has_crc).then(|| (entry.crc as u32, crc32fast::Hasher::new())),
    };
    let mut content = meter.unpacked("7z", content);
    let path = &entry.name.replace('\\', "/");
    if is_link(entry) {
        visit(Entry::Special(path))?;
    } else if !entry.is_directory && !entry.is_anti_item {
        visit(Entry::File(path, &mut content))?;
    }
    // The members of a block are one stream, so the next begins where this one ends.
    let rest = io::copy(&mut content, &mut io::sink());
    rest.map(drop).map_err(|cause| damaged("7z", cause))
}

/// An archive that was made on Unix has the file's mode in the upper half of its attributes.
fn is_link(entry: &ArchiveEntry) -> bool {
    entry.has_windows_attributes && entry.windows_attributes & 0xF000_8000 == 0xA000_8000
}

fn refusal(fault: Fault) -> Error {
    let unreadable = |detail: String| Error::new(Code::DamagedArchive, detail);
    match fault {
        Fault::MaxMemLimited { .. } => Error::new(
            Code::LimitExceeded,
            format!(
                "its 7z data needs more memory than the limit of {} MiB; unpack it first",
                MAX_MEMORY_BYTES >> 20
            ),
        ),
        Fault::PasswordRequired => unreadable("its 7z data is encrypted; unpack it first".into()),
        Fault::UnsupportedCompressionMethod(method) => unreadable(format!(
            "its 7z data is encrypted, or packed in an unknown way ({method}); unpack it first"
        )),
        other => unreadable(format!("its 7z data is cut short or damaged ({other})")),
    }
}
