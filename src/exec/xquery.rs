//! The XQuery of each kind of task. A client's text only gets here as a tree, through the printer.

use std::sync::atomic::Ordering::Relaxed;

use super::Run;
use super::sets::PartitionSet;
use super::task::{Needs, Task};
use crate::basex::{Dialect, Framing};
use crate::plan::Merge;
use crate::telemetry::Phase;
use crate::xpath::ast::Expr;
use crate::xpath::{Target, XQuery};

pub const INPUT_VARIABLE: &str = "Q{urn:pathfork}input";
pub const CHANGED_CODE: &str = "Q{urn:pathfork}changed";

/// What a task selects.
pub enum Selection<'a> {
    /// A query that gives all of the answer, and so is right on any version of the database.
    Query(&'a Expr),
    Expr(&'a Expr),
    /// Steps from the nodes whose PRE values the task needs.
    Hits {
        needs: Needs,
        partition: usize,
        steps: &'a [Expr],
        merge: Merge,
    },
}

/// What it returns of that.
#[derive(Clone, Copy)]
pub enum Returns<'a> {
    /// Serialized items: the selection, or `tail` on each of its nodes.
    Items {
        tail: Option<&'a Expr>,
    },
    Pres,
}

impl Run {
    pub fn printer(&self) -> XQuery {
        let mut xquery = XQuery::new(&Target {
            database: &self.version.info.name,
            stored_name: &self.version.stored_name,
        });
        xquery.prolog(&self.request.scope);
        xquery
    }

    pub fn task(&self, phase: Phase, selection: Selection<'_>, returns: Returns<'_>) -> Task {
        let marker = format!(
            "pathfork-{}-{}",
            self.record.id,
            self.tasks_made.fetch_add(1, Relaxed)
        );
        let needs = match &selection {
            Selection::Hits { needs, .. } => needs.clone(),
            _ => Needs::Nothing,
        };
        let mut xquery = self.printer();
        xquery.raw(&Dialect::marking(&marker));
        if self.request.text_only {
            xquery.raw(Dialect::BINARY_AS_TEXT);
        }
        if let Needs::Sent(_) = needs {
            xquery.raw(&format!("declare variable ${INPUT_VARIABLE} external;"));
        }
        if !matches!(selection, Selection::Query(_)) {
            self.check_version(&mut xquery);
        }
        let framing = match returns {
            Returns::Items { tail } => {
                self.items(&mut xquery, &selection, tail);
                Framing::Items
            }
            Returns::Pres => {
                self.select(xquery.raw("db:node-pre("), &selection).raw(")");
                Framing::Text
            }
        };
        Task {
            phase,
            xquery,
            marker,
            framing,
            needs,
        }
    }

    /// The check runs under the same read lock as the rest of the task.
    fn check_version(&self, xquery: &mut XQuery) {
        if let Some(stamp) = &self.version.stamp {
            let now = Dialect::version_stamp(&self.version.stored_name);
            xquery.raw(&format!("if (({now}) ne ")).string(stamp);
            xquery.raw(") then error(QName('urn:pathfork', 'changed')) else ");
        }
    }

    fn items(&self, xquery: &mut XQuery, selection: &Selection<'_>, tail: Option<&Expr>) {
        // BaseX holds back its first 4 KiB, so it must be told when it can stop.
        let limit = self.request.limit.filter(|&limit| limit < 1 << 53);
        if limit.is_some() {
            xquery.raw("subsequence(");
        }
        self.select(xquery, selection);
        if let Some(tail) = tail {
            xquery.raw(" ! ").expr(tail);
        }
        if let Some(limit) = limit {
            xquery.raw(&format!(", 1, {limit})"));
        }
    }

    fn select<'x>(&self, xquery: &'x mut XQuery, selection: &Selection<'_>) -> &'x mut XQuery {
        match selection {
            Selection::Query(expr) | Selection::Expr(expr) => xquery.expr(expr),
            Selection::Hits {
                needs,
                partition,
                steps,
                merge,
            } => {
                xquery.raw(&self.hits(needs, *partition));
                match merge {
                    _ if steps.is_empty() => xquery,
                    // Hit by hit, BaseX streams the results and has nothing to sort.
                    Merge::Concat => xquery.raw(" ! (.").steps(steps).raw(")"),
                    Merge::Pre => xquery.steps(steps),
                }
            }
        }
    }

    fn hits(&self, needs: &Needs, partition: usize) -> String {
        let nodes_at = self.dialect.nodes_at();
        let text = match needs {
            Needs::Stored(set) => {
                format!(
                    "{nodes_at}('{}', {})",
                    set.name,
                    PartitionSet::pre_of_text(partition)
                )
            }
            _ => format!("${INPUT_VARIABLE}"),
        };
        let database = &self.version.stored_name;
        format!("{nodes_at}('{database}', tokenize({text}, ' ') ! xs:integer(.))")
    }
}
