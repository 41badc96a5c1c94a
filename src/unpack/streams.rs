//! Decodes compressed streams that follow one another. Zeros may follow each, since a program that
//! writes to a pipe or a tape fills its last block with them.

use std::io::{self, BufRead, Read};

use super::blocks::Blocks;
use super::compression::WINDOW_LOG;

#[derive(Clone, Copy)]
pub enum Format {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

pub struct Streams<R> {
    format: Format,
    state: State<R>,
}

enum State<R> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    Bzip2(Box<Blocks<R>>),
    Xz(liblzma::bufread::XzDecoder<R>),
    Zstd(zstd::Decoder<'static, R>),
    Ended,
    /// A reader that tries again must not take the failure for the end.
    Failed,
}

impl Format {
    pub fn of(signature: &[u8]) -> Option<Self> {
        match signature {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            // The second pattern is a skippable frame, with which pzstd begins.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    /// Starts a decoder that reads one stream, and no byte after it. That of bzip2 reads them all.
    fn begin<R: BufRead>(self, input: R) -> io::Result<State<R>> {
        Ok(match self {
            Self::Gzip => State::Gzip(Box::new(flate2::bufread::GzDecoder::new(input))),
            Self::Bzip2 => State::Bzip2(Blocks::new(input).into()),
            Self::Xz => {
                let stream = liblzma::stream::Stream::new_stream_decoder(1 << WINDOW_LOG, 0)?;
                State::Xz(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(WINDOW_LOG)?;
                State::Zstd(decoder)
            }
        })
    }
}

impl<R: BufRead> Streams<R> {
    pub fn new(format: Format, input: R) -> io::Result<Self> {
        let state = format.begin(input)?;
        Ok(Self { format, state })
    }

    fn begin_next(&mut self) -> io::Result<()> {
        let mut input = match std::mem::replace(&mut self.state, State::Failed) {
            State::Gzip(decoder) => decoder.into_inner(),
            State::Bzip2(_) => {
                self.state = State::Ended;
                return Ok(());
            }
            State::Xz(decoder) => decoder.into_inner(),
            State::Zstd(decoder) => decoder.into_inner(),
            State::Ended | State::Failed => return Ok(()),
        };
        skip_zeros(&mut input)?;
        self.state = match input.fill_buf()?.is_empty() {
            true => State::Ended,
            false => self.format.begin(input)?,
        };
        Ok(())
    }
}

impl<R: BufRead> Read for Streams<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            let read = match &mut self.state {
                State::Gzip(decoder) => decoder.read(buffer),
                State::Bzip2(decoder) => decoder.read(buffer),
                State::Xz(decoder) => decoder.read(buffer),
                State::Zstd(decoder) => decoder.read(buffer),
                State::Ended => break,
                State::Failed => Err(io::ErrorKind::InvalidData.into()),
            };
            match read.inspect_err(|_| self.state = State::Failed)? {
                0 => self.begin_next()?,
                count => return Ok(count),
            }
        }
        Ok(0)
    }
}

/// Reads up to the next byte that is not zero, and gives how many zeros there were.
pub fn skip_zeros(input: &mut impl BufRead) -> io::Result<u64> {
    let mut total = 0;
    loop {
        let bytes = input.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(total),
            zeros => {
                input.consume(zeros);
                total += zeros as u64;
            }
        }
    }
}
