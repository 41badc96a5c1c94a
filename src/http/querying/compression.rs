//! Compresses an answer piece by piece, for a client that asks for it.

use std::io::{self, Write};
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use flate2::Crc;
use flate2::write::DeflateEncoder;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::negotiation::Preferences;
use crate::budget::Reservation;
use crate::error::{Result, blocking};
use crate::exec::Storage;

/// This is the fastest of the usual levels, since BaseX needs the cores too.
const LEVEL: u8 = 1;
/// A stream of zstd keeps about this much from piece to piece.
const ZSTD_BYTES: usize = 3 << 19;
/// If the budget lacks that, it looks back only this many bits' worth, and keeps a tenth as much.
const LEAN_ZSTD_WINDOW: u32 = 14;
/// This says: deflate, with no name and no time, from an unknown system.
const GZIP_HEADER: [u8; 10] = [0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 0xFF];

/// More pieces at once would only take more threads and more memory.
static TURNS: LazyLock<Semaphore> = LazyLock::new(|| {
    Semaphore::new(2 * std::thread::available_parallelism().map_or(1, usize::from))
});

/// There are at most as many as turns. A new one for each piece would fragment the heap.
static SPARE_DEFLATERS: Mutex<Vec<DeflateEncoder<Vec<u8>>>> = Mutex::new(Vec::new());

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
#[derive(Clone)]
pub struct Compressor(Option<Arc<Stream>>);

struct Stream {
    coding: Coding,
    storage: Arc<Storage>,
    encoder: Mutex<Option<Encoder>>,
}

enum Encoder {
    /// Each piece is deflated by itself, so only the checksum stays while a reader stalls.
    Gzip { header: Vec<u8>, checksum: Crc },
    Zstd {
        encoder: zstd::Encoder<'static, Vec<u8>>,
        _memory: Option<Reservation>,
    },
}

impl Compressor {
    pub fn new(coding: Option<Coding>, storage: &Arc<Storage>) -> Self {
        Self(coding.map(|coding| {
            Arc::new(Stream {
                coding,
                storage: storage.clone(),
                encoder: Mutex::default(),
            })
        }))
    }

    /// Compresses a piece, which the client can then decode without waiting for more.
    pub fn push(&self, bytes: Bytes) -> impl Future<Output = Result<Bytes>> + use<> {
        self.clone().write(bytes, false)
    }

    /// Compresses the last piece. Only this call writes the stream's end, so a decoder fails on an
    /// answer that was cut.
    pub async fn finish(&self, bytes: Bytes) -> Result<Bytes> {
        self.clone().write(bytes, true).await
    }

    async fn write(self, bytes: Bytes, is_last: bool) -> Result<Bytes> {
        let Some(stream) = self.0 else {
            return Ok(bytes);
        };
        let compress = move || {
            let mut slot = stream.encoder.lock();
            let encoder = slot.take().map_or_else(|| Encoder::new(&stream), Ok)?;
            slot.insert(encoder).write(&bytes, is_last)
        };
        let _turn = TURNS.acquire().await;
        blocking("compress the answer", compress).await
    }
}

impl Encoder {
    fn new(stream: &Stream) -> io::Result<Self> {
        Ok(match stream.coding {
            Coding::Gzip => Self::Gzip {
                header: GZIP_HEADER.to_vec(),
                checksum: Crc::new(),
            },
            Coding::Zstd => {
                let mut encoder = zstd::Encoder::new(Vec::new(), LEVEL.into())?;
                let _memory = stream.storage.reserve_memory(ZSTD_BYTES);
                if _memory.is_none() {
                    encoder.window_log(LEAN_ZSTD_WINDOW)?;
                }
                Self::Zstd { encoder, _memory }
            }
        })
    }

    fn write(&mut self, bytes: &[u8], is_last: bool) -> io::Result<Bytes> {
        let output = match self {
            Self::Gzip { header, checksum } => {
                let spare = SPARE_DEFLATERS.lock().pop();
                let level = flate2::Compression::new(LEVEL.into());
                let mut encoder = spare.unwrap_or_else(|| DeflateEncoder::new(Vec::new(), level));
                *encoder.get_mut() = std::mem::take(header);
                encoder.write_all(bytes)?;
                checksum.update(bytes);
                let output = if is_last {
                    let trailer = [checksum.sum(), checksum.amount()].map(u32::to_le_bytes);
                    [&encoder.reset(Vec::new())?, trailer.as_flattened()].concat()
                } else {
                    encoder.flush()?;
                    let piece = std::mem::take(encoder.get_mut());
                    encoder.reset(Vec::new()).map(|_| piece)?
                };
                SPARE_DEFLATERS.lock().push(encoder);
                output
            }
            Self::Zstd { encoder, .. } => {
                encoder.write_all(bytes)?;
                match is_last {
                    true => encoder.do_finish()?,
                    false => encoder.flush()?,
                }
                std::mem::take(encoder.get_mut())
            }
        };
        Ok(output.into())
    }
}
