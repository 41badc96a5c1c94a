//! A query's response. Its start is held back so that early failures get a true status, and its
//! end shows whether it is whole. With `wait`, all of it is held back.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{AppendHeaders, IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream;
use percent_encoding::{CONTROLS, utf8_percent_encode};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until, timeout_at};
use tokio_util::task::AbortOnDropHandle;
use tracing::Span;

use super::answer_file::{AnswerFile, AnswerSpace};
use super::compression::{Coding, Compressor};
use super::outlet::Outlet;
use crate::error::{Code, Error, Result};
use crate::exec::Request;
use crate::http::App;
use crate::http::problem::Problem;
use crate::output::{Chunk, Demand, Format, Sink};
use crate::telemetry::{Phase, Record, TraceParent};

const HOLD_BYTES: usize = 64 << 10;
const HOLD_TIME: Duration = Duration::from_millis(200);
const CHUNKS_AHEAD: u64 = 2;
/// A reader who takes longer than this for a chunk has stalled, and the query frees what it can.
const STALL_TIME: Duration = Duration::from_millis(25);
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
    /// The start is in the outlet.
    Start,
}

/// A query under way. Dropping this value stops the query.
struct Running {
    span: Span,
    format: Format,
    compressor: Compressor,
    chunks: mpsc::Receiver<Chunk>,
    outlet: Outlet,
    /// The outlet should be empty by then.
    due: Instant,
    demand: watch::Sender<Demand>,
    chunks_taken: u64,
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
        self.record.set_database(request.database.as_str());
        let request = match self.app.engine.infer_columns(request, &self.record).await {
            Ok(request) => request,
            Err(error) => return self.refuse(error),
        };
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
            Ok(Held::Start) => {
                let pieces = stream::unfold(Some(running), |running| async {
                    Some(running?.advance().await)
                });
                delivery.respond((hints, Body::from_stream(pieces)))
            }
        }
    }

    /// Starts the query as a Tokio task of its own, so that it times out even while nobody reads.
    fn start(self, request: Arc<Request>, delivery: Delivery) -> Running {
        let (sender, chunks) = mpsc::channel(CHUNKS_AHEAD as usize);
        let (engine, record) = (self.app.engine.clone(), self.record.clone());
        let mut sink = Sink::new(&request.shape, &engine.tabulation, sender);
        let (demand, storage) = (sink.on_demand(), engine.storage());
        let query = tokio::spawn(async move {
            let answered = engine.answer(&request, &record, &mut sink).await;
            let answered = answered.map_err(|error| request.locate(error));
            answered.inspect_err(|error| record.finish(Some(error)))
        });
        Running {
            span: self.record.span(Phase::Response),
            answer: self,
            format: delivery.format,
            compressor: Compressor::new(delivery.coding, &storage),
            chunks,
            outlet: Outlet::new(storage),
            due: Instant::now(),
            demand,
            chunks_taken: 0,
            query: AbortOnDropHandle::new(query),
            items: 0,
            bytes: 0,
            inside_item: false,
        }
    }
}

impl Running {
    /// Lets the query make so many chunks beyond those that have been taken.
    fn ask_for(&self, more: u64) {
        self.demand.send_modify(|demand| {
            demand.chunks = demand.chunks.max(self.chunks_taken + more);
            demand.has_stalled = false;
        });
    }

    async fn next(&mut self) -> Option<Bytes> {
        self.ask_for(1);
        self.take().await
    }

    async fn take(&mut self) -> Option<Bytes> {
        let chunk = self.chunks.recv().await?;
        self.chunks_taken += 1;
        (self.items, self.inside_item) = (chunk.rows, chunk.ends_inside_item);
        self.bytes += chunk.bytes.len() as u64;
        self.answer.record.set_output(self.items, self.bytes);
        Some(chunk.bytes)
    }

    async fn hold_all(&mut self, mut held: Vec<u8>, mut file: AnswerFile) -> Result<Held> {
        while let Some(bytes) = self.next().await {
            self.ask_for(CHUNKS_AHEAD);
            held.extend_from_slice(&bytes);
            if held.len() >= HOLD_BYTES {
                let piece = std::mem::take(&mut held).into();
                file.append(self.compressor.push(piece).await?).await?;
            }
        }
        self.answer.record.mark_first_byte();
        let outlet = Outlet::new(self.answer.app.engine.storage());
        Ok(Held::Whole(
            file.followed_by(self.close(held).await?, outlet),
        ))
    }

    async fn hold_start(&mut self, mut held: Vec<u8>) -> Result<Held> {
        let ended = self.gather(&mut held).await;
        self.answer.record.mark_first_byte();
        Ok(match ended {
            true => Held::Whole(Body::from(self.close(held).await?).into_response()),
            false => {
                self.queue(held.into());
                Held::Start
            }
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

    fn queue(&mut self, bytes: Bytes) {
        // The query works ahead only while the budget covers what waits here.
        if self.outlet.push(bytes) && !self.demand.borrow().has_stalled {
            self.ask_for(CHUNKS_AHEAD);
        }
        self.due = Instant::now() + STALL_TIME;
    }

    /// Gives `None` once the query has ended and the outlet is empty.
    async fn next_piece(&mut self) -> Result<Option<Bytes>> {
        while self.outlet.is_empty() {
            match self.next().await {
                Some(bytes) => self.queue(bytes),
                None => return Ok(None),
            }
        }
        let turn = self.minding_stall(self.outlet.turn()).await?;
        let mut piece = self.outlet.next_piece().await?;
        let compressing = self.compressor.push(std::mem::take(&mut piece.bytes));
        piece.bytes = self.minding_stall(compressing).await?;
        Ok(Some(turn.hand_over(piece)))
    }

    /// Waits for a step of sending, and frees memory if the outlet falls behind meanwhile.
    async fn minding_stall<T>(&mut self, step: impl Future<Output = T>) -> T {
        let mut step = std::pin::pin!(step);
        loop {
            let (mut has_stalled, due) = (self.demand.borrow().has_stalled, self.due);
            if !has_stalled && Instant::now() >= due {
                has_stalled = true;
                self.demand.send_modify(|demand| demand.has_stalled = true);
                self.outlet.spill().await;
            }
            tokio::select! {
                biased;
                // The chunks that were under way join the outlet, from where they can go to disk.
                Some(bytes) = self.take(), if has_stalled => {
                    self.queue(bytes);
                    self.outlet.spill().await;
                }
                outcome = &mut step => return outcome,
                () = sleep_until(due), if !has_stalled => {}
            }
        }
    }

    async fn advance(mut self) -> (Result<Bytes>, Option<Self>) {
        match self.next_piece().await {
            Ok(Some(piece)) => return (Ok(piece), Some(self)),
            Ok(None) => {}
            Err(error) => {
                self.answer.record.finish(Some(&error));
                return (Err(error), None);
            }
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
