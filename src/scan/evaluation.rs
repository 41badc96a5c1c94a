//! Runs the native engine on the table of one batch.

use std::sync::Arc;

use super::batch::Batch;
use super::needs_basex;
use crate::error::{Code, Error, Result};
use crate::image::Chunk;
use crate::native::{
    self, Abort, Barrier, Dialect, Goal, Guard, Holds, Host, Merger, Origin, Rearranger, Shared,
    StreamId, Target, UNWRITABLE, Yield,
};
use crate::output::Part;
use crate::table::Collection;
use crate::xpath::ast::Expr;

pub enum Output {
    Rows(Part),
    /// This is for the aggregate that the query ends in.
    Share(Yield),
    /// They come with their batch if they can hold its nodes.
    Tuples(Box<Rearranger>, Option<Arc<Collection>>),
}

pub struct Evaluation {
    /// This is asked of each batch.
    pub query: Expr,
    pub goal: Goal,
    /// The query is compiled for no more rows than these.
    pub limit: Option<u64>,
    /// A batch only gives the tuples of this barrier.
    pub meets_at: Option<Origin>,
    dialect: Dialect,
    database: Option<&'static str>,
    guard: Arc<Guard>,
}

/// A batch is evaluated on the thread that has it.
struct OwnThread;

impl Host for OwnThread {
    fn error(&self, abort: Abort) -> Error {
        error(abort)
    }
}

pub fn error(abort: Abort) -> Error {
    match abort {
        Abort::Stopped => Error::new(Code::Cancelled, "the scan has ended"),
        abort => abort.into_error(),
    }
}

impl Evaluation {
    /// Fails if the native engine hands the query over, whatever the data.
    pub fn new(
        query: Expr,
        goal: Goal,
        dialect: Dialect,
        database: Option<&'static str>,
        guard: Arc<Guard>,
    ) -> Result<Self> {
        let evaluation = Self {
            query,
            goal,
            limit: None,
            meets_at: None,
            dialect,
            database,
            guard,
        };
        evaluation.on_stand_in().map(|_| evaluation)
    }

    /// Compiles the query for a document that has next to nothing.
    pub fn on_stand_in(&self) -> Result<Shared> {
        let text = b"<a/>".to_vec();
        let stand_in = Chunk {
            document_ends: vec![text.len()],
            text,
            ..Chunk::default()
        };
        let batch = Batch::InMemory(stand_in).into_collection()?;
        self.compile(
            batch
                .ok_or_else(|| Error::internal("scan", "the stand-in is empty"))?
                .into(),
        )
    }

    fn compile(&self, batch: Arc<Collection>) -> Result<Shared> {
        let target = Target {
            schema: &batch.schema,
            dialect: self.dialect,
            has_attribute_index: true,
            database: self.database,
            limit: self.limit,
            guard: &self.guard,
        };
        let program = native::compile(&self.query, &target).map_err(|construct| {
            if self.guard.is_stopped() {
                return error(Abort::Stopped);
            }
            Error {
                at: construct.at,
                ..needs_basex(construct.to_string())
            }
        })?;
        Shared::new(program.into(), batch, self.guard.clone()).map_err(error)
    }

    fn meeting<'s>(&self, shared: &'s Shared) -> Result<Option<(StreamId, &'s Barrier)>> {
        let lost = || Error::internal("scan", "a batch has no stream for its tuples");
        let global = |origin: Origin| shared.program.global_of(origin).ok_or_else(lost);
        self.meets_at.map(global).transpose()
    }

    /// Writes at most so many rows, or gives the batch's share or its tuples.
    pub fn run(
        &self,
        batch: Arc<Collection>,
        rows: usize,
        mut take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let evaluation = native::Evaluation::new(self.compile(batch.clone())?, Arc::new(OwnThread));
        let Some((global, barrier)) = self.meeting(&evaluation.shared)? else {
            return answer(&evaluation, &self.goal, rows, take);
        };
        let (mut jobs, batch) = (
            evaluation.jobs(global, Goal::Gather),
            (barrier.holds != Holds::Values).then_some(batch),
        );
        while let Some(done) = jobs.next_on_this_thread(usize::MAX)? {
            if let Yield::Tuples(tuples) = done.output {
                take(Output::Tuples(tuples, batch.clone()))?;
            }
        }
        Ok(())
    }

    /// Answers from the tuples of all batches. `kept` has their nodes.
    pub fn run_after(
        &self,
        tuples: Merger,
        kept: Option<Collection>,
        goal: Goal,
        rows: usize,
        take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let shared = match kept {
            Some(kept) => self.compile(kept.into())?,
            None => self.on_stand_in()?,
        };
        if let Some((global, _)) = self.meeting(&shared)? {
            tuples.finish(&shared, global).map_err(error)?;
        }
        let evaluation = native::Evaluation::new(shared, Arc::new(OwnThread));
        answer(&evaluation, &goal, rows, take)
    }
}

fn answer(
    evaluation: &native::Evaluation,
    goal: &Goal,
    rows: usize,
    mut take: impl FnMut(Output) -> Result<()>,
) -> Result<()> {
    let mut wanted = match goal {
        Goal::Write(_) => rows,
        _ => usize::MAX,
    };
    for &stream in &evaluation.shared.program.answer {
        let mut jobs = evaluation.jobs(stream, goal.clone());
        while wanted > 0
            && let Some(done) = jobs.next_on_this_thread(wanted)?
        {
            wanted = wanted.saturating_sub(done.items);
            take(match done.output {
                Yield::Bytes(part, left) if left.is_empty() => Output::Rows(part),
                Yield::Bytes(..) => return Err(UNWRITABLE.into_error()),
                share => Output::Share(share),
            })?;
        }
    }
    Ok(())
}
