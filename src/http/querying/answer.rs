//! A query's response. Its start is held back so that early failures get a true status, and its
//! end shows whether it is whole. With `wait`, all of it is held back.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{AppendHeaders, IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use percent_encoding::{CONTROLS, utf8_percent_encode};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use tokio_util::task::AbortOnDropHandle;
use tracing::Span;

use super::answer_file::{AnswerFile, AnswerSpace};
use super::compression::{Coding, Compressor};
use crate::error::{Code, Error, Result};
use crate::exec::Request;
use crate::http::App;
use crate::http::problem::Problem;
use crate::output::{Chunk, Format, Sink};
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

/// How the client wants its answer.
#[derive(Clone, Copy)]
pub struct Delivery {
    pub format: Format,
    pub coding: Option<Coding>,
    pub wait: bool,
}

/// The part of an answer that exists when its HTTP status is decided.
enum Held {
    Whole(Response),
    Start(Bytes),
}

/// A query under way. Dropping this value stops the query.
struct Running {
    span: Span,
    format: Format,
    compressor: Compressor,
    chunks: mpsc::Receiver<Chunk>,
    query: AbortOnDropHandle<Result<()>>,
    items: u64,
    bytes: u64,
    inside_item: bool,
    answer: Answer,
}

impl Delivery {
    pub fn respond(self, body: impl IntoResponse) -> Response {
        let headers = [
            (CONTENT_TYPE, self.format.media_type()),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        let coding = self
            .coding
            .map(|coding| [(CONTENT_ENCODING, coding.name())]);
        (headers, coding, body).into_response()
    }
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

    pub async fn send(
        self,
        request: Request,
        delivery: Delivery,
        space: Arc<AnswerSpace>,
    ) -> Response {
        let opening = request.shape.opening();
        let mut running = self.start(Arc::new(request), delivery);
        running.bytes = opening.len() as u64;
        let held = match delivery.wait {
            true => running.hold_all(opening, AnswerFile::new(space)).await,
            false => running.hold_start(opening).await,
        };
        let hint = |hint: String| {
            (
                "x-query-hint",
                utf8_percent_encode(&hint, CONTROLS).to_string(),
            )
        };
        let hints = AppendHeaders(running.answer.record.advice().into_iter().map(hint));
        match held {
            Err(error) => running.answer.refuse(error),
            Ok(Held::Whole(body)) => delivery.respond((hints, body)),
            Ok(Held::Start(start)) => {
                let rest = stream::unfold(Some(running), |running| async {
                    Some(running?.advance().await)
                });
                delivery.respond((
                    hints,
                    Body::from_stream(stream::iter([Ok(start)]).chain(rest)),
                ))
            }
        }
    }

    /// Starts the query as a Tokio task of its own, so that it times out even while nobody reads.
    fn start(self, request: Arc<Request>, delivery: Delivery) -> Running {
        self.record.set_database(request.database.as_str());
        let (sender, chunks) = mpsc::channel(2);
        let (engine, record) = (self.app.engine.clone(), self.record.clone());
        let query = tokio::spawn(async move {
            let mut sink = Sink::new(&request.shape, &engine.tabulation, sender);
            let answered = engine.answer(&request, &record, &mut sink).await;
            let answered = answered.map_err(|error| request.locate(error));
            answered.inspect_err(|error| record.finish(Some(error)))
        });
        Running {
            span: self.record.span(Phase::Response),
            answer: self,
            format: delivery.format,
            compressor: Compressor::new(delivery.coding),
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
        (self.items, self.inside_item) = (chunk.rows, chunk.ends_inside_item);
        self.bytes += chunk.bytes.len() as u64;
        self.answer.record.set_output(self.items, self.bytes);
        Some(chunk.bytes)
    }

    async fn hold_all(&mut self, mut held: Vec<u8>, mut file: AnswerFile) -> Result<Held> {
        while let Some(bytes) = self.next().await {
            held.extend_from_slice(&bytes);
            if held.len() >= HOLD_BYTES {
                let piece = std::mem::take(&mut held).into();
                file.append(self.compressor.push(piece).await?).await?;
            }
        }
        self.answer.record.mark_first_byte();
        Ok(Held::Whole(file.followed_by(self.close(held).await?)))
    }

    async fn hold_start(&mut self, mut held: Vec<u8>) -> Result<Held> {
        let ended = self.gather(&mut held).await;
        self.answer.record.mark_first_byte();
        Ok(match ended {
            true => Held::Whole(Body::from(self.close(held).await?).into_response()),
            false => Held::Start(self.compressor.push(held.into()).await?),
        })
    }

    /// Collects the start of the answer in `held`, and tells whether the query ended within it.
    async fn gather(&mut self, held: &mut Vec<u8>) -> bool {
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

    /// Gives the end of the body, from `unsent` on, if the query succeeded.
    async fn close(&mut self, mut unsent: Vec<u8>) -> Result<Bytes> {
        (&mut self.query).await??;
        std::mem::replace(&mut self.span, Span::none()).record("items", self.items);
        let record = &self.answer.record;
        record.finish(None);
        unsent.extend(self.format.closing(|| record.report().0));
        self.compressor.finish(unsent.into()).await
    }

    async fn advance(mut self) -> (Result<Bytes>, Option<Self>) {
        if let Some(bytes) = self.next().await {
            return match self.compressor.push(bytes).await {
                Ok(bytes) => (Ok(bytes), Some(self)),
                Err(error) => {
                    self.answer.record.finish(Some(&error));
                    (Err(error), None)
                }
            };
        }
        let error = match self.close(Vec::new()).await {
            Ok(end) => return (Ok(end), None),
            Err(error) => error,
        };
        self.answer.record.finish(Some(&error));
        // Closing a cut item's quotes would make it look whole.
        let notice = self
            .format
            .failing(&Problem::from(error.clone()))
            .filter(|_| !self.inside_item);
        let Some(notice) = notice else {
            tokio::time::sleep(ABORT_DELAY).await;
            return (Err(error), None);
        };
        (self.compressor.finish(notice.into()).await, None)
    }
}
