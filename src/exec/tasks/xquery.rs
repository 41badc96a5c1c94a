//! The XQuery of each kind of task. A client's text only gets here as a tree, through the printer.

use std::sync::Arc;

use super::attempt::Attempt;
use super::{Dispatcher, Input, PartitionSet, Selection};
use crate::basex::Dialect;
use crate::plan::partitioning::ranges::{Piece, Place};
use crate::plan::tree::{Output, Returns, input_variable};
use crate::statistics::Siblings;
use crate::xpath::{Faults, Target, XQuery, XmlAttributes};

pub const INPUT_VARIABLE: &str = "Q{urn:pathfork}input";
pub const CHANGED_CODE: &str = "Q{urn:pathfork}changed";
const FIRST_STAMP: &str = "$Q{urn:pathfork}stamp";
const LENGTHS: &str = "$Q{urn:pathfork}lengths";

impl Dispatcher {
    pub fn printer(&self) -> XQuery {
        let target = Target {
            database: &self.version.info.name,
            stored_name: &self.version.stored_name,
            documents: self.version.dialect.documents(),
        };
        let mut xquery = XQuery::new(&target).avoiding(self.faults());
        xquery.prolog(&self.request.scope);
        xquery
    }

    /// With no statistics, the database is taken to have whatever could lead to a fault.
    fn faults(&self) -> Faults {
        let (dialect, statistics) = (&self.version.dialect, self.version.statistics().cloned());
        let paths = statistics.as_ref().and_then(|known| known.paths.as_ref());
        let xml_attributes = match (&self.version.info.xml_attributes, paths) {
            (Some(names), _) => XmlAttributes::among(names.iter().map(String::as_str)),
            (None, Some(paths)) => XmlAttributes::among(paths.written_names()),
            (None, None) => XmlAttributes::standard(),
        };
        let indexed = (statistics.clone())
            .filter(|known| known.text_index.is_some() && !self.request.as_written);
        let holds_only_text = indexed.map(|known| -> Arc<dyn Fn(&str) -> bool + Send + Sync> {
            Arc::new(move |local| {
                known
                    .paths
                    .as_ref()
                    .is_some_and(|paths| paths.holds_only_text(local))
            })
        });
        Faults {
            holds_only_text,
            mistypes_name_tests: dialect.mistypes_name_tests(),
            inlines_wrongly: dialect.inlines_wrongly(),
            moves_predicates: dialect.moves_predicates(),
            mistakes_empty_every: dialect.mistakes_empty_every(),
            cuts_lists_wrongly: dialect.cuts_lists_wrongly(),
            expects_last_step: dialect.expects_last_step(),
            widens_space: dialect.widens_space(),
            has_limit: self.request.shape.items_needed().is_some(),
            xml_attributes,
            has_child_elements: Some(Arc::new(move |local: &str| {
                let paths = statistics.as_ref().and_then(|known| known.paths.as_ref());
                paths.is_none_or(|paths| paths.has_child_elements(local))
            })),
        }
    }
}

impl Attempt<'_> {
    pub fn xquery(&self) -> XQuery {
        let mut xquery = self.dispatcher.printer();
        xquery.raw(&Dialect::marking(&self.marker));
        if self.dispatcher.request.is_text_only() {
            xquery.raw(Dialect::BINARY_AS_TEXT);
        }
        if let Some(Input::Sent(_)) = self.task.input() {
            xquery.raw(&format!("declare variable ${INPUT_VARIABLE} external;"));
        }
        match self.stamp {
            Some(_) => self.checked_body(&mut xquery),
            None => self.body(&mut xquery),
        };
        xquery
    }

    /// Prints the body with checks that fail the task unless its copy stays the same throughout.
    ///
    /// Naming the database takes its read lock, which keeps most updates out. But BaseX 10 and 12
    /// take no lock for some queries on the context, such as `for $r in //r return replace …`, so
    /// the stamp is read again at the end.
    fn checked_body<'x>(&self, xquery: &'x mut XQuery) -> &'x mut XQuery {
        let name = &self.dispatcher.version.stored_name;
        let fail = format!("error(QName('urn:pathfork', 'changed'), '{}')", self.marker);
        let first = Dialect::version_stamp(name);
        let last = Dialect::late_version_stamp(name);
        xquery.raw(&format!("let {FIRST_STAMP} := {first} return "));
        if let Some(stamp) = self.required_stamp() {
            xquery.raw(&format!("if ({FIRST_STAMP} ne ")).string(stamp);
            xquery.raw(&format!(") then {fail} else "));
        }
        let check = format!(", if (({last}) ne {FIRST_STAMP}) then {fail} else ())");
        self.body(xquery.raw("(")).raw(&check)
    }

    fn body<'x>(&self, xquery: &'x mut XQuery) -> &'x mut XQuery {
        // BaseX holds back its first 4 KiB, so it must be told when it can stop.
        let (open, close) = match self.task.returns.limit() {
            Some(limit) => ("subsequence(", format!(", 1, {limit})")),
            None => ("", String::new()),
        };
        match &self.task.returns {
            Returns::Items(Some(tail), _) => self.selection(xquery.raw(open)).each(tail).raw(&close),
            Returns::Items(..) => self.selection(xquery.raw(open)).raw(&close),
            Returns::Nodes(_) => self.selection(xquery.raw("db:node-pre(").raw(open)).raw(&close).raw(")"),
            Returns::Count => self.selection(xquery.raw("count(")).raw(")"),
            // NaN wins but equals nothing, and 0 equals -0 but prints differently.
            Returns::Extremes(function) => self.selection(xquery.raw("let $nodes := ")).raw(&format!(
                " let $best := {function}($nodes) \
                 let $ties := $nodes[let $value := xs:double(.) return $value eq $best or $value ne $value] \
                 return db:node-pre(if ($best eq 0) then $ties else head($ties))"
            )),
            Returns::Distinct => self.selection(xquery.raw("sort(for $node in ")).raw(
                " group by $value := string($node) return db:node-pre(head($node)))",
            ),
        }
    }

    fn selection<'x>(&self, xquery: &'x mut XQuery) -> &'x mut XQuery {
        match &self.task.selection {
            Selection::Query(expr) | Selection::Expr(expr) => xquery.expr(expr),
            Selection::Steps(input, steps, in_order) => {
                xquery.raw(&self.nodes_at(&self.numbers(input)));
                match in_order {
                    // Hit by hit, BaseX streams the results and has nothing to sort.
                    true if !steps.is_empty() => xquery.raw(" ! (.").steps(steps).raw(")"),
                    _ => xquery.steps(steps),
                }
            }
            Selection::Listed(input) => {
                xquery.raw(&format!("{} ! {}", self.numbers(input), self.nodes_at(".")))
            }
            Selection::Pieces(pieces, steps) => self.pieces(xquery, pieces).steps(steps),
            Selection::Aggregate(outer, outputs, input) => {
                self.bind_inputs(xquery.raw("("), outputs, input);
                xquery.raw(" return ").expr(outer).raw(")")
            }
        }
    }

    fn numbers(&self, input: &Input) -> String {
        let text = match input {
            Input::Sent(_) | Input::Awaited(_) => format!("${INPUT_VARIABLE}"),
            Input::Stored(_, index) => {
                let nodes_at = self.dispatcher.version.dialect.nodes_at();
                let pre = PartitionSet::pre_of_text(*index);
                format!("{nodes_at}('{}', {pre})", self.set_name)
            }
        };
        format!("tokenize({text}, ' ') ! xs:integer(.)")
    }

    /// Binds the variable of each input. The list ends with the inputs' lengths.
    fn bind_inputs(&self, xquery: &mut XQuery, outputs: &[Output], list: &Input) {
        let (all, numbers) = (format!("${INPUT_VARIABLE}"), self.numbers(list));
        let lengths = format!("subsequence({all}, count({all}) - {})", outputs.len() - 1);
        xquery.raw(&format!(
            "let {all} := {numbers} let {LENGTHS} := {lengths}"
        ));
        for (index, output) in outputs.iter().enumerate() {
            let start = format!("1 + sum(subsequence({LENGTHS}, 1, {index}))");
            let own = format!("subsequence({all}, {start}, {LENGTHS}[{}])", index + 1);
            let nodes = (*output == Output::Nodes).then(|| self.nodes_at(&own));
            xquery.raw(" let ").expr(&input_variable(index));
            xquery.raw(" := ").raw(&nodes.unwrap_or(own));
        }
    }

    fn pieces<'x>(&self, xquery: &'x mut XQuery, pieces: &[Piece]) -> &'x mut XQuery {
        for (index, alike) in pieces.chunk_by(|a, b| a.path == b.path).enumerate() {
            let places: Vec<String> = alike.iter().map(|piece| self.place(piece.place)).collect();
            let opening = if index == 0 { "((" } else { ", (" };
            xquery.raw(&format!("{opening}{}) ! ", places.join(", ")));
            xquery.expr(&alike[0].path);
        }
        xquery.raw(")")
    }

    fn place(&self, place: Place) -> String {
        let first = self.nodes_at(&place.first().to_string());
        match place {
            Place::Siblings(Siblings { count, .. }) if count > 1 => {
                format!("{first} ! (., following-sibling::node()[position() < {count}])")
            }
            Place::Documents(group) if group.count > 1 => {
                let all = self.dispatcher.version.documents();
                format!("subsequence({all}, {}, {})", group.position, group.count)
            }
            _ => first,
        }
    }

    fn nodes_at(&self, pres: &str) -> String {
        self.dispatcher.version.nodes_at(pres)
    }
}
