//! Reads a zip. Its members are packed apart, so one that is damaged leaves the others readable.
//!
//! The table of contents is walked entry by entry, because the `zip` crate's own index keeps only
//! one member of each name.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

use ::zip::read::{Config, ZipFileEntry};
use ::zip::unstable::read::ZipIterable;
use ::zip::{CompressionMethod, ZipReadOptions};

use super::window::{Fence, Window};
use super::{Entry, Unreadable, Verified, Visitor};
use crate::error::{Code, Error, Result};
use crate::unpack::compression::{self, WINDOW_LOG};
use crate::unpack::meter::{Meter, cause_of};

/// The `zip` crate would decode these with no limit on memory.
const DECODED_HERE: [CompressionMethod; 3] = [
    CompressionMethod::LZMA,
    CompressionMethod::XZ,
    CompressionMethod::ZSTD,
];
/// The table must begin within this much of the end, as the search for it takes memory.
const MAX_TABLE_BYTES: u64 = 32 << 20;
/// This many zips may follow one another in a file. The search for each can read 32 MiB.
const MAX_JOINED: usize = 1000;
/// `zip -s` writes this before the first member, also if one part is enough.
const SPLIT_MARK: [u8; 4] = *b"PK\x07\x08";
pub const JOIN_THE_PARTS: &str =
    "if it is one part of a split zip, join the parts with: zip -s 0 NAME.zip --out whole.zip";

type Table<'a> = ZipIterable<BufReader<Window<'a>>>;

fn unreadable(cause: impl std::fmt::Display) -> String {
    format!("its zip data is cut short, damaged or encrypted ({cause})")
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::DamagedArchive, unreadable(cause))
}

pub fn read(file: File, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let fence = Fence::default();
    for end in ends(&file, visit)?.into_iter().rev() {
        visit(Entry::Start)?;
        let mut table = open(&file, end, &fence)?;
        let entries = table.files().map_err(damaged)?;
        while let Some(entry) = entries.next() {
            read_member(entry.map_err(damaged)?, entries.reader_mut(), meter, visit)?;
        }
    }
    Ok(())
}

/// Opens the zip that ends at this offset.
fn open<'a>(file: &'a File, end: u64, fence: &'a Fence) -> Result<Table<'a>> {
    (fence.first_position).set(end.saturating_sub(MAX_TABLE_BYTES));
    let window = BufReader::new(Window::new(file, 0..end, Some(fence)));
    let opened = ZipIterable::try_new(window, Config::default());
    let opened = opened.and_then(|mut table| table.files().map(drop).map(|()| table));
    fence.first_position.set(0);
    if fence.was_hit.take() {
        let detail = format!(
            "its zip table of contents passes the limit of {} MiB; send several archives",
            MAX_TABLE_BYTES >> 20
        );
        return Err(Error::new(Code::LimitExceeded, detail));
    }
    opened.map_err(|cause| {
        let (mut error, mut mark) = (damaged(cause), [0; 4]);
        if file.read_exact_at(&mut mark, 0).is_ok() && mark == SPLIT_MARK {
            error.detail = format!("{}; {JOIN_THE_PARTS}", error.detail);
        }
        error
    })
}

/// Gives where each zip in the file ends, the last one first. A zip is found from its end, and the
/// one before it ends at its first member.
fn ends(file: &File, visit: Visitor<'_>) -> Result<Vec<u64>> {
    let (mut ends, fence) = (Vec::new(), Fence::default());
    let mut end = file.metadata().map_err(cause_of)?.len();
    loop {
        let mut table = match open(file, end, &fence) {
            Err(error) if error.code == Code::DamagedArchive && !ends.is_empty() => {
                return visit(Entry::Stray).map(|()| ends);
            }
            table => table?,
        };
        ends.push(end);
        // An empty zip is only the record that ends it.
        let mut start = end.saturating_sub(22);
        for entry in table.files().map_err(damaged)? {
            start = start.min(entry.map_err(damaged)?.header_start());
        }
        if start <= SPLIT_MARK.len() as u64 {
            return Ok(ends);
        } else if ends.len() == MAX_JOINED {
            let detail = format!("it joins more zips than the limit of {MAX_JOINED}");
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        end = start;
    }
}

fn read_member(
    entry: ZipFileEntry<'_>,
    file: &mut BufReader<Window<'_>>,
    meter: &Meter,
    visit: Visitor<'_>,
) -> Result<()> {
    // A name that is not UTF-8 is read in code page 437, as the format says.
    let path = &entry.name().map_err(damaged)?.into_owned();
    if entry.is_dir() {
        return Ok(());
    } else if entry.is_symlink() {
        return visit(Entry::Special(path));
    } else if !DECODED_HERE.contains(&entry.compression()) || entry.encrypted() {
        return match entry.with_reader(file, ZipReadOptions::new()) {
            Ok(member) => visit(Entry::File(path, &mut meter.unpacked("zip", member))),
            Err(cause) => visit(Entry::File(path, &mut Unreadable(unreadable(cause)))),
        };
    }
    let found = seek_content(&entry, file);
    let mut raw = file.take(entry.compressed_size());
    let content = found.and_then(|()| match entry.compression() == CompressionMethod::LZMA {
        true => lzma(&mut raw),
        false => compression::open(&mut raw, &meter.fork()).map(|content| content.reader),
    });
    let verified = Verified {
        content: content.unwrap_or_else(|cause| Box::new(Unreadable(unreadable(cause)))),
        length_left: entry.size(),
        checksum: Some((entry.crc32(), crc32fast::Hasher::new())),
    };
    visit(Entry::File(path, &mut meter.unpacked("zip", verified)))
}

/// Passes the member's own header, which ends with the lengths of the two fields that follow it.
fn seek_content(entry: &ZipFileEntry<'_>, file: &mut BufReader<Window<'_>>) -> io::Result<()> {
    let mut header = [0; 30];
    file.seek(SeekFrom::Start(entry.header_start()))?;
    file.read_exact(&mut header)?;
    let length = |at: usize| i64::from(u16::from_le_bytes([header[at], header[at + 1]]));
    file.seek_relative(length(26) + length(28))
}

/// A member has a version, the length of its properties, and the properties. liblzma wants the
/// properties, and then a size, which may be unknown.
fn lzma<'a>(raw: &'a mut dyn Read) -> io::Result<Box<dyn Read + 'a>> {
    let mut opening = [0; 9];
    raw.read_exact(&mut opening)?;
    let header = Cursor::new([&opening[4..], &[0xFF; 8]].concat());
    let stream = liblzma::stream::Stream::new_lzma_decoder(1 << WINDOW_LOG)?;
    let decoder = liblzma::read::XzDecoder::new_stream(header.chain(raw), stream);
    Ok(Box::new(decoder))
}
