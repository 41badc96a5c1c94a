//! A query's response. Its start is held back so that early failures get a true status, and its
//! end shows whether it is whole.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{AppendHeaders, IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use percent_encoding::{CONTROLS, utf8_percent_encode};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use tokio_util::task::AbortOnDropHandle;
use tracing::Span;

use super::App;
use super::format::Format;
use crate::error::{Code, Error, Result};
use crate::exec::{Chunk, Request, Sink, Writer};
use crate::telemetry::{Phase, Record, TraceParent};

const HOLD_BYTES: usize = 64 << 10;
const HOLD_TIME: Duration = Duration::from_millis(200);
/// Time for the bytes before a failure to leave, since aborting discards what is still buffered.
const ABORT_DELAY: Duration = Duration::from_millis(10);

/// A query's place in the history. Dropping it before the end means that the client has gone.
pub struct Answer {
    app: Arc<App>,
    pub record: Arc<Record>,
}

/// Dropping it stops the query.
struct Running {
    span: Span,
    format: Format,
    chunks: mpsc::Receiver<Chunk>,
    query: AbortOnDropHandle<Result<()>>,
    items: u64,
    bytes: u64,
    inside_item: bool,
    answer: Answer,
}

impl Drop for Answer {
    fn drop(&mut self) {
        let gone = Error::new(Code::Cancelled, "the client hung up");
        self.record.finish(Some(&gone));
        self.app.monitor.count(&self.record);
    }
}

impl Answer {
    pub fn begin(app: Arc<App>, parent: &TraceParent<'_>) -> Self {
        let record = app.monitor.history.begin(parent);
        Self { app, record }
    }

    pub fn refuse(&self, error: Error) -> Response {
        self.record.finish(Some(&error));
        error.into_response()
    }

    pub async fn stream(self, request: Request, format: Format) -> Response {
        let columns: Vec<&str> = request
            .columns
            .iter()
            .map(|column| column.name.as_str())
            .collect();
        let mut held = format.opening(&columns);
        let writer = Writer::new(
            format.encoder(&columns),
            request.cells_per_row(),
            request.limit,
        );
        let mut running = self.start(Arc::new(request), format, writer);
        running.bytes = held.len() as u64;
        let mut hints = Vec::new();
        let ended = running.hold(&mut held).await;
        running.answer.record.mark_first_byte();
        let body = if ended {
            match running.close().await {
                Ok(closing) => held.extend_from_slice(&closing),
                Err(error) => return running.answer.refuse(error),
            }
            hints = running.answer.record.hints();
            Body::from(held)
        } else {
            let rest = stream::unfold(Some(running), |running| async {
                Some(running?.advance().await)
            });
            Body::from_stream(stream::iter([Ok(held.into())]).chain(rest))
        };
        let headers = [
            (CONTENT_TYPE, format.media_type()),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        let hint = |hint: &String| {
            (
                "x-query-hint",
                utf8_percent_encode(hint, CONTROLS).to_string(),
            )
        };
        (headers, AppendHeaders(hints.iter().map(hint)), body).into_response()
    }

    /// The query is a task of its own, so that it times out even while nobody reads.
    fn start(self, request: Arc<Request>, format: Format, writer: Writer) -> Running {
        self.record.set_database(request.database.as_str());
        let (sender, chunks) = mpsc::channel(2);
        let (engine, record) = (self.app.engine.clone(), self.record.clone());
        let query = tokio::spawn(async move {
            let mut sink = Sink {
                writer,
                chunks: sender,
            };
            let answered = engine.answer(&request, &record, &mut sink).await;
            let answered = answered.map_err(|error| request.locate(error));
            answered.inspect_err(|error| record.finish(Some(error)))
        });
        Running {
            span: self.record.span(Phase::Response),
            answer: self,
            format,
            chunks,
            query: AbortOnDropHandle::new(query),
            items: 0,
            bytes: 0,
            inside_item: false,
        }
    }
}

impl Running {
    async fn next(&mut self) -> Option<Bytes> {
        let chunk = self.chunks.recv().await?;
        (self.items, self.inside_item) = (chunk.items, chunk.ends_inside_item);
        self.bytes += chunk.bytes.len() as u64;
        self.answer.record.set_output(self.items, self.bytes);
        Some(chunk.bytes)
    }

    /// Gives whether the query ended within what is held back.
    async fn hold(&mut self, held: &mut Vec<u8>) -> bool {
        let mut next = self.next().await;
        let deadline = Instant::now() + HOLD_TIME;
        while let Some(bytes) = next {
            held.extend_from_slice(&bytes);
            if held.len() >= HOLD_BYTES {
                return false;
            }
            match timeout_at(deadline, self.next()).await {
                Ok(bytes) => next = bytes,
                Err(_) => return false,
            }
        }
        true
    }

    /// The end of the body, if the query succeeded.
    async fn close(&mut self) -> Result<Vec<u8>> {
        (&mut self.query).await??;
        std::mem::replace(&mut self.span, Span::none()).record("items", self.items);
        let record = &self.answer.record;
        record.finish(None);
        Ok(self.format.closing(|| record.report().0))
    }

    async fn advance(mut self) -> (Result<Bytes>, Option<Self>) {
        if let Some(bytes) = self.next().await {
            return (Ok(bytes), Some(self));
        }
        let error = match self.close().await {
            Ok(closing) => return (Ok(closing.into()), None),
            Err(error) => error,
        };
        self.answer.record.finish(Some(&error));
        // Closing a cut item's quotes would make it look whole.
        let notice = self
            .format
            .failing(&error.clone().into())
            .filter(|_| !self.inside_item);
        if notice.is_none() {
            tokio::time::sleep(ABORT_DELAY).await;
        }
        (notice.map(Bytes::from).ok_or(error), None)
    }
}
