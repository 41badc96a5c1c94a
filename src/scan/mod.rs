//! A scan answers a query as its files are read, with no database. Everything here blocks.
//!
//! [`course`] decides what is asked of each part of the input. [`reach`] finds which nodes that can
//! see, and where a document may be cut without its noticing. [`automaton`] decides that for each
//! element, and [`filter`] passes on only those nodes, as the text of an image. Each [`batch`] between
//! two cuts gets a node table of its own, on which [`evaluation`] runs the native engine. If
//! [`barriers`] finds a sort or a grouping, the batches meet in its state, in [`rearranging`].
//! [`sightings`] notes the paths that remarks need, and [`naming`] names the documents. A load finds
//! its records in the same way, through [`picker`].
//!
//! [`lanes`] read the [`inputs`] on several threads, with [`read_ahead`] where cores are left, and
//! send their results through an [`outbox`] and a [`queue`]. This file takes those in order. `docs/reference/scan.md` says what
//! streams.

mod automaton;
mod barriers;
mod batch;
mod course;
mod evaluation;
mod filter;
mod inputs;
mod lanes;
mod naming;
mod outbox;
mod picker;
mod queue;
mod reach;
mod read_ahead;
mod rearranging;
mod sightings;

use std::sync::Arc;
use std::thread;

use crate::budget::{Budget, Reservation};
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::image::Style;
use crate::native::{Dialect, Goal, Guard, StopOnDrop};
use crate::output::{CHUNK_BYTES, ItemKind, Sink};
use crate::unpack::Rules;
use crate::xpath::ast::Expr;
use crate::xpath::cell::Form;
use batch::Batch;
use course::{Course, Merge};
pub use course::{DATABASE, explain};
use evaluation::{Evaluation, Output};
pub use inputs::Input;
use lanes::Message;
use naming::Naming;
pub use picker::{Picked, Picker};
use reach::Reach;
pub use sightings::Sightings;

/// An error with this code says that only BaseX can answer, and why.
pub const NEEDS_BASEX: Code = Code::BackendError;

pub struct Settings {
    pub dialect: Dialect,
    pub style: Style,
    pub rules: Rules,
    /// These were found as the inputs were listed.
    pub findings: Findings,
    /// This many files are read at once.
    pub cores: usize,
    /// The query's values may take this much.
    pub memory_bytes: usize,
    pub stack_bytes: usize,
    /// This is told the length of each piece of input that has been read.
    pub on_read: Box<dyn Fn(usize) + Send + Sync>,
    pub has_hung_up: fn() -> bool,
    pub sightings: Sightings,
}

/// What is learnt beside the answer.
#[derive(Default)]
pub struct Notes {
    pub findings: Findings,
    pub remarks: Vec<String>,
}

/// What the threads of one scan share.
struct Scan {
    settings: Settings,
    reach: Reach,
    /// Documents are cut into batches. Otherwise the query needs all that it can see at once.
    is_cut: bool,
    /// With a limit, only the thread that counts the rows can write them.
    has_limit: bool,
    /// Only that thread knows the names of the documents, too.
    needs_names: bool,
    evaluation: Evaluation,
    /// This is stopped once the scan has ended, or its reader has left.
    guard: Arc<Guard>,
}

/// The end at which the batches arrive in order.
struct Answer<'a> {
    scan: &'a Scan,
    sink: &'a mut Sink,
    merge: Merge,
    folded: Reservation,
    /// Each row is one cell, which holds the item itself in this form.
    plain_cells: Option<Form>,
    most_rows: u64,
    batch: Batch,
    naming: Naming,
    documents: u64,
    notes: Notes,
    has_seen_a_root: bool,
}

fn needs_basex(cause: impl Into<String>) -> Error {
    Error::new(NEEDS_BASEX, cause)
}

/// Whether the answer is sure to be those for each document alone, one after the other.
pub fn goes_by_document(query: &Expr) -> bool {
    Reach::in_batches(query).is_some()
}

/// Writes the answer to `sink`. `row`, if given, makes a row's cells from each item of the query.
pub fn run(
    query: &Expr,
    row: Option<Expr>,
    inputs: &[Arc<Input>],
    settings: Settings,
    sink: &mut Sink,
) -> Result<Notes> {
    let guard = Guard::new(Budget::new(settings.memory_bytes, None));
    // The lanes are not waited for, since one may be stuck on a pipe.
    let _stop = StopOnDrop(guard.clone());
    stop_at_hang_up(guard.clone(), settings.has_hung_up)?;
    let Course {
        mut evaluation,
        reach,
        merge,
        most_rows,
        plain_cells,
    } = Course::of(
        query,
        row,
        Some(sink.writer.rows_wanted()),
        settings.dialect,
        guard.clone(),
    )?;
    let writes_rows = matches!(merge, Merge::None | Merge::Rows);
    if writes_rows {
        evaluation.goal = Goal::Write(sink.writer.fork(0));
    }
    let scan = Arc::new(Scan {
        settings,
        needs_names: course::needs_names(&evaluation.query),
        reach,
        is_cut: !matches!(merge, Merge::None),
        has_limit: writes_rows && evaluation.limit.is_some(),
        evaluation,
        guard,
    });
    let answer = Answer {
        scan: &scan,
        sink,
        merge,
        folded: scan.guard.memory.nothing(),
        plain_cells,
        most_rows,
        batch: Batch::default(),
        naming: Naming::default(),
        documents: 0,
        notes: Notes {
            findings: scan.settings.findings.clone(),
            ..Notes::default()
        },
        has_seen_a_root: false,
    };
    answer.write(lanes::start(&scan, inputs)?)
}

/// One value can keep the answer's own thread busy for long, so another watches the reader.
fn stop_at_hang_up(guard: Arc<Guard>, has_hung_up: fn() -> bool) -> Result<()> {
    let watch = move || {
        while !guard.is_stopped() && !has_hung_up() {
            thread::sleep(lanes::STOP_CHECKS);
        }
        guard.stop();
    };
    (thread::Builder::new().spawn(watch).map(drop))
        .map_err(|cause| Error::internal("start a thread", cause))
}

impl Answer<'_> {
    fn rows_wanted(&self) -> usize {
        let left = self.most_rows.saturating_sub(self.sink.writer.rows());
        usize::try_from(self.sink.writer.rows_wanted().min(left)).unwrap_or(usize::MAX)
    }

    fn is_complete(&self) -> bool {
        self.rows_wanted() == 0 || matches!(&self.merge, Merge::Fold(fold) if fold.is_decided())
    }

    fn write(mut self, mut messages: lanes::Messages) -> Result<Notes> {
        let mut has_read_all = false;
        while !self.is_complete() {
            match messages.next(&self.scan.guard)? {
                Some(Message::Source(source)) => self.naming.expect(source),
                Some(Message::Text(chunk)) => {
                    if self.scan.needs_names {
                        self.naming.add(&chunk);
                    }
                    let is_whole = chunk.ends_at_cut && self.scan.is_cut;
                    self.batch.add(chunk)?;
                    if is_whole {
                        self.evaluate_batch()?;
                    }
                }
                Some(Message::Output(output)) => self.take(output)?,
                Some(Message::End(outcome)) => {
                    let (findings, documents) = outcome?;
                    self.notes.findings.merge(findings);
                    self.documents += documents;
                    self.naming.end_unit();
                }
                None => {
                    self.evaluate_batch()?;
                    if !self.has_seen_a_root {
                        return Err(self.notes.findings.no_document());
                    }
                    has_read_all = true;
                    break;
                }
            }
        }
        (self.notes.findings).merge(std::mem::take(&mut self.naming.findings));
        self.notes.remarks = self
            .scan
            .settings
            .sightings
            .remarks(has_read_all, self.documents > 1);
        let rules = &self.scan.settings.rules;
        if !has_read_all && (rules.repair || rules.skip_bad) {
            let remark =
                "The scan ended early, so it may have mended or left out more than it says.";
            self.notes.remarks.push(remark.to_owned());
        }
        match std::mem::replace(&mut self.merge, Merge::Rows) {
            Merge::Fold(fold) => {
                let values = fold.finish(self.plain_cells, &self.scan.guard);
                self.write_values(&values.map_err(evaluation::error)?)?;
            }
            Merge::Tuples(state) => {
                let (goal, rows) = (Goal::Write(self.sink.writer.fork(0)), self.rows_wanted());
                state.finish(&self.scan.evaluation, goal, rows, |output| {
                    self.take(output)
                })?;
            }
            Merge::None | Merge::Rows => {}
        }
        self.sink.blocking_finish()?;
        Ok(self.notes)
    }

    fn evaluate_batch(&mut self) -> Result<()> {
        let Some(table) = std::mem::take(&mut self.batch).into_collection()? else {
            return Ok(());
        };
        self.has_seen_a_root = true;
        let table = table.with_names(self.naming.take_batch());
        let (evaluation, wanted) = (&self.scan.evaluation, self.rows_wanted());
        evaluation.run(table.into(), wanted, |output| self.take(output))
    }

    fn take(&mut self, output: Output) -> Result<()> {
        match (output, &mut self.merge) {
            (Output::Rows(part), _) => self.sink.blocking_append(part),
            (Output::Share(share), Merge::Fold(fold)) => {
                fold.add(share, &mut self.folded).map_err(evaluation::error)
            }
            (Output::Tuples(tuples, batch), Merge::Tuples(state)) => state.add(*tuples, batch),
            _ => Err(Error::internal(
                "scan",
                "a batch has given what nothing takes",
            )),
        }
    }

    fn write_values(&mut self, values: &[Vec<u8>]) -> Result<()> {
        let mut values = values.iter().take(self.rows_wanted()).peekable();
        while values.peek().is_some() {
            let mut writer = self.sink.writer.fork(u64::MAX);
            while let Some(value) = values.next_if(|_| writer.buffered() < CHUNK_BYTES) {
                writer.item(ItemKind::Other, &[value]);
            }
            self.sink.blocking_append(writer.into_part())?;
        }
        Ok(())
    }
}
