//! An answer that is completed on disk before it is sent.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::CONTENT_LENGTH;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::outlet::Outlet;
use crate::budget::{Budget, Reservation};
use crate::config::Config;
use crate::error::{Code, Error, Result, blocking};

/// The disk space that all answer files share.
pub struct AnswerSpace {
    folder: PathBuf,
    limit: usize,
    budget: Arc<Budget>,
}

pub struct AnswerFile {
    space: Arc<AnswerSpace>,
    /// The first write creates the file. The file has no name, so even a crash leaves nothing
    /// behind.
    file: Option<Arc<File>>,
    length: usize,
    reservation: Option<Reservation>,
}

impl AnswerSpace {
    pub fn new(config: &Config, scratch: &Path) -> Arc<Self> {
        Arc::new(Self {
            folder: scratch.into(),
            limit: config.wait_bytes,
            budget: Budget::new(config.wait_bytes, None),
        })
    }

    /// Reserves space or fails at once. A wait might never end, since the other answers may be
    /// waiting too.
    fn reserve(&self, length: usize) -> Result<Reservation> {
        self.budget.reserve(length).ok_or_else(|| {
            let (code, cause) = match length > self.limit {
                true => (Code::LimitExceeded, "the answer is longer than"),
                false => (Code::Overloaded, "this answer and others together pass"),
            };
            let limit = self.limit;
            let detail = format!(
                "{cause} wait_bytes, {limit}. Only an answer with wait=true or over HTTP/1.0, \
                 which some proxies speak, needs that space"
            );
            Error::new(code, detail)
        })
    }
}

impl AnswerFile {
    pub fn new(space: Arc<AnswerSpace>) -> Self {
        Self {
            space,
            file: None,
            length: 0,
            reservation: None,
        }
    }

    pub async fn append(&mut self, bytes: Bytes) -> Result<()> {
        let offset = self.length as u64;
        self.length += bytes.len();
        // The whole file has one reservation, so that memory does not grow with the file.
        self.reservation = None;
        self.reservation = Some(self.space.reserve(self.length)?);
        let (file, space) = (self.file.clone(), self.space.clone());
        let write = move || {
            let file = match file {
                Some(file) => file,
                None => Arc::new(tempfile::tempfile_in(&space.folder)?),
            };
            file.write_all_at(&bytes, offset).map(|()| file)
        };
        self.file = Some(blocking("write the answer to disk", write).await?);
        Ok(())
    }

    /// The body is the file and then `end`, so a short answer never touches the disk.
    pub fn followed_by(self, end: Bytes, outlet: Outlet) -> Response {
        let length = [(CONTENT_LENGTH, self.length + end.len())];
        let stored = stream::try_unfold((self, outlet, 0), async |(answer, outlet, offset)| {
            let piece = answer.read(&outlet, offset).await;
            let piece = piece.inspect_err(|error| tracing::warn!(%error, "an answer broke off"))?;
            let next = offset + piece.as_ref().map_or(0, Bytes::len);
            Result::Ok(piece.map(|piece| (piece, (answer, outlet, next))))
        });
        let body = Body::from_stream(stored.chain(stream::iter([Ok(end)])));
        (length, body).into_response()
    }

    async fn read(&self, outlet: &Outlet, offset: usize) -> Result<Option<Bytes>> {
        let left = self.length - offset;
        let Some(file) = self.file.clone().filter(|_| left > 0) else {
            return Ok(None);
        };
        let read = move |most: usize| {
            let mut bytes = vec![0; most.min(left)];
            file.read_exact_at(&mut bytes, offset as u64)?;
            Ok((bytes.into(), ()))
        };
        let turn = outlet.turn().await?;
        let (piece, ()) = outlet.read_piece(read).await?;
        Ok(Some(turn.hand_over(piece)))
    }
}

impl Drop for AnswerFile {
    fn drop(&mut self) {
        // Closing frees the file's blocks, which takes long for a large one.
        if let Some(file) = self.file.take()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn_blocking(move || drop(file));
        }
    }
}
