//! Finds the inputs of a query's aggregates, so that one last task can finish it.

use std::sync::Arc;

use super::Run;
use super::hits::HitsBuilder;
use super::pres::Pres;
use super::select::Shares;
use super::xquery::{Input, Nodes, Returns};
use crate::error::Result;
use crate::plan::{Aggregate, Merge, Reduction};

/// Gives the query with its inputs filled in.
pub async fn reduce(run: &Arc<Run>, aggregate: &Aggregate) -> Result<Nodes> {
    let (mut witnesses, mut inputs, mut start) = (HitsBuilder::default(), Vec::new(), 0);
    for (selection, reduction) in &aggregate.inputs {
        let shares = Shares::of(run, selection).await?;
        let returns = Returns::reduced(*reduction, selection.merge);
        let mut count = 0;
        if matches!(returns, Returns::Count) && selection.merge == Merge::Concat {
            let mut counts = Pres::concatenated(shares.start(run, returns));
            while let Some(batch) = counts.next().await? {
                count += batch.iter().map(|&part| part as usize).sum::<usize>();
            }
        } else {
            let mut pres = shares.pres(run, returns, selection.sources.len()).await?;
            while let Some(mut batch) = pres.next().await? {
                if *reduction == Reduction::First {
                    batch.truncate(1);
                }
                count += batch.len();
                if *reduction != Reduction::Count {
                    witnesses.extend(&batch, &run.storage).await?;
                }
                if *reduction == Reduction::First {
                    break;
                }
            }
        }
        inputs.push(match reduction {
            Reduction::Count => Input::Count(count),
            _ => {
                start += count;
                Input::Witnesses(start - count..start)
            }
        });
    }
    Ok(Nodes::Reduced {
        outer: aggregate.outer.clone(),
        inputs,
        witnesses: witnesses.finish().await?,
    })
}
