//! Partitions the prefix itself, by ranges of PRE values, so that no part of the query is serial.
//!
//! The prefix's steps are followed down the skeleton's spine. That tells, for each group of
//! siblings, which steps are still to be taken there, and each task takes them from its own groups.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::balance;
use crate::plan::cost::{Costs, Flow, Goal};
use crate::statistics::{Entry, Paths, Reach, Siblings, Skeleton, Spine, Statistics};
use crate::xpath::analysis::{self, ANY_NODE};
use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, NodeTest, Step};

#[derive(Clone)]
pub struct Ranges {
    statistics: Arc<Statistics>,
    /// These steps go downward and do not count positions. The first is taken from each document.
    prefix: Vec<Step>,
    pub suffix: Vec<Expr>,
    goal: Goal,
    /// Whether each piece's results follow those of the piece before.
    pub in_order: bool,
}

/// Whether nodes of the spine pass a step of the prefix, by the step's index and their PRE value.
pub type Verdicts = HashMap<(usize, u32), bool>;

/// Nodes of the spine that only BaseX can test.
pub struct Question {
    pub step: usize,
    pub pres: Vec<u32>,
    pub test: Expr,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Node { pre: u32, nodes: u32 },
    Siblings(Siblings),
    Documents(Siblings),
}

impl Place {
    pub fn first(self) -> u32 {
        match self {
            Self::Node { pre, .. } => pre,
            Self::Siblings(group) | Self::Documents(group) => group.first,
        }
    }
}

#[derive(Clone)]
pub struct Piece {
    pub place: Place,
    /// The path leads from each node of the place to the prefix's hits. If the ranges are in order,
    /// it goes on through the suffix.
    pub path: Arc<Expr>,
    pub cost: f64,
}

/// The pieces that are left once the verdicts are applied, with any missing verdict taken as yes.
pub struct Layout {
    pub pieces: Vec<Piece>,
    pub question: Option<Question>,
    /// This is the cost of asking BaseX for all the missing verdicts.
    pub asking_cost: f64,
}

impl Ranges {
    /// `members` are a path from `/`.
    pub fn new(members: &[Expr], statistics: &Arc<Statistics>, goal: &Goal) -> Option<Self> {
        let (first, steps) = members.split_first()?;
        let downward = steps.iter().map_while(analysis::as_downward_step).cloned();
        let prefix: Vec<Step> = [analysis::bare_step(Axis::Itself, ANY_NODE)]
            .into_iter()
            .chain(downward)
            .collect();
        let suffix = steps[prefix.len() - 1..].to_vec();
        if first.kind != Kind::Root || suffix.iter().any(analysis::uses_position) {
            return None;
        }
        let mut ranges = Self {
            statistics: statistics.clone(),
            prefix,
            suffix,
            goal: goal.clone(),
            in_order: false,
        };
        let pieces = ranges.layout(&Verdicts::new()).pieces;
        let is_nested = pieces.windows(2).any(|pair| {
            matches!(pair[0].place, Place::Node { pre, nodes } if pair[1].place.first() < pre + nodes)
        });
        ranges.in_order = analysis::keep_order(&ranges.suffix, !is_nested);
        Some(ranges)
    }

    pub fn prefix(&self) -> Expr {
        let steps = self.prefix[1..]
            .iter()
            .map(|step| Kind::Step(step.clone()).into());
        analysis::path([Kind::Root.into()].into_iter().chain(steps).collect())
    }

    pub fn layout(&self, verdicts: &Verdicts) -> Layout {
        let mut walk = Walk {
            ranges: self,
            skeleton: &self.statistics.skeleton,
            paths: self.statistics.paths.as_ref(),
            verdicts,
            layout: Layout {
                pieces: Vec::new(),
                question: None,
                asking_cost: 0.0,
            },
        };
        walk.children(None, &BTreeSet::from([0]));
        walk.layout
    }

    /// Gives the steps from `index` on, for a node that is a candidate for that step.
    fn steps_from(&self, index: usize) -> Vec<Expr> {
        let mut steps = self.prefix[index..].to_vec();
        steps[0].axis = match steps[0].axis {
            Axis::Child | Axis::Itself => Axis::Itself,
            _ => Axis::DescendantOrSelf,
        };
        steps[0].implied = false;
        steps
            .into_iter()
            .map(|step| Kind::Step(step).into())
            .collect()
    }

    fn path_for(&self, candidacies: &[usize]) -> Arc<Expr> {
        let mut members = match candidacies {
            [only] => self.steps_from(*only),
            _ => {
                let each = candidacies
                    .iter()
                    .map(|&index| analysis::path(self.steps_from(index)));
                vec![Kind::List(ListOperator::Union, each.collect()).into()]
            }
        };
        if self.in_order {
            members.extend_from_slice(&self.suffix);
        }
        Arc::new(analysis::path(members))
    }
}

struct Walk<'a> {
    ranges: &'a Ranges,
    skeleton: &'a Skeleton,
    paths: Option<&'a Paths>,
    verdicts: &'a Verdicts,
    layout: Layout,
}

impl Walk<'_> {
    /// `candidacies` are the steps that each child of `parent` is a candidate for.
    fn children(&mut self, parent: Option<&Spine>, candidacies: &BTreeSet<usize>) {
        // A step that descends covers whatever earlier steps could still lead to.
        let descends = |index: &&usize| is_descending(&self.ranges.prefix[**index]);
        let from = candidacies.iter().rfind(descends).copied().unwrap_or(0);
        let open: Vec<usize> = candidacies.range(from..).copied().collect();
        let groups = self
            .cost_per_node(parent, &open)
            .map(|cost| (cost, self.ranges.path_for(&open)));

        for entry in parent.map_or(&self.skeleton.top, |node| &node.children) {
            match (*entry, &groups) {
                (Entry::Spine(index), _) => {
                    self.node(&self.skeleton.spine[index], candidacies.clone())
                }
                (Entry::Group(group), Some((cost, path))) => self.layout.pieces.push(Piece {
                    place: if parent.is_some() {
                        Place::Siblings(group)
                    } else {
                        Place::Documents(group)
                    },
                    path: path.clone(),
                    cost: cost * f64::from(group.nodes),
                }),
                (Entry::Group(_), None) => {}
            }
        }
    }

    fn node(&mut self, node: &Spine, mut candidacies: BTreeSet<usize>) {
        let (prefix, mut below) = (&self.ranges.prefix, BTreeSet::new());
        while let Some(index) = candidacies.pop_first() {
            if is_descending(&prefix[index]) {
                below.insert(index);
            }
            match (
                passes_test(&prefix[index].test, node),
                prefix.get(index + 1),
            ) {
                (Some(false), _) => {}
                (_, None) => self.hit(node, index),
                (known, Some(next)) => {
                    let is_sure = known.is_some() && prefix[index].predicates.is_empty();
                    if is_sure || self.verdict(node, index) {
                        match next.axis {
                            Axis::Child | Axis::Descendant => below.insert(index + 1),
                            _ => candidacies.insert(index + 1),
                        };
                    }
                }
            }
        }
        if !below.is_empty() {
            self.children(Some(node), &below);
        }
    }

    fn own_test(&self, index: usize) -> Expr {
        let step = &self.ranges.prefix[index];
        analysis::step(Axis::Itself, step.test.clone(), step.predicates.clone())
    }

    fn hit(&mut self, node: &Spine, index: usize) {
        let mut members = vec![self.own_test(index)];
        let known = self.paths.zip(node.path);
        let cost =
            known.and_then(|(paths, path)| self.cost_from(paths, &vec![(path, 1.0)], &members));
        let cost = cost.unwrap_or(1.0) * f64::from(node.nodes);
        if self.ranges.in_order {
            members.extend_from_slice(&self.ranges.suffix);
        }
        self.layout.pieces.push(Piece {
            place: Place::Node {
                pre: node.pre,
                nodes: node.nodes,
            },
            path: Arc::new(analysis::path(members)),
            cost,
        });
    }

    /// Gives the verdict, or assumes yes and notes the question. The earliest step is asked about
    /// first, so no predicate meets a node that the query never reaches.
    fn verdict(&mut self, node: &Spine, step: usize) -> bool {
        if let Some(&verdict) = self.verdicts.get(&(step, node.pre)) {
            return verdict;
        }
        if let (Some(paths), Some(path)) = (self.paths, node.path) {
            let asking = Costs(paths).evaluate(&self.own_test(step), &vec![(path, 1.0)], None);
            self.layout.asking_cost += asking.cost;
        }
        match &mut self.layout.question {
            Some(question) if question.step == step => question.pres.push(node.pre),
            Some(question) if question.step < step => {}
            _ => {
                let (pres, test) = (vec![node.pre], self.own_test(step));
                self.layout.question = Some(Question { step, pres, test });
            }
        }
        true
    }

    /// Gives the cost for each node in the groups below `parent`, or `None` if none can be a hit.
    fn cost_per_node(&self, parent: Option<&Spine>, open: &[usize]) -> Option<f64> {
        let (Some(paths), Some(path)) = (self.paths, parent.map_or(Some(0), |node| node.path))
        else {
            return Some(1.0);
        };
        let candidates = match parent {
            Some(_) => paths.along(Axis::Child, &vec![(path, paths.count(path))]),
            None => paths.documents(),
        };
        let in_groups: Reach = (candidates.into_iter())
            .filter(|&(id, _)| !paths.facts[id].is_on_spine)
            .collect();
        let cost_of =
            |&index: &usize| self.cost_from(paths, &in_groups, &self.ranges.steps_from(index));
        open.iter()
            .filter_map(cost_of)
            .reduce(|sum, cost| sum + cost)
    }

    /// Gives the cost for each node in the subtrees of `from`, or `None` if the steps find no hit.
    fn cost_from(&self, paths: &Paths, from: &Reach, steps: &[Expr]) -> Option<f64> {
        let costs = Costs(paths);
        let start = Flow {
            nodes: from.clone(),
            cost: costs.stepping_over(from),
        };
        let hits = Some(costs.advance(&start, steps)).filter(|hits| !hits.nodes.is_empty())?;
        let results = costs.advance(&hits, &self.ranges.suffix);
        Some(self.ranges.goal.cost(costs, &results) / costs.subtree_nodes(from))
    }
}

fn is_descending(step: &Step) -> bool {
    matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf)
}

/// Gives `None` for the tests that are left to BaseX.
fn passes_test(test: &NodeTest, node: &Spine) -> Option<bool> {
    let is_element = !node.local.is_empty();
    match test {
        NodeTest::Name(name) => Some(name.is(&node.uri, &node.local)),
        NodeTest::AnyName => Some(is_element),
        NodeTest::InNamespace(name) => Some(is_element && *name.uri == node.uri),
        NodeTest::Local(local) => Some(*local == node.local),
        NodeTest::Kind(KindTest::Node) => Some(true),
        NodeTest::Kind(KindTest::Element(..) | KindTest::Document(_)) => None,
        NodeTest::Kind(_) => Some(false),
    }
}

/// Shares the pieces out among tasks by their cost, and joins neighbouring groups within each.
pub fn share_out(pieces: &[Piece], tasks: usize, lanes: usize) -> Vec<Vec<Piece>> {
    let weights = pieces.iter().map(|piece| piece.cost.min(1e15) as u64 + 1);
    let mut start = 0;
    let task = |end: usize| {
        let mut own = pieces[std::mem::replace(&mut start, end)..end].to_vec();
        own.dedup_by(|next, kept| match (&mut kept.place, next.place) {
            (Place::Siblings(group), Place::Siblings(more))
            | (Place::Documents(group), Place::Documents(more))
                if Arc::ptr_eq(&kept.path, &next.path)
                    && group.position + group.count == more.position =>
            {
                group.count += more.count;
                group.nodes += more.nodes;
                true
            }
            _ => false,
        });
        own
    };
    balance::share_ends(weights, tasks, lanes)
        .into_iter()
        .map(task)
        .collect()
}
