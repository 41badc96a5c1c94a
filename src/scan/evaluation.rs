//! Runs the native engine on the table of one batch.

use std::sync::Arc;

use super::batch::Batch;
use super::needs_basex;
use crate::error::{Code, Error, Result};
use crate::image::Chunk;
use crate::native::{self, Abort, Dialect, Goal, Guard, Host, Shared, Target, Yield};
use crate::output::Part;
use crate::table::Collection;
use crate::xpath::ast::Expr;

pub enum Output {
    Rows(Part),
    /// This is for the aggregate that the query ends in.
    Share(Yield),
}

pub struct Evaluation {
    /// This is asked of each batch.
    pub query: Expr,
    pub goal: Goal,
    dialect: Dialect,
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
    needs_basex(match abort {
        Abort::Stopped => return Error::new(Code::Cancelled, "the scan has ended"),
        Abort::Error(cause) => {
            format!("the query meets an error ({cause}), on which BaseX gives the verdict")
        }
        Abort::Inexact(cause) => cause.to_owned(),
        _ => "the query needs more memory than a batch or native_bytes can hold".to_owned(),
    })
}

impl Evaluation {
    /// Fails if the native engine hands the query over, whatever the data.
    pub fn new(query: Expr, goal: Goal, dialect: Dialect, guard: Arc<Guard>) -> Result<Self> {
        let evaluation = Self {
            query,
            goal,
            dialect,
            guard,
        };
        let text = b"<a/>".to_vec();
        let stand_in = Chunk {
            document_ends: vec![text.len()],
            text,
            ..Chunk::default()
        };
        if let Some(batch) = Batch::InMemory(stand_in).into_collection()? {
            evaluation.compile(batch)?;
        }
        Ok(evaluation)
    }

    fn compile(&self, batch: Arc<Collection>) -> Result<Shared> {
        let target = Target {
            schema: &batch.schema,
            dialect: self.dialect,
            has_attribute_index: true,
            guard: &self.guard,
        };
        let program = native::compile(&self.query, &target).map_err(|construct| {
            if self.guard.is_stopped() {
                return error(Abort::Stopped);
            }
            needs_basex(format!("the native engine does not take {}", construct.0))
        })?;
        Shared::new(program.into(), batch, self.guard.clone()).map_err(error)
    }

    /// Writes at most so many rows, or gives the batch's share.
    pub fn run(
        &self,
        batch: Arc<Collection>,
        rows: usize,
        mut take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let mut wanted = match self.goal {
            Goal::Write(_) => rows,
            _ => usize::MAX,
        };
        let evaluation = native::Evaluation::new(self.compile(batch)?, Arc::new(OwnThread));
        for &stream in &evaluation.shared.program.answer {
            let mut jobs = evaluation.jobs(stream, self.goal.clone());
            while wanted > 0
                && let Some(done) = jobs.next_on_this_thread(wanted)?
            {
                wanted = wanted.saturating_sub(done.items);
                take(match done.output {
                    Yield::Bytes(part, left) if left.is_empty() => Output::Rows(part),
                    Yield::Bytes(..) => return Err(needs_basex(UNWRITABLE)),
                    share => Output::Share(share),
                })?;
            }
        }
        Ok(())
    }
}

pub const UNWRITABLE: &str = "only BaseX can write the namespaces of an element";
