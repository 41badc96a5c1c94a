//! Selects the nodes of one range of PRE values.
//!
//! A node of the range can be reached from above it. So a stage that has a step after it also keeps
//! those ancestors of the range's first node that it selects. Each node belongs to one range, so the
//! ranges' results are in document order and free of duplicates, however the nodes nest.

use std::ops::Range;

use super::axes::Take;
use super::batches::in_batches;
use super::{Evaluator, Focus};
use crate::native::Result;
use crate::native::gather::Gathered;
use crate::native::program::{Base, Key, Op, Pipeline, SetOperator, Stage, Step};
use crate::native::values::{Constant, Items, MAX_COLUMN_BYTES, WRONG_TYPE, fits};
use crate::statistics::NodeKind;
use crate::table::{NO_FINGERPRINT, TagId};
use crate::xpath::ast::Axis;

/// The verdict on a node with this many inside is kept, since several ranges ask for it.
const SHARED_NODES: u32 = 4096;

/// A range, and the ancestors of its first node, if they are wanted.
struct Window<'w> {
    range: &'w Range<u32>,
    above: &'w [u32],
}

impl Window<'_> {
    fn has(&self, node: u32) -> bool {
        self.range.contains(&node) || self.above.binary_search(&node).is_ok()
    }

    /// Appends its share of nodes that are in document order.
    fn share(&self, nodes: &[u32], out: &mut Vec<u32>) {
        out.extend(
            self.above
                .iter()
                .filter(|node| nodes.binary_search(node).is_ok()),
        );
        out.extend_from_slice(&nodes[places(nodes, self.range)]);
    }
}

fn places(nodes: &[u32], range: &Range<u32>) -> Range<usize> {
    let start = nodes.partition_point(|&node| node < range.start);
    start..start + nodes[start..].partition_point(|&node| node < range.end)
}

#[inline]
fn may_match(fingerprint: u16, wanted: u16) -> bool {
    (fingerprint == wanted) | (fingerprint == NO_FINGERPRINT)
}

pub fn ordered(mut nodes: Vec<u32>) -> Vec<u32> {
    if !nodes.is_sorted_by(|a, b| a < b) {
        nodes.sort_unstable();
        nodes.dedup();
    }
    nodes
}

impl<'a> Evaluator<'a> {
    pub fn select(
        &self,
        pipeline: &'a Pipeline,
        range: Range<u32>,
        with_ancestors: bool,
    ) -> Result<Vec<u32>> {
        self.guard.check()?;
        let mut ancestors: Vec<u32> = self.table.ancestors(range.start).collect();
        ancestors.reverse();
        let window = |later: &[Stage]| {
            let goes_on = with_ancestors
                || later
                    .iter()
                    .any(|stage| !matches!(stage, Stage::Filter(..)));
            let above = if goes_on { &ancestors[..] } else { &[] };
            Window {
                range: &range,
                above,
            }
        };
        let mut nodes = self.base(&pipeline.base, &window(&pipeline.stages))?;
        for (index, stage) in pipeline.stages.iter().enumerate() {
            let window = window(&pipeline.stages[index + 1..]);
            nodes = match stage {
                _ if nodes.is_empty() => break,
                Stage::Step(step, keys) => self.advance(step, keys, &nodes, &window)?,
                Stage::Inside(id, op) => self.inside(*id, op, &nodes, &window)?,
                Stage::Filter(id, test) => self.keep(*id, test, &nodes, &window)?,
            };
        }
        Ok(nodes)
    }

    fn base(&self, base: &'a Base, window: &Window<'_>) -> Result<Vec<u32>> {
        let (mut nodes, range) = (Vec::new(), window.range.clone());
        match base {
            Base::Once => nodes.push(0),
            Base::Documents => window.share(self.table.documents(), &mut nodes),
            Base::Set(id) | Base::Outermost(id) => match self.shared.global(*id)? {
                Gathered::Set(set) => {
                    nodes.extend(window.above.iter().filter(|&&node| set.contains(node)));
                    nodes.extend(set.range(range));
                }
                Gathered::Outermost(each) => {
                    let documents = self.table.document(range.start)..range.end;
                    nodes.extend(each.range(documents).map(|(_, &(_, node))| node));
                }
                _ => return Err(WRONG_TYPE),
            },
            Base::Combined(operator, operands) => {
                let select =
                    |operand| self.select(operand, range.clone(), !window.above.is_empty());
                nodes = select(&operands[0])?;
                for operand in &operands[1..] {
                    if *operator == SetOperator::Union || !nodes.is_empty() {
                        operator.apply(&std::mem::take(&mut nodes), &select(operand)?, &mut nodes);
                    }
                }
            }
        }
        Ok(nodes)
    }

    fn advance(
        &self,
        step: &'a Step,
        keys: &[Key],
        contexts: &[u32],
        window: &Window<'_>,
    ) -> Result<Vec<u32>> {
        let (table, mut stepper, mut nodes) = (&self.table, self.stepper(step), Vec::new());
        let descends = |axis: Axis| matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
        let is_near = step.goes_down() && !step.moves.iter().any(|(axis, _)| descends(*axis));
        let candidates = self.candidates(keys, window.range);
        let (mut covered, mut rest) = (0, contexts);
        while let [context, later @ ..] = rest {
            let (context, all) = (*context, std::mem::replace(&mut rest, later));
            self.guard.check()?;
            // What lies below a node was found from the one around it. This is the staircase join.
            if context < covered && table.tag(context).kind != NodeKind::Attribute {
                continue;
            } else if descends(step.axis()) {
                covered = covered.max(table.end(context));
            }
            if context < window.range.start || !step.goes_down() {
                let reachable = window
                    .above
                    .iter()
                    .filter(|&&node| node >= context || !step.goes_down());
                for &node in reachable.take(if is_near {
                    step.moves.len() + 1
                } else {
                    usize::MAX
                }) {
                    stepper.along(context, &(node..node + 1), Take::All, &mut nodes);
                }
            }
            if candidates.is_none() && step.goes_down() && context >= window.range.start {
                let length =
                    stepper.along_run(all, (window.range.end, Take::All), &mut nodes, |_| {})?;
                if length > 0 {
                    rest = &all[length..];
                    if descends(step.axis()) {
                        covered = covered.max(table.end(all[length - 1]));
                    }
                    continue;
                }
            }
            match &candidates {
                Some(candidates) => {
                    let tags = &stepper.targets(table.tag_id(context)).tags;
                    let inside = &candidates[places(candidates, &(context..table.end(context)))];
                    nodes.extend(
                        inside
                            .iter()
                            .filter(|&&node| tags.contains(usize::from(table.tag_id(node)))),
                    );
                }
                None => stepper.along(context, window.range, Take::All, &mut nodes),
            }
            fits(size_of_val(&nodes[..]))?;
        }
        Ok(ordered(nodes))
    }

    /// The nodes of the range that can meet the rarest of the keys, judging by fingerprints.
    fn candidates(&self, keys: &[Key], range: &Range<u32>) -> Option<Vec<u32>> {
        let key = match keys {
            [only] => only,
            _ => keys
                .iter()
                .min_by_key(|key| self.count_matches(key, range))?,
        };
        let values = self.matches(key, range);
        let owner =
            |&value: &u32| (0..key.levels).try_fold(value, |node, _| self.table.parent(node));
        let mut owners: Vec<u32> = values.iter().filter_map(owner).collect();
        // The value of a node that reaches beyond the range may lie beyond it too.
        owners.extend(self.table.ancestors(range.end - 1).chain([range.end - 1]));
        owners.retain(|owner| range.contains(owner));
        Some(ordered(owners))
    }

    /// The key's nodes in the range, with their fingerprints, for each of its tags and strings.
    fn key_lists<'k>(
        &'k self,
        key: &'k Key,
        range: &'k Range<u32>,
    ) -> impl Iterator<Item = (&'k [u32], &'k [u16], u16)> {
        key.tags.ones().flat_map(move |tag| {
            let (nodes, fingerprints) = (
                self.table.list(tag as TagId),
                self.table.fingerprints(tag as TagId),
            );
            let own = places(nodes, range);
            let (nodes, fingerprints) = (&nodes[own.clone()], &fingerprints[own]);
            key.fingerprints
                .iter()
                .map(move |&wanted| (nodes, fingerprints, wanted))
        })
    }

    fn count_matches(&self, key: &Key, range: &Range<u32>) -> u32 {
        let count = |(_, fingerprints, wanted): (&[u32], &[u16], u16)| -> u32 {
            fingerprints
                .iter()
                .map(|&found| u32::from(may_match(found, wanted)))
                .sum()
        };
        self.key_lists(key, range).map(count).sum()
    }

    fn matches(&self, key: &Key, range: &Range<u32>) -> Vec<u32> {
        const WIDTH: usize = 32;
        let mut matches = Vec::new();
        for (nodes, fingerprints, wanted) in self.key_lists(key, range) {
            for (nodes, fingerprints) in nodes.chunks(WIDTH).zip(fingerprints.chunks(WIDTH)) {
                // With no early exit, the compiler compares a whole chunk at once.
                if fingerprints
                    .iter()
                    .fold(false, |any, &found| any | may_match(found, wanted))
                {
                    let each = nodes.iter().zip(fingerprints);
                    matches.extend(
                        each.filter(|(_, found)| may_match(**found, wanted))
                            .map(|(node, _)| node),
                    );
                }
            }
        }
        matches
    }

    fn inside(
        &self,
        id: usize,
        op: &'a Op,
        contexts: &[u32],
        window: &Window<'_>,
    ) -> Result<Vec<u32>> {
        // The list of large nodes is short, so this spares a look at each context's entry.
        let above = contexts
            .iter()
            .take_while(|&&node| node < window.range.start)
            .copied();
        let within = (self.table.large_nodes(window.range.clone()))
            .filter(|node| contexts.binary_search(node).is_ok());
        let large: Vec<u32> = above
            .filter(|&node| self.table.is_large(node))
            .chain(within)
            .collect();
        let mut small = contexts.to_vec();
        if !large.is_empty() {
            small.retain(|node| large.binary_search(node).is_err());
        }
        let results = |contexts: &[u32]| {
            self.evaluate(op, &Focus::of(contexts.to_vec()))?
                .items
                .into_nodes()
        };
        let mut nodes = Vec::new();
        for context in large {
            let all = || Ok(Constant::new(Items::Nodes(ordered(results(&[context])?))));
            window.share(
                self.shared.remembered(id, context, all)?.items.nodes()?,
                &mut nodes,
            );
        }
        in_batches(small.len(), |batch| {
            nodes.extend(
                results(&small[batch])?
                    .into_iter()
                    .filter(|&node| window.has(node)),
            );
            if size_of_val(&nodes[..]) > MAX_COLUMN_BYTES {
                nodes = ordered(std::mem::take(&mut nodes));
            }
            Ok(())
        })?;
        Ok(ordered(nodes))
    }

    fn keep(
        &self,
        id: usize,
        test: &'a Op,
        nodes: &[u32],
        window: &Window<'_>,
    ) -> Result<Vec<u32>> {
        let passing = |nodes: &[u32]| {
            let truths = self.test(test, &Focus::of(nodes.to_vec()))?;
            Ok(Vec::from_iter(
                nodes
                    .iter()
                    .zip(truths)
                    .filter(|(_, truth)| *truth)
                    .map(|(node, _)| *node),
            ))
        };
        let shared = nodes.iter().take_while(|&&node| {
            node < window.range.start && self.table.end(node) - node >= SHARED_NODES
        });
        let (shared, own) = nodes.split_at(shared.count());
        let mut kept = Vec::new();
        for &node in shared {
            let verdict = || Ok(Constant::new(Items::Nodes(passing(&[node])?)));
            kept.extend_from_slice(self.shared.remembered(id, node, verdict)?.items.nodes()?);
        }
        in_batches(own.len(), |batch| {
            passing(&own[batch]).map(|more| kept.extend(more))
        })?;
        Ok(kept)
    }
}
