//! The PRE values that a stage's tasks give, as one stream in the answer's order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Run;
use super::hits::{Hits, HitsBuilder};
use super::node_set::NodeSet;
use super::stage::{Output, Stage};
use crate::basex::NumberDecoder;
use crate::error::Result;

const BATCH: usize = 32 << 10;

pub struct Pres {
    stage: Stage,
    decoder: NumberDecoder,
    merging: Option<Merging>,
}

struct Merging {
    set: NodeSet,
    /// For each unfinished task, a value that neither it nor a later task can go below.
    floors: VecDeque<u32>,
}

impl Pres {
    pub fn concatenated(stage: Stage) -> Self {
        Self {
            stage,
            decoder: NumberDecoder::default(),
            merging: None,
        }
    }

    pub async fn merged(run: &Run, stage: Stage, floors: Vec<u32>) -> Result<Self> {
        let set = NodeSet::new(run.version.info.nodes, &run.storage).await?;
        let floors = floors.into();
        Ok(Self {
            merging: Some(Merging { set, floors }),
            ..Self::concatenated(stage)
        })
    }

    /// `operands` are the numbers of tasks that give each operand. All of them are read here.
    pub async fn intersected(run: &Arc<Run>, stage: Stage, operands: &[usize]) -> Result<Self> {
        let mut pres = Self::concatenated(stage);
        let mut common: Option<NodeSet> = None;
        for &tasks in operands {
            let mut set = NodeSet::new(run.version.info.nodes, &run.storage).await?;
            for _ in 0..tasks {
                while let Some(Output::Bytes(bytes)) = pres.stage.next().await? {
                    let mut batch = Vec::new();
                    pres.decoder.decode(&bytes, &mut batch);
                    batch.retain(|&pre| common.as_ref().is_none_or(|common| common.contains(pre)));
                    set.insert(&batch)?;
                }
            }
            // The later operands are stopped, as the whole query would not evaluate them.
            if set.is_empty() {
                return Ok(Self::concatenated(Stage::empty(run)));
            }
            common = Some(set);
        }
        let floors = VecDeque::new();
        pres.merging = common.map(|set| Merging { set, floors });
        Ok(pres)
    }

    /// Gives no empty batch, and loses nothing if it is dropped before it returns.
    pub async fn next(&mut self) -> Result<Option<Vec<u32>>> {
        loop {
            if let Some(merging) = &mut self.merging {
                let settled = merging.floors.front().copied().unwrap_or(u32::MAX);
                let batch = merging.set.take_before(settled, BATCH);
                if !batch.is_empty() {
                    return Ok(Some(batch));
                }
            }
            let mut batch = Vec::new();
            match (self.stage.next().await?, &mut self.merging) {
                (None, _) => return Ok(None),
                (Some(Output::Bytes(bytes)), _) => self.decoder.decode(&bytes, &mut batch),
                (Some(Output::TaskEnd), Some(merging)) => drop(merging.floors.pop_front()),
                (Some(Output::TaskEnd), None) => {}
            }
            match &mut self.merging {
                Some(merging) => merging.set.insert(&batch)?,
                None if batch.is_empty() => {}
                None => return Ok(Some(batch)),
            }
        }
    }

    pub async fn collect(mut self, run: &Run) -> Result<Hits> {
        let mut hits = HitsBuilder::default();
        while let Some(batch) = self.next().await? {
            hits.extend(&batch, &run.storage).await?;
        }
        hits.finish().await
    }
}
