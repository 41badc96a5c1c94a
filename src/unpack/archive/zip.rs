//! Reads a zip. Its members are packed apart, so one that is damaged leaves the others readable.

use std::fs::File;
use std::io::{self, Cursor, Read};

use ::zip::result::ZipError;
use ::zip::{CompressionMethod, ZipArchive};

use super::zip_table::{self, Fence};
use super::{Unreadable, Verified, Visitor};
use crate::error::{Code, Error, Result};
use crate::unpack::compression::{self, WINDOW_LOG};
use crate::unpack::meter::{Meter, cause_of};

/// The `zip` crate would decode these with no limit on memory.
const DECODED_HERE: [CompressionMethod; 3] = [
    CompressionMethod::LZMA,
    CompressionMethod::XZ,
    CompressionMethod::ZSTD,
];

fn unreadable(cause: impl std::fmt::Display) -> String {
    format!("its zip data is cut short, damaged or encrypted ({cause})")
}

pub fn read(file: File, meter: &Meter, visit: Visitor<'_>) -> Result<()> {
    let damaged = |cause: ZipError| Error::new(Code::DamagedArchive, unreadable(cause));
    let fence = Fence::new(&file).map_err(cause_of)?;
    let archive = ZipArchive::new(fence.around(file));
    if fence.lift() {
        return Err(zip_table::too_large());
    }
    let mut archive = archive.map_err(damaged)?;
    for index in 0..archive.len() {
        let mut raw = archive.by_index_raw(index).map_err(damaged)?;
        if !raw.is_file() {
            continue;
        }
        let path = match std::str::from_utf8(raw.name_raw()) {
            Ok(path) => path.to_owned(),
            Err(_) => encoding_rs::mem::decode_latin1(raw.name_raw()).into_owned(),
        };
        let (method, length_left, checksum) = (raw.compression(), raw.size(), raw.crc32());
        if DECODED_HERE.contains(&method) && !raw.encrypted() {
            let content = match method == CompressionMethod::LZMA {
                true => lzma(&mut raw),
                false => compression::open(&mut raw, &meter.fork()).map(|content| content.reader),
            };
            let verified = Verified {
                content: content.unwrap_or_else(|cause| Box::new(Unreadable(unreadable(cause)))),
                length_left,
                checksum: Some((checksum, crc32fast::Hasher::new())),
            };
            visit(&path, &mut meter.unpacked("zip", verified))?;
            continue;
        }
        drop(raw);
        match archive.by_index(index) {
            Ok(member) => visit(&path, &mut meter.unpacked("zip", member))?,
            Err(cause) => visit(&path, &mut Unreadable(unreadable(cause)))?,
        }
    }
    Ok(())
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
