//! Hands an answer to its connection in pieces, so that a reader who stalls holds little memory.
//!
//! hyper keeps what it is given until the socket takes it. So it gets only two pieces at a time. They
//! are large while the budget for waiting results covers them, and small otherwise.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::budget::Reservation;
use crate::error::{Error, Result, blocking};
use crate::exec::{Extent, Storage};
use crate::output::{BUFFER_BYTES, SMALL_CHUNK_BYTES};

const PIECES: usize = 2;
/// With over 408 KiB unsent, hyper would no longer poll the body, which then could not notice a stall.
const LARGE_PIECE_BYTES: usize = 192 << 10;
const SMALL_PIECE_BYTES: usize = SMALL_CHUNK_BYTES;

pub struct Outlet {
    storage: Arc<Storage>,
    turns: Arc<Semaphore>,
    backlog: VecDeque<Unsent>,
    has_warned: bool,
}

/// The right to hand over one piece.
pub struct Turn(OwnedSemaphorePermit);

enum Unsent {
    Memory(Bytes, Option<Arc<Reservation>>),
    Disk(Extent),
}

pub struct Piece {
    pub bytes: Bytes,
    _memory: Option<Arc<Reservation>>,
}

/// hyper drops this once the socket has taken the bytes.
struct Handed {
    piece: Piece,
    _turn: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Handed {
    fn as_ref(&self) -> &[u8] {
        &self.piece.bytes
    }
}

impl Turn {
    pub fn hand_over(self, piece: Piece) -> Bytes {
        let _turn = self.0;
        Bytes::from_owner(Handed { piece, _turn })
    }
}

impl Outlet {
    pub fn new(storage: Arc<Storage>) -> Self {
        Self {
            storage,
            turns: Semaphore::new(PIECES).into(),
            backlog: VecDeque::new(),
            has_warned: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.backlog.is_empty()
    }

    /// Gives whether the budget covers the bytes.
    pub fn push(&mut self, bytes: Bytes) -> bool {
        // A chunk keeps its whole buffer, however much of that it fills.
        let memory = (bytes.len() > SMALL_PIECE_BYTES)
            .then(|| self.storage.reserve_memory(bytes.len().max(BUFFER_BYTES)))
            .flatten();
        let is_covered = memory.is_some();
        if !bytes.is_empty() {
            (self.backlog).push_back(Unsent::Memory(bytes, memory.map(Arc::new)));
        }
        is_covered
    }

    /// Moves to disk what the budget does not cover. With no room there, it stays and the answer goes on.
    pub async fn spill(&mut self) {
        for unsent in &mut self.backlog {
            let Unsent::Memory(bytes, None) = unsent else {
                continue;
            };
            if bytes.len() <= SMALL_PIECE_BYTES {
                *bytes = Bytes::copy_from_slice(bytes);
                continue;
            }
            match self.storage.try_spill(bytes.clone()).await {
                Ok(Some(extent)) => *unsent = Unsent::Disk(extent),
                Err(error) if !std::mem::replace(&mut self.has_warned, true) => {
                    tracing::warn!(%error, "a slow reader's next bytes stay in memory");
                }
                Ok(None) | Err(_) => {}
            }
        }
    }

    /// Waits until the connection has room for a piece.
    pub fn turn(&self) -> impl Future<Output = Result<Turn>> + use<> {
        let turn = self.turns.clone().acquire_owned();
        async { (turn.await.map(Turn)).map_err(|cause| Error::internal("send the answer", cause)) }
    }

    pub async fn next_piece(&mut self) -> Result<Piece> {
        let (piece, rest) = match self.backlog.pop_front() {
            None => return Err(Error::internal("send the answer", "no bytes are left")),
            Some(Unsent::Memory(mut bytes, memory)) => {
                let start = match memory {
                    Some(_) => bytes.split_to(bytes.len().min(LARGE_PIECE_BYTES)),
                    None => {
                        let copy = bytes[..bytes.len().min(SMALL_PIECE_BYTES)].to_vec();
                        bytes.advance(copy.len());
                        copy.into()
                    }
                };
                let piece = Piece {
                    bytes: start,
                    _memory: memory.clone(),
                };
                let rest = (!bytes.is_empty()).then(|| Unsent::Memory(bytes, memory));
                (piece, rest)
            }
            Some(Unsent::Disk(mut extent)) => {
                let read = move |most: usize| extent.read(most).map(|bytes| (bytes, extent));
                let (piece, extent) = self.read_piece(read).await?;
                (piece, (!extent.is_read()).then(|| Unsent::Disk(extent)))
            }
        };
        if let Some(rest) = rest {
            self.backlog.push_front(rest);
        }
        Ok(piece)
    }

    /// `read` gives at most so many bytes from a file, and whatever it needs for the next piece.
    pub async fn read_piece<T: Send + 'static>(
        &self,
        read: impl FnOnce(usize) -> std::io::Result<(Bytes, T)> + Send + 'static,
    ) -> Result<(Piece, T)> {
        let memory = self.storage.reserve_memory(LARGE_PIECE_BYTES);
        let most = (memory.as_ref()).map_or(SMALL_PIECE_BYTES, Reservation::bytes);
        let (bytes, rest) = blocking("read the answer from disk", move || read(most)).await?;
        let _memory = memory.map(Arc::new);
        Ok((Piece { bytes, _memory }, rest))
    }
}
