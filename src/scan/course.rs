//! Decides how a scan goes: what it asks of each batch, or that it needs all the input at once.

use std::sync::Arc;

use super::barriers;
use super::evaluation::Evaluation;
use super::reach::Reach;
use super::rearranging::{self, Rearranging};
use crate::budget::Budget;
use crate::error::Result;
use crate::native::{Dialect, Fold, Goal, Guard, Merger};
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind};
use crate::xpath::cell::{self, Form};
use crate::xpath::functions::Builtin;

/// Compiling a query of so many parts takes about a tenth as long as reading a usual batch.
const PARTS_PER_SCALE: usize = 256;
const MAX_BATCH_SCALE: usize = 8;

/// The URIs of the documents, `db:text` and the summary know the files by this name.
pub const DATABASE: &str = "scan";

pub struct Course {
    pub evaluation: Evaluation,
    pub reach: Reach,
    pub merge: Merge,
    pub most_rows: u64,
    /// Each row is one cell, which holds the item itself in this form.
    pub plain_cells: Option<Form>,
}

/// How the results of the batches become the answer.
pub enum Merge {
    /// The query needs all that it can see at once, so there is one batch.
    None,
    /// Their items follow each other.
    Rows,
    /// They give shares of an aggregate.
    Fold(Box<Fold>),
    /// They give the tuples of a sort or a grouping.
    Tuples(Box<Rearranging>),
}

/// Parts a query such as `head(x)` into `x` and the number of its items that count.
fn first_items(query: &Expr) -> Option<(&Expr, u64)> {
    let is_one = |number: &Expr| analysis::number(number) == Some(1.0);
    match (&query.kind, &query.children()[..]) {
        (_, &[items]) if query.calls("head") => Some((items, 1)),
        (Kind::Filter(..), &[items, position]) if is_one(position) => Some((items, 1)),
        (_, &[items, start, length]) if query.calls("subsequence") && is_one(start) => {
            let is_whole = matches!(length.kind, Kind::Integer(_));
            Some((items, analysis::number(length).filter(|_| is_whole)? as u64))
        }
        _ => None,
    }
}

pub fn needs_names(query: &Expr) -> bool {
    let gives_name = |part: &Expr| {
        (part.named_function())
            .is_some_and(|(own, _)| matches!(own.id, Builtin::BaseUri | Builtin::DocumentUri))
    };
    query.contains(&gives_name)
}

impl Course {
    /// `row`, if given, makes a row's cells from each item of the query.
    pub fn of(
        query: &Expr,
        row: Option<Expr>,
        limit: Option<u64>,
        dialect: Dialect,
        guard: Arc<Guard>,
    ) -> Result<Self> {
        let whole = analysis::mapped(query.clone(), row.clone());
        let evaluation = Evaluation::new(
            whole.clone(),
            Goal::Items,
            dialect,
            Some(DATABASE),
            guard.clone(),
        )?;
        let (items, most_rows) = first_items(query).unwrap_or((query, u64::MAX));
        let plain_cells = (row.as_ref().and_then(cell::parts))
            .filter(|(values, form)| values.kind == Kind::ContextItem && *form != Form::Json)
            .map(|(_, form)| form);
        let mut course = Self {
            evaluation,
            reach: Reach::at_once(&whole),
            merge: Merge::None,
            most_rows: u64::MAX,
            plain_cells,
        };
        let aggregate = if plain_cells.is_some() { query } else { &whole };
        if let Some((fold, items, share)) = Fold::of(aggregate, dialect)
            && let Some(reach) = Reach::in_batches(items)
        {
            (course.reach, course.merge) = (reach.for_aggregate(&share), Merge::Fold(fold.into()));
            course.evaluation.query = share;
            return Ok(course);
        }
        let (items, limit) = (
            analysis::mapped(items.clone(), row),
            limit.unwrap_or(u64::MAX),
        );
        let small = |rows: u64| (rows < u32::MAX.into()).then_some(rows);
        if let Some(reach) = Reach::in_batches(&items) {
            (course.reach, course.merge) = (reach.with_values(), Merge::Rows);
            course.reach.batch_scale =
                (analysis::size(&items) / PARTS_PER_SCALE).clamp(1, MAX_BATCH_SCALE);
            (course.evaluation.query, course.most_rows) = (items, most_rows);
            course.evaluation.limit = small(limit.min(most_rows));
            return Ok(course);
        }
        course.evaluation.limit = small(limit);
        for candidate in barriers::candidates(&whole) {
            course.evaluation.query = candidate.query;
            if let Ok(shared) = course.evaluation.on_stand_in()
                && let Some((_, barrier)) = shared.program.global_of(candidate.origin)
                && rearranging::is_bounded(barrier)
            {
                let state = Rearranging::new(Merger::new(barrier, dialect, guard));
                (course.reach, course.merge) = (candidate.reach, Merge::Tuples(state.into()));
                course.evaluation.meets_at = Some(candidate.origin);
                return Ok(course);
            }
        }
        course.evaluation.query = whole;
        Ok(course)
    }
}

/// Gives the lines that say how a scan would go, each with its label. No file is read.
pub fn explain(
    query: &Expr,
    row: Option<Expr>,
    limit: Option<u64>,
    dialect: Dialect,
    memory_bytes: usize,
) -> Result<Vec<(&'static str, String)>> {
    let course = Course::of(
        query,
        row,
        limit,
        dialect,
        Guard::new(Budget::new(memory_bytes, None)),
    )?;
    let input = match (!matches!(course.merge, Merge::None), course.reach.uncut()) {
        (false, _) => "held at once, as far as the query can see it".to_owned(),
        (true, whole) if whole.is_empty() => "cut into batches anywhere".to_owned(),
        (true, whole) => format!("cut into batches, but never inside {}", whole.join(", ")),
    };
    let merge = match course.merge {
        Merge::None => "none",
        Merge::Rows => "the items of the batches follow each other",
        Merge::Fold(_) => "the results of the batches are aggregated",
        Merge::Tuples(_) => "the tuples of the batches are sorted or grouped",
    };
    Ok(vec![
        ("input", input),
        ("evaluated", course.evaluation.query.to_string()),
        ("merge", merge.to_owned()),
    ])
}
