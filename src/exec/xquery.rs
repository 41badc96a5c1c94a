//! The XQuery of each kind of task. A client's text only gets here as a tree, through the printer.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Run;
use super::hits::Hits;
use super::sets::PartitionSet;
use super::task::{Needs, Task};
use crate::basex::{Dialect, Framing};
use crate::plan::ranges::{Piece, Place};
use crate::plan::{Aggregate, Merge, Reduction};
use crate::telemetry::Phase;
use crate::xpath::ast::Expr;
use crate::xpath::{Target, XQuery};

pub const INPUT_VARIABLE: &str = "Q{urn:pathfork}input";

/// What a task selects.
pub enum Nodes {
    /// A query that gives all of the answer, and so is right on any version of the database.
    Query(Expr),
    Expr(Expr),
    /// Steps from the nodes whose PRE values the task needs.
    Hits {
        needs: Needs,
        steps: Arc<[Expr]>,
        /// Whether each hit's results follow those of the hit before.
        in_order: bool,
    },
    /// The nodes with these PRE values, in this order.
    Listed(Hits),
    /// Steps from what the pieces give.
    Pieces(Vec<Piece>, Arc<[Expr]>),
    /// A query whose aggregates have their inputs.
    Reduced {
        outer: Expr,
        inputs: Vec<Input>,
        witnesses: Hits,
    },
}

pub enum Input {
    Count(usize),
    Witnesses(Range<usize>),
}

impl Nodes {
    pub fn hits(needs: Needs, steps: Arc<[Expr]>, merge: Merge) -> Self {
        let in_order = merge == Merge::Concat;
        Self::Hits {
            needs,
            steps,
            in_order,
        }
    }
}

/// What it returns of that.
#[derive(Clone)]
pub enum Returns {
    /// Serialized items: the selection, or `tail` on each of its nodes.
    Items {
        tail: Option<Expr>,
        limit: Option<u64>,
    },
    Pres {
        limit: Option<u64>,
    },
    Count,
    /// The PRE values of nodes that have the result of this function as their value.
    Extremes(&'static str),
    /// The PRE value of the first node with each value.
    Distinct,
}

impl Returns {
    pub const ALL_PRES: Self = Self::Pres { limit: None };

    pub fn limit(&self) -> Option<u64> {
        match self {
            // BaseX counts with doubles.
            Self::Items { limit, .. } | Self::Pres { limit } => {
                limit.filter(|&limit| limit < 1 << 53)
            }
            _ => None,
        }
    }

    pub fn reduced(reduction: Reduction, merge: Merge) -> Self {
        match reduction {
            Reduction::Count if merge == Merge::Concat => Self::Count,
            Reduction::Count | Reduction::All => Self::ALL_PRES,
            Reduction::First => Self::Pres { limit: Some(1) },
            Reduction::Least => Self::Extremes("min"),
            Reduction::Greatest => Self::Extremes("max"),
            Reduction::Distinct => Self::Distinct,
        }
    }
}

impl Run {
    pub fn printer(&self) -> XQuery {
        let mut xquery = XQuery::new(&Target {
            database: &self.version.info.name,
            stored_name: &self.version.stored_name,
        })
        .with_kind_tests(self.version.dialect.mistypes_name_tests());
        xquery.prolog(&self.request.scope);
        xquery
    }

    /// All are equally long, so that one can take another's place in a text.
    pub fn new_marker(&self) -> String {
        let number = self.markers_made.fetch_add(1, Relaxed);
        format!("pathfork-{}-{number:08x}", self.record.id)
    }

    pub fn task(&self, phase: Phase, nodes: &Nodes, returns: Returns) -> Task {
        let marker = self.new_marker();
        let needs = match nodes {
            Nodes::Hits { needs, .. } => needs.clone(),
            Nodes::Listed(hits)
            | Nodes::Reduced {
                witnesses: hits, ..
            } => Needs::Sent(hits.clone()),
            _ => Needs::Nothing,
        };
        let framing = match returns {
            Returns::Items { .. } => Framing::Items,
            _ => Framing::Text,
        };
        let mut xquery = self.printer();
        xquery.raw(&Dialect::marking(&marker));
        if self.request.text_only {
            xquery.raw(Dialect::BINARY_AS_TEXT);
        }
        if let Needs::Sent(_) = needs {
            xquery.raw(&format!("declare variable ${INPUT_VARIABLE} external;"));
        }
        let body_start = xquery.text().len();
        self.body(&mut xquery, nodes, &returns);
        Task {
            phase,
            xquery,
            body_start,
            fits_any_version: matches!(nodes, Nodes::Query(_)),
            marker,
            framing,
            needs,
        }
    }

    fn body(&self, xquery: &mut XQuery, nodes: &Nodes, returns: &Returns) {
        // BaseX holds back its first 4 KiB, so it must be told when it can stop.
        let (open, close) = match returns.limit() {
            Some(limit) => ("subsequence(", format!(", 1, {limit})")),
            None => ("", String::new()),
        };
        match returns {
            Returns::Items { tail, .. } => {
                self.nodes(xquery.raw(open), nodes);
                if let Some(tail) = tail {
                    xquery.each(tail);
                }
                xquery.raw(&close)
            }
            Returns::Pres { .. } => self.nodes(xquery.raw("db:node-pre(").raw(open), nodes).raw(&close).raw(")"),
            Returns::Count => self.nodes(xquery.raw("count("), nodes).raw(")"),
            // NaN wins but equals nothing, and 0 equals -0 but prints differently.
            Returns::Extremes(function) => self.nodes(xquery.raw("let $nodes := "), nodes).raw(&format!(
                " let $best := {function}($nodes) \
                 let $ties := $nodes[let $value := xs:double(.) return $value eq $best or $value ne $value] \
                 return db:node-pre(if ($best eq 0) then $ties else head($ties))"
            )),
            Returns::Distinct => self.nodes(xquery.raw("sort(for $node in "), nodes).raw(
                " group by $value := string($node) return db:node-pre(head($node)))",
            ),
        };
    }

    fn nodes<'x>(&self, xquery: &'x mut XQuery, nodes: &Nodes) -> &'x mut XQuery {
        match nodes {
            Nodes::Query(expr) | Nodes::Expr(expr) => xquery.expr(expr),
            Nodes::Hits {
                needs,
                steps,
                in_order,
            } => {
                let text = match needs {
                    Needs::Stored(set, index) => {
                        format!(
                            "{}('{}', {})",
                            self.version.dialect.nodes_at(),
                            set.name,
                            PartitionSet::pre_of_text(*index)
                        )
                    }
                    _ => format!("${INPUT_VARIABLE}"),
                };
                xquery.raw(&self.nodes_at(&format!("tokenize({text}, ' ') ! xs:integer(.)")));
                match in_order {
                    // Hit by hit, BaseX streams the results and has nothing to sort.
                    true if !steps.is_empty() => xquery.raw(" ! (.").steps(steps).raw(")"),
                    _ => xquery.steps(steps),
                }
            }
            Nodes::Listed(_) => {
                let each = self.nodes_at("xs:integer(.)");
                xquery.raw(&format!("tokenize(${INPUT_VARIABLE}, ' ') ! {each}"))
            }
            Nodes::Pieces(pieces, steps) => self.pieces(xquery, pieces).steps(steps),
            Nodes::Reduced { outer, inputs, .. } => {
                xquery.raw(&format!(
                    "(let ${INPUT_VARIABLE} := tokenize(${INPUT_VARIABLE}, ' ')"
                ));
                for (index, input) in inputs.iter().enumerate() {
                    let value = match input {
                        Input::Count(count) => count.to_string(),
                        Input::Witnesses(range) => self.nodes_at(&format!(
                            "subsequence(${INPUT_VARIABLE}, {}, {}) ! xs:integer(.)",
                            range.start + 1,
                            range.len()
                        )),
                    };
                    xquery
                        .raw(" let ")
                        .expr(&Aggregate::variable(index))
                        .raw(" := ")
                        .raw(&value);
                }
                xquery.raw(" return ").expr(outer).raw(")")
            }
        }
    }

    fn pieces<'x>(&self, xquery: &'x mut XQuery, pieces: &[Piece]) -> &'x mut XQuery {
        for (index, alike) in pieces.chunk_by(|a, b| a.path == b.path).enumerate() {
            let places: Vec<String> = alike.iter().map(|piece| self.place(piece.place)).collect();
            xquery.raw(if index == 0 { "((" } else { ", (" });
            xquery
                .raw(&places.join(", "))
                .raw(") ! ")
                .expr(&alike[0].path);
        }
        xquery.raw(")")
    }

    fn place(&self, place: Place) -> String {
        let first = self.nodes_at(&place.first().to_string());
        match place {
            Place::Siblings(run) if run.count > 1 => {
                format!(
                    "{first} ! (., following-sibling::node()[position() < {}])",
                    run.count
                )
            }
            Place::Documents(run) if run.count > 1 => {
                let (documents, database) =
                    (self.version.dialect.documents(), &self.version.stored_name);
                format!(
                    "subsequence({documents}('{database}'), {}, {})",
                    run.position, run.count
                )
            }
            _ => first,
        }
    }

    fn nodes_at(&self, pres: &str) -> String {
        format!(
            "{}('{}', {pres})",
            self.version.dialect.nodes_at(),
            self.version.stored_name
        )
    }
}
