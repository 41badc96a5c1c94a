//! Compresses an answer piece by piece, for a client that asks for it.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use flate2::write::GzEncoder;
use parking_lot::Mutex;

use super::negotiation::Preferences;
use crate::error::{Result, blocking};

/// This is the fastest of the usual levels, since BaseX needs the cores too.
const LEVEL: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coding {
    Gzip,
    Zstd,
}

impl Coding {
    /// Picks the coding that `Accept-Encoding` gives the highest quality. zstd wins a tie.
    pub fn accepted(preferences: &Preferences) -> Option<Self> {
        let quality = |names: &[&str]| preferences.rank(names).map_or(0, |rank| rank.quality);
        let (gzip, zstd) = (quality(&["gzip", "x-gzip"]), quality(&["zstd"]));
        let best = if gzip > zstd { Self::Gzip } else { Self::Zstd };
        (gzip.max(zstd) >= quality(&["identity"]).max(1)).then_some(best)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }
}

/// The encoder of one answer. Without a coding, it passes bytes on as they are.
pub struct Compressor(Option<(Coding, Arc<Mutex<Option<Encoder>>>)>);

enum Encoder {
    Gzip(Box<GzEncoder<Vec<u8>>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
}

impl Compressor {
    pub fn new(coding: Option<Coding>) -> Self {
        Self(coding.map(|coding| (coding, Arc::default())))
    }

    /// Compresses a piece, which the client can then decode without waiting for more.
    pub async fn push(&self, bytes: Bytes) -> Result<Bytes> {
        self.write(bytes, false).await
    }

    /// Compresses the last piece. Only this call writes the stream's end, so a decoder fails on an
    /// answer that was cut.
    pub async fn finish(&self, bytes: Bytes) -> Result<Bytes> {
        self.write(bytes, true).await
    }

    async fn write(&self, bytes: Bytes, is_last: bool) -> Result<Bytes> {
        let Some((coding, shared)) = self.0.clone() else {
            return Ok(bytes);
        };
        let compress = move || {
            let mut slot = shared.lock();
            let encoder = slot.take().map_or_else(|| Encoder::new(coding), Ok)?;
            slot.insert(encoder).write(&bytes, is_last)
        };
        blocking("compress the answer", compress).await
    }
}

impl Encoder {
    fn new(coding: Coding) -> io::Result<Self> {
        Ok(match coding {
            Coding::Gzip => {
                let level = flate2::Compression::new(LEVEL.into());
                Self::Gzip(Box::new(GzEncoder::new(Vec::new(), level)))
            }
            Coding::Zstd => Self::Zstd(zstd::Encoder::new(Vec::new(), LEVEL.into())?),
        })
    }

    fn write(&mut self, bytes: &[u8], is_last: bool) -> io::Result<Bytes> {
        let output = match self {
            Self::Gzip(encoder) => {
                encoder.write_all(bytes)?;
                match is_last {
                    true => encoder.try_finish()?,
                    false => encoder.flush()?,
                }
                encoder.get_mut()
            }
            Self::Zstd(encoder) => {
                encoder.write_all(bytes)?;
                match is_last {
                    true => encoder.do_finish()?,
                    false => encoder.flush()?,
                }
                encoder.get_mut()
            }
        };
        Ok(std::mem::take(output).into())
    }
}
