//! Compressed streams, known by their first bytes.

use std::io::{self, BufReader, Cursor, Read};

use super::meter::Meter;
use super::streams::{Format, Streams};
use super::{archive, prolog};

const SIGNATURE_BYTES: u64 = 6;
const INPUT_BYTES: usize = 32 << 10;
/// This is enough for a DOCTYPE after a long licence comment.
const HEAD_BYTES: u64 = 32 << 10;
/// A head goes on to this length while it is inside a DOCTYPE.
const LONG_HEAD_BYTES: u64 = 1 << 20;
/// The head may need this much input, because a bzip2 block gives nothing before its end.
const MAX_HEAD_INPUT_BYTES: u64 = 2 << 20;
/// The largest window that a decoder may ask for, as a power of two. It is enough for `xz -9` and
/// `zstd --long`.
pub const WINDOW_LOG: u32 = 27;

pub struct Content<'a> {
    pub reader: Box<dyn Read + 'a>,
    pub is_compressed: bool,
}

/// The first bytes of a file's decompressed content, as far as they can be had.
#[derive(Default)]
pub struct Head {
    pub bytes: Vec<u8>,
    /// Not one byte could be had.
    pub is_damaged: bool,
    pub mentions: Vec<prolog::Mention>,
}

impl Head {
    pub(super) fn archive(&self) -> Option<archive::Kind> {
        archive::Kind::of(&self.bytes)
    }

    pub fn is_archive(&self) -> bool {
        self.archive().is_some()
    }
}

pub fn open<'a>(input: &'a mut dyn Read, meter: &Meter) -> io::Result<Content<'a>> {
    let mut signature = Vec::new();
    input.take(SIGNATURE_BYTES).read_to_end(&mut signature)?;
    let format = Format::of(&signature);
    let input = Cursor::new(signature).chain(input);
    let reader: Box<dyn Read + 'a> = match format {
        Some(format) => {
            let streams = Streams::new(format, BufReader::with_capacity(INPUT_BYTES, input))?;
            Box::new(meter.unpacked(format.name(), streams))
        }
        None => Box::new(input),
    };
    Ok(Content {
        reader,
        is_compressed: format.is_some(),
    })
}

/// Gives the head, and the bytes that were read from `input` to get it.
pub fn head_of(input: &mut dyn Read) -> (Head, io::Result<Cursor<Vec<u8>>>) {
    let mut copying = Copying {
        input: input.take(MAX_HEAD_INPUT_BYTES),
        copy: Ok(Vec::new()),
    };
    let mut head = Head::default();
    // Damage is reported when the file is read in earnest.
    let read = open(&mut copying, &Meter::default()).and_then(|mut content| {
        for length in [HEAD_BYTES, LONG_HEAD_BYTES - HEAD_BYTES] {
            let read = (&mut content.reader)
                .take(length)
                .read_to_end(&mut head.bytes);
            let prolog = prolog::read(&head.bytes);
            head.mentions = prolog.mentions;
            if read? < length as usize || prolog.is_whole {
                break;
            }
        }
        Ok(())
    });
    head.is_damaged = head.bytes.is_empty() && (read.is_err() || copying.copy.is_err());
    (head, copying.copy.map(Cursor::new))
}

struct Copying<R> {
    input: R,
    copy: io::Result<Vec<u8>>,
}

impl<R: Read> Read for Copying<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Ok(copy) = &mut self.copy else {
            return Ok(0);
        };
        match self.input.read(buffer) {
            Ok(count) => {
                copy.extend_from_slice(&buffer[..count]);
                Ok(count)
            }
            Err(error) => {
                self.copy = Err(error);
                Ok(0)
            }
        }
    }
}
