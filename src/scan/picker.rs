//! Picks the items of a query out of files as they are read, for a load that stores records.

use std::io;
use std::sync::Arc;

use super::batch::Batch;
use super::evaluation::{Evaluation, Output};
use super::filter::Filter;
use super::reach::Reach;
use crate::error::{Code, Error, Result};
use crate::image::{Chunk, ChunkSink, ForkingSink, Held, Style};
use crate::native::{Dialect, Goal, Guard, Item, UNWRITABLE, Yield};
use crate::statistics::NodeKind;
use crate::table::Reader;
use crate::xpath::ast::Expr;

pub struct Picker {
    reach: Reach,
    evaluation: Evaluation,
    style: Style,
}

pub enum Picked<'a> {
    /// An element has the text that it would have as a document, in pieces. It comes with the number of
    /// elements in it that are no root, and that no earlier one has had.
    Element([&'a [u8]; 3], u64),
    OtherNode,
    Value(&'a [u8]),
}

/// The end of a filter, which hands on the items of each batch.
pub struct Picking<'a> {
    evaluation: &'a Evaluation,
    batch: Batch,
    take: &'a mut dyn FnMut(Picked<'_>) -> Result<()>,
}

impl Picker {
    /// Gives `None` unless a scan can stream the query.
    pub fn new(
        query: Expr,
        (dialect, style): (Dialect, Style),
        guard: Arc<Guard>,
    ) -> Result<Option<Self>> {
        let Some(reach) = Reach::in_batches(&query) else {
            return Ok(None);
        };
        Ok(Some(Self {
            reach: reach.with_values(),
            evaluation: Evaluation::new(query, Goal::Items, dialect, None, guard)?,
            style,
        }))
    }

    /// Gives the handler for one file. An error of its own is wrapped in the handler's.
    pub fn filter<'a>(
        &'a self,
        take: &'a mut dyn FnMut(Picked<'_>) -> Result<()>,
    ) -> Filter<'a, Picking<'a>> {
        let picking = Picking {
            evaluation: &self.evaluation,
            batch: Batch::Empty,
            take,
        };
        Filter::new(&self.reach, true, picking, self.style, false)
    }
}

/// `covered` is where the earlier elements end.
fn element<'a>(table: &Reader<'a>, pre: u32, covered: &mut u32) -> Result<Picked<'a>> {
    let is_element = |&pre: &u32| table.tag(pre).kind == NodeKind::Element;
    if !is_element(&pre) {
        return Ok(Picked::OtherNode);
    }
    let node = (table.image.node(pre)).ok_or_else(|| UNWRITABLE.into_error())?;
    let is_root = table.parent(pre) == Some(table.document(pre));
    let new = (pre + u32::from(is_root)).max(*covered)..table.end(pre);
    *covered = new.end.max(*covered);
    Ok(Picked::Element(
        node.pieces,
        new.filter(is_element).count() as u64,
    ))
}

impl Picking<'_> {
    fn add(&mut self, chunk: Chunk) -> Result<()> {
        let is_whole = chunk.ends_at_cut;
        self.batch.add(chunk)?;
        if !is_whole {
            return Ok(());
        }
        let Some(batch) = std::mem::take(&mut self.batch)
            .into_collection()?
            .map(Arc::new)
        else {
            return Ok(());
        };
        let (tables, mut covered) = (batch.readers(), 0);
        self.evaluation.run(batch.clone(), usize::MAX, |output| {
            let Output::Share(Yield::Items(items)) = output else {
                return Err(Error::internal("find the records", "a job gave no items"));
            };
            items
                .into_values()
                .into_iter()
                .try_for_each(|item| match item {
                    Item::Node(node) => (self.take)(element(&tables[0], node.pre(), &mut covered)?),
                    value => (self.take)(Picked::Value(
                        &value.string().map_err(super::evaluation::error)?,
                    )),
                })
        })
    }
}

impl ChunkSink for Picking<'_> {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        self.add(chunk).map_err(|mut error| {
            // No BaseX stands behind a load's XPaths, so the fault is the request's.
            if [super::NEEDS_BASEX, Code::XpathError].contains(&error.code) {
                error.code = Code::BadRequest;
            }
            io::Error::other(error)
        })
    }
}

impl ForkingSink for Picking<'_> {
    type Fork = Held;

    fn fork(&self) -> Held {
        Held::default()
    }

    fn join(&mut self, fork: Held) -> io::Result<()> {
        fork.pass_to(self)
    }
}
