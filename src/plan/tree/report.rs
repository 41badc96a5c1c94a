//! A plan as clients see it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Node, Operator, Returns, Source};
use crate::error::Place;
use crate::plan::{Plan, Reason};
use crate::xpath::analysis;
use crate::xpath::ast::Expr;

/// How partitions reach the workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Stored in an in-memory database on each worker, and reused by later requests.
    #[default]
    Server,
    /// Sent with each task.
    Client,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// One query on one worker.
    Whole,
    /// A suffix on partitions of a prefix's hits.
    Data,
    /// Several independent queries.
    Query,
}

/// What evaluates the query.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    Native,
    Basex,
    /// The native engine finds a prefix's hits, and BaseX runs the suffix.
    Both,
}

/// How the tasks' results become one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Merge {
    /// Each task's results follow those of the task before.
    Concat,
    /// The tasks give PRE values, which are sorted and freed of duplicates.
    Pre,
    /// Likewise, and only those that every operand gives are kept.
    Intersect,
}

/// What the partitions are made of.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Partitioning {
    /// The hits of a prefix that runs first.
    Hits,
    /// Ranges of PRE values, in which each task finds the prefix's hits itself.
    Ranges,
    /// Ranges of positions among the hits of an index.
    Positions,
    /// The operands of the query.
    Operands,
}

/// What the planner has done to a hint's halves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Rewrite {
    /// The prefix starts from an index, for a test that would otherwise have scanned.
    IndexedPrefix,
    /// A `//` of the suffix has become child steps.
    ChildSteps,
    /// Steps have moved into the prefix, which had only a few huge hits.
    LaterCut,
}

/// A hint as the request has it. The plan's own `prefix` and `suffix` are what ran.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Hint)]
pub struct HintReport {
    pub prefix: String,
    pub suffix: String,
    pub rewrites: Vec<Rewrite>,
}

impl Rewrite {
    fn words(self) -> &'static str {
        match self {
            Self::IndexedPrefix => "The prefix starts from an index, as the whole query would.",
            Self::ChildSteps => {
                "The suffix takes child steps in place of a search of all descendants."
            }
            Self::LaterCut => {
                "The cut comes later, because the prefix had too few hits to share out."
            }
        }
    }
}

/// The cost model's rough figures.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct Estimates {
    pub whole_ms: f64,
    /// Of the split that was chosen.
    pub split_ms: Option<f64>,
    /// That the path selects.
    pub nodes: Option<u64>,
}

impl Estimates {
    pub fn new(whole: f64, split: Option<f64>, nodes: Option<f64>) -> Self {
        let millis = |nanos: f64| (nanos.clamp(0.0, 1e18) / 1e4).round() / 100.0;
        Self {
            whole_ms: millis(whole),
            split_ms: split.map(millis),
            nodes: nodes.map(|count| count.ceil() as u64),
        }
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Plan)]
pub struct PlanReport {
    pub mode: Mode,
    pub engine: Engine,
    /// The construct that the native engine does not take, if that is why BaseX runs.
    pub handed_over: Option<String>,
    /// Where that construct is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub handed_over_at: Option<Place>,
    pub prefix: Option<String>,
    pub suffix: Option<String>,
    /// Only for a request that is split by its hint.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<HintReport>,
    /// In a summary: the partitions were those of an earlier request, so the prefix did not run.
    pub reused: bool,
    /// The paths that run apart, in mode `query`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub queries: Vec<String>,
    pub strategy: Option<Strategy>,
    pub partitioning: Option<Partitioning>,
    /// In a summary, as many as there turned out to be.
    pub partitions: usize,
    pub merge: Option<Merge>,
    /// Whether the items are copied from the image.
    pub image: bool,
    pub reason: String,
    pub reason_code: Reason,
    /// Only for a plan that the cost model chose.
    pub estimates: Option<Estimates>,
}

/// The parts of a tree that a report names.
#[derive(Default)]
struct Outline<'a> {
    sources: Vec<&'a Source>,
    merges: Vec<Merge>,
    tail: Option<&'a Expr>,
}

impl<'a> Outline<'a> {
    fn add(&mut self, node: &'a Node, is_merged: bool) {
        if let Operator::Tasks(_, Returns::Items(tail, _))
        | Operator::Serialize(_, Returns::Items(tail, _)) = &node.operator
        {
            self.tail = tail.as_ref();
        }
        let merge = match &node.operator {
            Operator::Tasks(source, _)
                if !matches!(**source, Source::Whole(_) | Source::Aggregate { .. }) =>
            {
                self.sources.push(source);
                return self.merges.extend((!is_merged).then_some(Merge::Concat));
            }
            Operator::Merge(_) => Some(Merge::Pre),
            Operator::Intersect(_) => Some(Merge::Intersect),
            _ => None,
        };
        self.merges.extend(merge);
        node.inputs()
            .iter()
            .for_each(|input| self.add(input, merge.is_some()));
    }
}

impl PlanReport {
    /// The native engine evaluates the whole query.
    pub fn native(query: &Expr) -> Self {
        Self {
            mode: Mode::Data,
            engine: Engine::Native,
            handed_over: None,
            handed_over_at: None,
            prefix: Some(query.to_string()),
            suffix: Some(".".to_owned()),
            hint: None,
            reused: false,
            queries: Vec::new(),
            strategy: None,
            partitioning: Some(Partitioning::Ranges),
            partitions: 1,
            merge: Some(Merge::Concat),
            image: true,
            reason: Reason::Native.words().to_owned(),
            reason_code: Reason::Native,
            estimates: None,
        }
    }
}

impl Plan {
    pub fn report(&self, strategy: Strategy) -> PlanReport {
        if let Operator::Native(native) = &self.root.operator {
            return PlanReport::native(&native.expr);
        }
        let whole = PlanReport {
            mode: Mode::Whole,
            engine: if self.uses_native_engine() {
                Engine::Both
            } else {
                Engine::Basex
            },
            handed_over: self
                .handed_over
                .clone()
                .map(|construct| construct.construct),
            handed_over_at: None,
            prefix: None,
            suffix: None,
            hint: None,
            reused: false,
            queries: Vec::new(),
            strategy: None,
            partitioning: None,
            partitions: 1,
            merge: None,
            image: self.uses_image(),
            reason: self.reason.words().to_owned(),
            reason_code: self.reason,
            estimates: self.estimates,
        };
        let mut outline = Outline::default();
        outline.add(&self.root, false);
        let Outline {
            sources,
            merges,
            tail,
        } = outline;
        if sources.is_empty() {
            return whole;
        }
        let split = PlanReport {
            partitions: sources.iter().map(|source| source.partitions()).sum(),
            merge: Some(merges[0]).filter(|_| merges.len() == 1),
            ..whole
        };
        let [source] = sources[..] else {
            let path = |source: &&Source| {
                let (prefix, suffix) = source.prefix_and_suffix();
                analysis::path([&[prefix], suffix].concat()).to_string()
            };
            return PlanReport {
                mode: Mode::Query,
                queries: sources.iter().map(path).collect(),
                partitioning: Some(Partitioning::Operands),
                ..split
            };
        };
        let (prefix, suffix) = source.prefix_and_suffix();
        let (partitioning, strategy) = match source {
            Source::Suffix(_) => (Partitioning::Hits, strategy),
            Source::Lookup(..) => (Partitioning::Positions, Strategy::Client),
            _ => (Partitioning::Ranges, Strategy::Client),
        };
        let rewrites = self.hint.iter().flat_map(|hint| &hint.rewrites);
        let reasons = Vec::from_iter(rewrites.map(|rewrite| rewrite.words()));
        PlanReport {
            mode: Mode::Data,
            hint: self.hint.clone(),
            reason: match reasons.is_empty() {
                true => split.reason.clone(),
                false => format!(
                    "{} With as_written, the halves run as they are.",
                    reasons.join(" ")
                ),
            },
            prefix: Some(prefix.to_string()),
            suffix: Some(analysis::path(suffix.iter().chain(tail).cloned().collect()).to_string()),
            strategy: Some(strategy),
            partitioning: Some(partitioning),
            ..split
        }
    }
}
