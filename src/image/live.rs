//! Which of an image's nodes belong to documents that have not been removed.

use std::ops::Range;

#[derive(Default)]
pub struct Live {
    runs: Vec<Run>,
    nodes: u32,
}

struct Run {
    pres: Range<u32>,
    /// This many live nodes come before it.
    before: u32,
}

impl Live {
    /// `removed` has the PRE values of each removed document, in order.
    pub fn new(nodes: u32, removed: impl IntoIterator<Item = Range<u32>>) -> Self {
        let (mut live, mut start) = (Self::default(), 0);
        for gap in removed.into_iter().chain(std::iter::once(nodes..nodes)) {
            if start < gap.start {
                let (pres, before) = (start..gap.start, live.nodes);
                live.nodes += pres.len() as u32;
                live.runs.push(Run { pres, before });
            }
            start = gap.end;
        }
        live
    }

    pub fn nodes(&self) -> u32 {
        self.nodes
    }

    #[inline]
    fn runs_from(&self, pre: u32) -> &[Run] {
        &self.runs[self.runs.partition_point(|run| run.pres.end <= pre)..]
    }

    /// The stretches of the range that are live.
    pub fn within(&self, range: &Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let clipped = |run: &Run| run.pres.start.max(range.start)..run.pres.end.min(range.end);
        (self.runs_from(range.start).iter().map(clipped)).take_while(|pres| !pres.is_empty())
    }

    /// How many live nodes come before this one, if it is live.
    #[inline]
    pub fn rank(&self, pre: u32) -> Option<u32> {
        let run = self.runs_from(pre).first()?;
        Some(run.before + pre.checked_sub(run.pres.start)?)
    }

    #[inline]
    pub fn has(&self, pre: u32) -> bool {
        self.rank(pre).is_some()
    }

    /// The live node of this rank, which must be less than their number.
    #[inline]
    pub fn at_rank(&self, rank: u32) -> u32 {
        let run = &self.runs[self.runs.partition_point(|run| run.before <= rank) - 1];
        run.pres.start + (rank - run.before)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_pass_over_removed_documents() {
        let live = Live::new(12, [0..2, 5..6, 6..9, 11..12]);
        let ranked = Vec::from_iter((0..live.nodes()).map(|rank| live.at_rank(rank)));
        assert_eq!(ranked, [2, 3, 4, 9, 10]);
        for pre in 0..12 {
            let rank = ranked.iter().position(|&other| other == pre);
            assert_eq!(live.rank(pre), rank.map(|rank| rank as u32));
        }
        assert_eq!(Vec::from_iter(live.within(&(3..10))), [3..5, 9..10]);
        assert_eq!(live.within(&(5..9)).count(), 0);
    }
}
