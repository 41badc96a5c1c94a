//! This folder carries out the operators of a plan's tree.
//!
//! The [`Executor`] walks the tree from its root. An operator that gives nodes becomes a stream of
//! PRE values, in [`nodes`]. One that gives items writes them to the sink, in [`items`] and
//! [`copy`]. [`partitions`] turns a source into tasks, for the executor and the explanation alike,
//! and [`prefix`] finds the hits for the paper's method. [`native`] runs a program of the native
//! engine, whose jobs [`native_host`] times.

mod bitmap;
mod copy;
mod items;
mod native;
mod native_host;
mod nodes;
mod partitions;
mod prefix;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use futures_util::future::BoxFuture;

use super::schedule::{Stage, Storage};
use super::tasks::{Dispatcher, SetCache};
use crate::error::{Error, Result};
use crate::output::Sink;
use crate::plan::tree::{Node, Operator};
pub use native_host::NativePool;
use nodes::NodeStream;

/// Carries out one plan on one version of a database.
pub struct Executor<'a> {
    pub dispatcher: Arc<Dispatcher>,
    storage: Arc<Storage>,
    sets: &'a Arc<SetCache>,
    pool: &'a Arc<NativePool>,
    partitions_made: AtomicUsize,
}

impl<'a> Executor<'a> {
    pub fn new(
        dispatcher: Dispatcher,
        storage: Arc<Storage>,
        sets: &'a Arc<SetCache>,
        pool: &'a Arc<NativePool>,
    ) -> Self {
        Self {
            dispatcher: Arc::new(dispatcher),
            storage,
            sets,
            pool,
            partitions_made: AtomicUsize::new(0),
        }
    }

    pub async fn execute(&self, root: &Node, sink: &mut Sink) -> Result<()> {
        match &root.operator {
            _ if sink.writer.is_full() => {}
            Operator::Native(native) => self.native_items(native, sink).await?,
            Operator::Copy(input) => self.copy(self.nodes(input).await?, sink).await?,
            Operator::Serialize(input, returns) => self.serialize(input, returns, sink).await?,
            _ => {
                let partitions = self.partitions(std::slice::from_ref(root)).await?;
                // A lone task applies the limit itself, and makes its last checks right after it.
                let to_the_end = partitions.len() == 1;
                items::write(self.start(partitions, true), to_the_end, sink).await?;
            }
        }
        self.dispatcher.check_stopped_tasks().await
    }

    fn nodes<'b>(&'b self, node: &'b Node) -> BoxFuture<'b, Result<NodeStream>> {
        Box::pin(async move {
            match &node.operator {
                Operator::Tasks(..) => {
                    let partitions = self.partitions(std::slice::from_ref(node)).await?;
                    Ok(NodeStream::concatenated(self.start(partitions, true)))
                }
                Operator::Merge(inputs) => self.merge(self.partitions(inputs).await?).await,
                Operator::Intersect(inputs) => self.intersect(inputs).await,
                Operator::First(input) => self.first(self.nodes(input).await?).await,
                Operator::Count(input) => self.count(self.nodes(input).await?, input).await,
                Operator::Native(_) | Operator::Copy(_) | Operator::Serialize(..) => Err(
                    Error::internal("carry out the plan", "an operator gives no stream of nodes"),
                ),
            }
        })
    }

    fn stage(&self) -> Stage<Dispatcher> {
        Stage::new(self.dispatcher.clone(), self.storage.clone())
    }
}
