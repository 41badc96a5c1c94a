//! The operators that give PRE values or counts, as one stream in the answer's order.

use std::collections::VecDeque;

use super::Executor;
use super::bitmap::Bitmap;
use super::partitions::Partition;
use crate::basex::NumberDecoder;
use crate::error::Result;
use crate::exec::schedule::{NodeList, NodeListBuilder, Stage, StageOutput, Storage};
use crate::exec::tasks::Dispatcher;
use crate::plan::tree::{Node, Output};

const BATCH: usize = 32 << 10;

pub struct NodeStream {
    /// These values come before those of the stage.
    known: Vec<u32>,
    stage: Stage<Dispatcher>,
    decoder: NumberDecoder,
    merging: Option<Merging>,
}

struct Merging {
    bitmap: Bitmap,
    /// Each unfinished task has a floor: a PRE value that neither it nor a later task can go below.
    floors: VecDeque<u32>,
}

impl Executor<'_> {
    async fn bitmap(&self) -> Result<Bitmap> {
        Bitmap::new(self.dispatcher.version.info.nodes, &self.storage).await
    }

    fn known(&self, known: Vec<u32>) -> NodeStream {
        NodeStream {
            known,
            ..NodeStream::concatenated(self.stage())
        }
    }

    pub(super) async fn merge(&self, partitions: Vec<Partition>) -> Result<NodeStream> {
        let mut floors: VecDeque<u32> =
            partitions.iter().map(|partition| partition.floor).collect();
        for index in (1..floors.len()).rev() {
            floors[index - 1] = floors[index - 1].min(floors[index]);
        }
        let bitmap = self.bitmap().await?;
        Ok(NodeStream {
            merging: Some(Merging { bitmap, floors }),
            ..NodeStream::concatenated(self.start(partitions, false))
        })
    }

    /// Reads all the operands, but stops as soon as the intersection is empty.
    pub(super) async fn intersect(&self, operands: &[Node]) -> Result<NodeStream> {
        let partitions = self.partitions(operands).await?;
        let inputs: Vec<usize> = partitions.iter().map(|partition| partition.input).collect();
        let mut stream = NodeStream::concatenated(self.start(partitions, false));
        let mut common: Option<Bitmap> = None;
        for operand in 0..operands.len() {
            let mut bitmap = self.bitmap().await?;
            for _ in inputs.iter().filter(|&&input| input == operand) {
                while let Some(StageOutput::Bytes(bytes)) = stream.stage.next().await? {
                    let mut batch = Vec::new();
                    stream.decoder.decode(&bytes, &mut batch);
                    batch.retain(|&pre| common.as_ref().is_none_or(|common| common.contains(pre)));
                    bitmap.insert(&batch)?;
                }
            }
            if bitmap.is_empty() {
                return Ok(self.known(Vec::new()));
            }
            common = Some(bitmap);
        }
        let floors = VecDeque::new();
        stream.merging = common.map(|bitmap| Merging { bitmap, floors });
        Ok(stream)
    }

    pub(super) async fn first(&self, mut nodes: NodeStream) -> Result<NodeStream> {
        let batch = nodes.next().await?.unwrap_or_default();
        Ok(self.known(batch.into_iter().take(1).collect()))
    }

    pub(super) async fn count(&self, mut values: NodeStream, input: &Node) -> Result<NodeStream> {
        let mut count = 0;
        while let Some(batch) = values.next().await? {
            count += match input.properties.output {
                Output::Counts => batch.iter().sum(),
                _ => batch.len() as u32,
            };
        }
        Ok(self.known(vec![count]))
    }
}

impl NodeStream {
    pub fn concatenated(stage: Stage<Dispatcher>) -> Self {
        Self {
            known: Vec::new(),
            stage,
            decoder: NumberDecoder::default(),
            merging: None,
        }
    }

    /// Gives the next batch, which is never empty. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Option<Vec<u32>>> {
        loop {
            if let Some(merging) = &mut self.merging {
                let settled = merging.floors.front().copied().unwrap_or(u32::MAX);
                self.known = merging.bitmap.take_before(settled, BATCH);
            }
            if !self.known.is_empty() {
                return Ok(Some(std::mem::take(&mut self.known)));
            }
            match (self.stage.next().await?, &mut self.merging) {
                (None, _) => return Ok(None),
                (Some(StageOutput::Bytes(bytes)), _) => {
                    self.decoder.decode(&bytes, &mut self.known)
                }
                (Some(StageOutput::TaskEnd), Some(merging)) => drop(merging.floors.pop_front()),
                (Some(StageOutput::TaskEnd), None) => {}
            }
            if let Some(merging) = &mut self.merging {
                merging.bitmap.insert(&self.known)?;
            }
        }
    }

    /// Appends the values to `list`, and gives how many there were.
    pub async fn append_to(mut self, list: &mut NodeListBuilder, storage: &Storage) -> Result<u32> {
        let mut length = 0;
        while let Some(batch) = self.next().await? {
            list.extend(&batch, storage).await?;
            length += batch.len() as u32;
        }
        Ok(length)
    }

    pub async fn collect(self, storage: &Storage) -> Result<NodeList> {
        let mut list = NodeListBuilder::default();
        self.append_to(&mut list, storage).await?;
        list.finish().await
    }
}
