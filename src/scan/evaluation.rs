//! Runs the native engine on the table of one batch.

use std::cell::RefCell;
use std::sync::Arc;

use parking_lot::Mutex;

use super::batch::Batch;
use super::evidence::Evidence;
use super::{Settings, needs_basex};
use crate::error::{Code, Error, Result};
use crate::image::Chunk;
use crate::native::{self, Abort, Dialect, Done, Goal, Guard, Sequence, Shared, Target, Yield};
use crate::output::{Part, Writer};
use crate::plan::may_be_in_statistics;
use crate::table::Table;
use crate::xpath::analysis::{Disguised, disguised_aggregates, has_open_order};
use crate::xpath::ast::Expr;

pub enum Output {
    Rows(Part),
    /// This is for the aggregate that the query ends in.
    Share(Yield),
}

/// An aggregate that BaseX may take from its statistics.
struct Suspect {
    function: String,
    nodes: Expr,
    /// The query has another expression in the place of `nodes`.
    is_disguised: bool,
    evidence: Mutex<Evidence>,
}

pub struct Evaluation {
    /// This is asked of each batch.
    pub query: Expr,
    pub writes_rows: bool,
    writer: Writer,
    dialect: Dialect,
    guard: Arc<Guard>,
    suspects: Vec<Suspect>,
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
    pub fn new(
        query: &Expr,
        settings: &Settings,
        guard: Arc<Guard>,
        writer: Writer,
    ) -> Result<Self> {
        if has_open_order(query) {
            return Err(needs_basex(
                "the native engine does not take distinct-values of items that BaseX may reorder",
            ));
        }
        let mut evaluation = Self {
            query: query.clone(),
            writes_rows: true,
            writer,
            dialect: settings.dialect,
            guard,
            suspects: Vec::new(),
        };
        let suspects: RefCell<Vec<Suspect>> = RefCell::default();
        let note = |function: &str, nodes: &Expr| {
            suspects
                .borrow_mut()
                .extend(may_be_in_statistics(nodes).then(|| Suspect {
                    function: function.to_owned(),
                    nodes: nodes.clone(),
                    is_disguised: false,
                    evidence: Mutex::default(),
                }));
            false
        };
        let text = b"<a/>".to_vec();
        let stand_in = Chunk {
            document_ends: vec![text.len()],
            text,
            ..Chunk::default()
        };
        if let Some(table) = Batch::InMemory(stand_in).into_table()? {
            evaluation.compile(query, table, &note)?;
        }
        evaluation.suspects = suspects.into_inner();
        // Rows leave before a scan can know that their context was a single node.
        for Disguised { function, nodes } in disguised_aggregates(query, &|_| false) {
            evaluation.suspects.push(Suspect {
                function: function.to_owned(),
                nodes,
                is_disguised: true,
                evidence: Mutex::default(),
            });
        }
        Ok(evaluation)
    }

    pub fn has_suspect_in(&self, expr: &Expr) -> bool {
        let is_suspect = |part: &Expr| {
            let is_call = |suspect: &Suspect| {
                part.calls(&suspect.function)
                    && (suspect.is_disguised || part.children() == [&suspect.nodes])
            };
            self.suspects.iter().any(is_call)
        };
        expr.contains(&is_suspect)
    }

    fn compile(
        &self,
        query: &Expr,
        table: Arc<Table>,
        uses_statistics: &dyn Fn(&str, &Expr) -> bool,
    ) -> Result<Shared> {
        let target = Target {
            schema: &table.schema,
            dialect: self.dialect,
            has_attribute_index: true,
            uses_statistics,
            guard: &self.guard,
        };
        let program = native::compile(query, &target).map_err(|construct| {
            if self.guard.is_stopped() {
                return error(Abort::Stopped);
            }
            needs_basex(format!("the native engine does not take {}", construct.0))
        })?;
        Shared::new(program.into(), table, self.guard.clone()).map_err(error)
    }

    fn each_job(
        &self,
        query: &Expr,
        table: Arc<Table>,
        goal: &Goal,
        mut wanted: usize,
        mut take: impl FnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let shared = self.compile(query, table, &|_, _| false)?;
        for &stream in &shared.program.answer {
            let mut jobs = Sequence::new(&shared, stream, goal.clone());
            while let Some(done) = jobs.next(wanted).map_err(error)? {
                wanted = wanted.saturating_sub(done.items);
                take(done)?;
            }
        }
        Ok(())
    }

    /// Writes at most so many rows, or gives the batch's share.
    pub fn run(
        &self,
        table: Arc<Table>,
        rows: usize,
        mut take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let (goal, wanted) = match self.writes_rows {
            true => (Goal::Write(self.writer.clone()), rows),
            false => (Goal::Nodes, usize::MAX),
        };
        self.each_job(&self.query, table, &goal, wanted, |done| {
            match done.output {
                Yield::Bytes(part, left_to_basex) if left_to_basex.is_empty() => {
                    take(Output::Rows(part))
                }
                Yield::Bytes(..) => Err(needs_basex(
                    "only BaseX can write the namespaces of an element",
                )),
                share => take(Output::Share(share)),
            }
        })
    }

    pub fn gather_evidence(&self, table: &Arc<Table>) -> Result<()> {
        for Suspect {
            function,
            nodes,
            evidence,
            ..
        } in &self.suspects
        {
            if evidence.lock().is_conclusive(function) {
                continue;
            }
            self.each_job(nodes, table.clone(), &Goal::Nodes, usize::MAX, |done| {
                let nodes = done.output.into_nodes().map_err(error)?;
                evidence.lock().add(&table.reader(), &nodes);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Every batch must have given its evidence.
    pub fn check_evidence(&self) -> Result<()> {
        let is_doubtful = |suspect: &&Suspect| !suspect.evidence.lock().clears(&suspect.function);
        match self.suspects.iter().find(is_doubtful) {
            Some(Suspect { function, .. }) => Err(needs_basex(format!(
                "BaseX may take this {function} from its statistics, which have the values in another order"
            ))),
            None => Ok(()),
        }
    }
}
