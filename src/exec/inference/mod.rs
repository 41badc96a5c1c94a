//! Infers a table's columns from all its rows.
//!
//! The query is first answered as XML, by whichever engine takes it. `survey.rs` reads that into a
//! tree of paths, with `typing.rs` for the values of each. `fields.rs` makes columns of the tree, and
//! they are ordinary ones: XPaths with types, which a user could have typed. `records.rs` suggests the
//! rows, from a survey of whole documents.

mod fields;
mod records;
mod survey;
mod typing;

use std::io::{self, Read};

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;

use super::Request;
use crate::error::{Code, Result};
use crate::output::{Chunk, Format, Shape};
use crate::unpack::{Context, Resources, Rules};
use crate::xml::{self, Vocabulary};
use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Binder, Clause, Expr, Kind, ListOperator, Name, NodeTest, Operator};
pub use records::record_path;
pub use survey::{Path, Survey};

/// The bytes of an answer, as they come.
struct Answer {
    chunks: mpsc::Receiver<Chunk>,
    unread: Bytes,
}

impl Read for Answer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            match self.chunks.blocking_recv() {
                Some(chunk) => self.unread = chunk.bytes,
                None => return Ok(0),
            }
        }
        let count = buffer.len().min(self.unread.len());
        self.unread.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}

/// Reads the answer to [`Request::for_survey`] until its sink is dropped. This blocks.
pub fn survey(chunks: mpsc::Receiver<Chunk>) -> Result<Survey> {
    let (resources, rules, mut survey) =
        (Resources::default(), Rules::default(), Survey::of_rows());
    let context = Context {
        name: "the rows of auto_columns",
        location: "",
        charset: Some("UTF-8"),
        resources: &resources,
        rules: &rules,
    };
    let unread = Bytes::from_static(b"<results>");
    let input = Answer { chunks, unread }.chain(&b"</results>"[..]);
    let read = xml::read(
        input,
        &mut survey,
        context,
        &mut Vocabulary::with_any_namespaces(),
    );
    read.map(|_| survey)
        .map_err(|error| error.about(context.name))
}

/// If either side fails, so does the other. This picks the cause.
pub fn outcome(
    answered: Result<()>,
    surveyed: Result<Survey>,
    is_cancelled: bool,
) -> Result<Survey> {
    match (answered, surveyed) {
        (Err(error), Err(cause)) if error.code == Code::Cancelled && !is_cancelled => Err(cause),
        (answered, surveyed) => answered.and(surveyed),
    }
}

impl Request {
    /// The request for all the rows as XML.
    pub fn for_survey(&self) -> Self {
        Self {
            columns: Vec::new(),
            auto_columns: false,
            shape: Shape::plain(Format::Xml),
            ..self.clone()
        }
    }

    pub fn with_inferred_columns(mut self, survey: &Survey) -> Result<Self> {
        let query = self.text.parse(&self.scope)?.unsplit();
        let has_only_elements = gives_elements(&query, false, &mut Vec::new());
        let (columns, notes) = fields::infer(survey, &self.scope, has_only_elements);
        (self.auto_columns, self.notes) = (false, notes);
        self.with_columns(columns)
    }
}

/// Whether the items are sure to be elements. As XML, a document cannot be told from its root.
fn gives_elements<'e>(
    expr: &'e Expr,
    is_on_elements: bool,
    bound: &mut Vec<(&'e Name, bool)>,
) -> bool {
    let mut of = |inner: &'e Expr| gives_elements(inner, is_on_elements, bound);
    if let Some(step) = analysis::as_step(expr) {
        return step.axis != Axis::Attribute && !matches!(step.test, NodeTest::Kind(_));
    }
    match &expr.kind {
        Kind::ContextItem => is_on_elements,
        Kind::Variable(name) => bound
            .iter()
            .rfind(|(own, _)| *own == name)
            .is_some_and(|(_, holds)| *holds),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => (members.iter())
            .fold(is_on_elements, |context, own| {
                gives_elements(own, context, bound)
            }),
        Kind::Sequence(members) | Kind::List(ListOperator::Union, members) => {
            members.iter().all(of)
        }
        Kind::Filter(items, _) | Kind::Binary(Operator::Intersect | Operator::Except, items, _) => {
            of(items)
        }
        Kind::If(_, one, other) => of(one) && of(other),
        Kind::Call(_, arguments)
            if expr.calls("subsequence head tail reverse sort outermost innermost") =>
        {
            arguments.first().and_then(Option::as_ref).is_some_and(of)
        }
        Kind::Bind(Binder::For | Binder::Let, name, items, body) => {
            let own = [(name, of(items))];
            gives_elements(body, is_on_elements, &mut [&bound[..], &own].concat())
        }
        Kind::Flwor(clauses, body) => {
            let mut bound = bound.clone();
            for clause in clauses {
                match clause {
                    Clause::For {
                        variable, items, ..
                    }
                    | Clause::Let(variable, items) => {
                        let holds = gives_elements(items, is_on_elements, &mut bound);
                        bound.push((&variable.name, holds));
                    }
                    Clause::GroupBy(_) => bound.clear(),
                    Clause::Where(_) | Clause::OrderBy(_) | Clause::Count(_) => {}
                }
            }
            gives_elements(body, is_on_elements, &mut bound)
        }
        _ => false,
    }
}
