//! Selects the nodes of one range of a segment's PRE values.
//!
//! A node of the range can be reached from above it. So a stage that has a step after it also keeps
//! those ancestors of the range's first node that it selects. Each node belongs to one range, so the
//! ranges' results are in document order and free of duplicates, however the nodes nest.

use std::ops::Range;

use super::axes::Take;
use super::window::{Window, places};
use crate::image::NodeId;
use crate::native::evaluate::batches::in_batches;
use crate::native::evaluate::{Evaluator, Focus};
use crate::native::gather::Gathered;
use crate::native::program::{Base, Op, Pipeline, SetOperator, Stage, Step};
use crate::native::values::{Constant, Item, Items, MAX_COLUMN_NODES, nodes_fit};
use crate::native::{Abort, Result};
use crate::statistics::NodeKind;
use crate::xpath::ast::Axis;

/// The verdict on a node with this many inside is kept, since several ranges ask for it.
const SHARED_NODES: u32 = 4096;

/// A slice that skips takes at most so many nodes to start from, with so many in their subtrees.
const SPARSE_NODES: usize = 1024;
const SPARSE_SUBTREES: u32 = 1 << 19;

pub fn ordered<T: Ord>(mut nodes: Vec<T>) -> Vec<T> {
    if !nodes.is_sorted_by(|a, b| a < b) {
        nodes.sort_unstable();
        nodes.dedup();
    }
    nodes
}

impl<'a> Evaluator<'a> {
    /// Selects among so many nodes from `first` on, which are all in its segment.
    pub fn select(&self, pipeline: &'a Pipeline, first: NodeId, count: u32) -> Result<Vec<NodeId>> {
        let range = first.pre()..first.pre() + count;
        if let Base::Once | Base::Items(_) | Base::Integers(_) = pipeline.base {
            return Ok(range.map(|pre| first.with(pre)).collect());
        }
        let pres = self.select_pres(pipeline, first.segment(), range, false)?;
        Ok(pres.into_iter().map(|pre| first.with(pre)).collect())
    }

    /// The pipeline has few nodes between `first` and this PRE value of its segment, if it can tell.
    pub fn sparse_until(&self, pipeline: &'a Pipeline, first: NodeId) -> Result<Option<u32>> {
        let (table, start) = (self.table(first), first.pre());
        let until = |has: &dyn Fn(u32) -> bool, later: &mut dyn Iterator<Item = u32>| {
            let mut inside = 0;
            let mut is_too_much = |&(count, node): &(usize, u32)| {
                inside += table.end(node) - node;
                count == SPARSE_NODES || inside > SPARSE_SUBTREES || table.is_large(node)
            };
            let is_inside = table
                .ancestors(start)
                .any(|node| table.is_large(node) && has(node));
            (!is_inside).then(|| {
                later
                    .enumerate()
                    .find(&mut is_too_much)
                    .map_or(u32::MAX, |own| own.1)
            })
        };
        Ok(match (&pipeline.base, pipeline.leading_lookup()) {
            (_, Some((_, lookup))) => {
                self.candidates_of(lookup, first.segment())?
                    .and_then(|all| {
                        let later = &all[all.partition_point(|&node| node < start)..];
                        until(
                            &|node| all.binary_search(&node).is_ok(),
                            &mut later.iter().copied(),
                        )
                    })
            }
            (Base::Set(id), _) => match self.shared.global(*id)? {
                Gathered::Set(sets) => sets.get(&first.segment()).map_or(Some(u32::MAX), |set| {
                    until(&|node| set.contains(node), &mut set.range(start..))
                }),
                _ => None,
            },
            (Base::Combined(_, operands), _) if pipeline.can_skip() => {
                let each = operands.iter().map(|own| self.sparse_until(own, first));
                each.collect::<Result<Vec<_>>>()?
                    .into_iter()
                    .min()
                    .flatten()
            }
            _ => None,
        })
    }

    /// The rows that the tail is evaluated for. With a source, the nodes stand for its positions.
    pub fn focus_on(&self, base: &Base, nodes: &[NodeId]) -> Result<Focus<'a>> {
        let indexes = nodes.iter().map(|node| node.pre());
        let (items, size) = match *base {
            Base::Items(source) => {
                let first = nodes.first().map_or(0, |node| node.pre() as usize);
                let items = self.shared.items_in(source, first..first + nodes.len())?;
                (items, self.shared.item_count(source)? as u32)
            }
            Base::Integers(source) => {
                let (first, last) = self.shared.bounds(source)?.unwrap_or_default();
                let integers = indexes
                    .clone()
                    .map(|index| Item::Integer(first + i64::from(index)));
                (
                    Items::Values(integers.collect()),
                    last.abs_diff(first) as u32 + 1,
                )
            }
            _ => return Ok(Focus::of(nodes.to_vec())),
        };
        let places = indexes.map(|index| [index + 1, size]).collect();
        Ok(Focus {
            items,
            places,
            variables: Vec::new(),
        })
    }

    fn select_pres(
        &self,
        pipeline: &'a Pipeline,
        segment: usize,
        range: Range<u32>,
        with_ancestors: bool,
    ) -> Result<Vec<u32>> {
        self.guard.check()?;
        let table = &self.tables[segment];
        let mut ancestors: Vec<u32> = table.ancestors(range.start).collect();
        ancestors.reverse();
        let window = |later: &[Stage]| {
            let goes_on = with_ancestors
                || later
                    .iter()
                    .any(|stage| !matches!(stage, Stage::Filter(..)));
            let above = if goes_on { &ancestors[..] } else { &[] };
            Window {
                segment,
                table,
                range: &range,
                above,
            }
        };
        let leading = match pipeline.leading_lookup() {
            Some((place, lookup)) => (self.candidates_of(lookup, segment)?).map(|all| (place, all)),
            None => None,
        };
        let (everything, stages) = (window(&pipeline.stages), &pipeline.stages[..]);
        let found = leading
            .as_ref()
            .map(|(place, all)| (*place, everything.own(all)));
        // The steps before a lookup need only the nodes above its candidates.
        let on_the_way = found
            .filter(|(place, _)| *place > 0)
            .map(|(_, own)| everything.with_ancestors(own));
        let narrowed = |index: usize| match found {
            Some((place, own)) if place == index => Some(own),
            Some((place, _)) if place > index => on_the_way.as_deref(),
            _ => None,
        };
        let (mut nodes, taken) = match (&pipeline.base, stages) {
            (Base::Documents, [Stage::Step(step, _), later @ ..])
                if step.is_by_path && step.goes_down() =>
            {
                (self.by_paths(step, narrowed(0), &window(later))?, 1)
            }
            (Base::Documents, _) if found.is_some() => {
                let own = found.into_iter().flat_map(|(_, own)| own);
                let around = everything
                    .above
                    .first()
                    .filter(|&&first| table.live.has(first));
                let documents = around
                    .copied()
                    .into_iter()
                    .chain(own.map(|&node| table.document(node)));
                (ordered(documents.collect()), 0)
            }
            (base, _) => (self.base(base, &everything)?, 0),
        };
        for (index, stage) in stages.iter().enumerate().skip(taken) {
            let window = window(&stages[index + 1..]);
            nodes = match stage {
                _ if nodes.is_empty() => break,
                Stage::Step(step, Some(lookup)) => {
                    let all = self.candidates_of(lookup, segment)?;
                    self.advance(
                        step,
                        all.as_deref().map(|all| window.own(all)),
                        &nodes,
                        &window,
                    )?
                }
                Stage::Step(step, None) => self.advance(step, narrowed(index), &nodes, &window)?,
                Stage::Inside(id, op) => self.inside(*id, op, &nodes, &window)?,
                Stage::Filter(id, test) => self.keep(*id, test, &nodes, &window)?,
            };
        }
        Ok(nodes)
    }

    /// A step down from all documents gives all live nodes of its paths, however many documents
    /// there are.
    fn by_paths(
        &self,
        step: &'a Step,
        candidates: Option<&[u32]>,
        window: &Window<'_>,
    ) -> Result<Vec<u32>> {
        let (table, mut stepper) = (window.table, self.stepper(step, window.segment));
        let tags = &stepper.targets(0).tags;
        let is_reached =
            |&pre: &u32| tags.contains(usize::from(table.tag_id(pre))) && table.live.has(pre);
        let known = window.above.iter().chain(candidates.into_iter().flatten());
        let mut nodes = Vec::from_iter(known.copied().filter(is_reached));
        if candidates.is_none() {
            for run in table.live.within(window.range) {
                stepper.collect(0, run, Take::All, &mut nodes);
            }
        }
        nodes_fit(nodes.len()).map(|()| nodes)
    }

    fn base(&self, base: &'a Base, window: &Window<'_>) -> Result<Vec<u32>> {
        let (mut nodes, range) = (Vec::new(), window.range.clone());
        match base {
            Base::Once | Base::Items(_) | Base::Integers(_) => return Err(Abort::Mistyped),
            Base::Documents => nodes = window.documents(),
            Base::Set(id) | Base::Outermost(id) => match self.shared.global(*id)? {
                Gathered::Set(sets) => {
                    if let Some(set) = sets.get(&window.segment) {
                        nodes.extend(window.above.iter().filter(|&&node| set.contains(node)));
                        nodes.extend(set.range(range));
                    }
                }
                Gathered::Outermost(each) => {
                    let first = window.table.document(range.start);
                    let documents = window.id(first)..window.id(range.end);
                    nodes.extend(each.range(documents).map(|(_, &(_, node))| node));
                }
                _ => return Err(Abort::Mistyped),
            },
            Base::Combined(operator, operands) => {
                let (segment, has_above) = (window.segment, !window.above.is_empty());
                let select = |operand| self.select_pres(operand, segment, range.clone(), has_above);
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
        candidates: Option<&[u32]>,
        contexts: &[u32],
        window: &Window<'_>,
    ) -> Result<Vec<u32>> {
        let (table, mut stepper, mut nodes) =
            (window.table, self.stepper(step, window.segment), Vec::new());
        let descends = |axis: Axis| matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
        let is_near = step.goes_down() && !step.moves.iter().any(|(axis, _)| descends(*axis));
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
                    let inside = &candidates[places(candidates, &(context..table.end(context)))];
                    nodes.extend(
                        inside
                            .iter()
                            .filter(|&&node| stepper.leads_to(context, node)),
                    );
                }
                None => stepper.along(context, window.range, Take::All, &mut nodes),
            }
            nodes_fit(nodes.len())?;
        }
        Ok(ordered(nodes))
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
        let within = (window.table.large_nodes(window.range.clone()))
            .filter(|node| contexts.binary_search(node).is_ok());
        let large: Vec<u32> = above
            .filter(|&node| window.table.is_large(node))
            .chain(within)
            .collect();
        let mut small = contexts.to_vec();
        if !large.is_empty() {
            small.retain(|node| large.binary_search(node).is_err());
        }
        let results = |contexts: &[u32]| {
            self.evaluate(op, &Focus::in_segment(window.segment, contexts))?
                .items
                .into_nodes()
        };
        let mut nodes = Vec::new();
        for context in large {
            let all = || Ok(Constant::new(Items::Nodes(ordered(results(&[context])?))));
            window.share(
                self.shared
                    .remembered(id, window.id(context), all)?
                    .items
                    .nodes()?,
                &mut nodes,
            );
        }
        in_batches(small.len(), |batch| {
            nodes.extend(
                results(&small[batch])?
                    .into_iter()
                    .map(NodeId::pre)
                    .filter(|&node| window.has(node)),
            );
            if nodes.len() > MAX_COLUMN_NODES {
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
            let truths = self.test(test, &Focus::in_segment(window.segment, nodes))?;
            Ok(Vec::from_iter(
                nodes
                    .iter()
                    .zip(truths)
                    .filter(|(_, truth)| *truth)
                    .map(|(node, _)| *node),
            ))
        };
        let shared = nodes.iter().take_while(|&&node| {
            node < window.range.start && window.table.end(node) - node >= SHARED_NODES
        });
        let (shared, own) = nodes.split_at(shared.count());
        let mut kept = Vec::new();
        for &node in shared {
            let verdict = || {
                let passed = passing(&[node])?.into_iter().map(|pre| window.id(pre));
                Ok(Constant::new(Items::Nodes(passed.collect())))
            };
            let verdict = self.shared.remembered(id, window.id(node), verdict)?;
            kept.extend((verdict.items.len() > 0).then_some(node));
        }
        in_batches(own.len(), |batch| {
            passing(&own[batch]).map(|more| kept.extend(more))
        })?;
        Ok(kept)
    }
}
