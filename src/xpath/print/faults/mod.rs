//! Rewrites that keep a query's meaning, and keep it clear of the faults of BaseX's optimizer.
//!
//! Each file avoids one kind of fault, and `docs/internals/basex-faults.md` has an example of each. [`Faults`] says
//! which of them the BaseX and the database at hand can have.

mod alternatives;
mod captured;
mod comparisons;
mod every;
mod from_attributes;
mod inlining;
mod mixed_content;
mod moved_predicates;
mod node_tests;
mod operands;
mod or_self;
mod order;
mod patterns;
mod positions;
mod xml_prefix;

use std::borrow::Cow;

use super::text_steps::{self, HoldsOnlyText};
use crate::xpath::ARRAY_URI;
use crate::xpath::ast::{Expr, Kind, Name, Operator, Spelling};
use comparisons::Comparisons;
use from_attributes::{Place, Variables};
use mixed_content::{Guard, HasChildElements};
pub use xml_prefix::XmlAttributes;

/// What the context of an expression is.
#[derive(Clone, Copy, PartialEq)]
pub enum Context {
    /// The documents, or nodes that were fetched by their PRE values.
    Given,
    /// The result of other steps, which BaseX may join to the expression's own.
    Derived,
}

#[derive(Clone, Default)]
pub struct Faults {
    /// BaseX gets the type of a name test wrong, so `element(a)` is written for `a`.
    pub mistypes_name_tests: bool,
    pub inlines_wrongly: bool,
    pub moves_predicates: bool,
    pub mistakes_empty_every: bool,
    pub cuts_lists_wrongly: bool,
    pub expects_last_step: bool,
    pub widens_space: bool,
    /// The service cuts the query's result with a `subsequence` of its own.
    pub has_limit: bool,
    pub xml_attributes: XmlAttributes,
    pub has_child_elements: Option<HasChildElements>,
    /// Without it, a comparison is left as it is, though BaseX may then miss its index.
    pub holds_only_text: Option<HoldsOnlyText>,
}

/// What the earlier expressions of one query mean for the later ones.
#[derive(Clone, Default)]
pub struct Printed {
    comparisons: Comparisons,
    has_declared_guard: bool,
    has_declared_respelling: bool,
}

impl Printed {
    /// The declarations of the functions that a rewritten expression is the first to call.
    pub(super) fn declarations_for(&mut self, expr: &Expr) -> String {
        let mut declarations = String::new();
        if !self.has_declared_guard && expr.contains(&operands::is_guard) {
            self.has_declared_guard = true;
            declarations += operands::DECLARATION;
        }
        if !self.has_declared_respelling && expr.contains(&patterns::is_respelling) {
            self.has_declared_respelling = true;
            declarations += &patterns::declaration();
        }
        declarations
    }
}

impl Faults {
    pub(super) fn avoided<'e>(
        &self,
        expr: &'e Expr,
        context: Context,
        printed: &mut Printed,
    ) -> Cow<'e, Expr> {
        let mut expr = or_self::apply(expr, context, self.inlines_wrongly);
        if let Some(holds_only_text) = &self.holds_only_text
            && text_steps::may_apply(&expr)
        {
            text_steps::add(expr.to_mut(), holds_only_text);
        }
        if expr.contains(&order::has_clauses) {
            order::pin_clauses(expr.to_mut());
        }
        if self.inlines_wrongly && expr.contains(&captured::is_at_risk) {
            captured::pin(expr.to_mut());
        }
        if !self.xml_attributes.is_empty() {
            self.xml_attributes.tell_apart(expr.to_mut());
        }
        if self.mistypes_name_tests && expr.contains(&or_self::is_context) {
            node_tests::spell_out_self(expr.to_mut());
        }
        if self.mistypes_name_tests
            && expr.contains(&|part| !node_tests::dropped_nodes(part).is_empty())
            && expr.contains(&or_self::may_be_looked_up)
        {
            node_tests::keep_dropped_nodes(expr.to_mut());
        }
        if let Some(has_child_elements) = &self.has_child_elements
            && expr.contains(&compares)
        {
            Guard::new(has_child_elements).rewrite(expr.to_mut(), true);
        }
        if expr.contains(&from_attributes::may_leave_attribute)
            && expr.contains(&or_self::may_be_looked_up)
        {
            Variables::default().rewrite(expr.to_mut(), Place::default());
        }
        if expr.contains(&|part| !node_tests::unmerged_selves(part).is_empty()) {
            node_tests::hide_unmerged_selves(expr.to_mut());
        }
        if expr.contains(&|part| alternatives::misplaced(part).is_some()) {
            alternatives::separate(expr.to_mut());
        }
        if expr.contains(&node_tests::counts_any_node) {
            node_tests::hide_counted_nodes(expr.to_mut());
        }
        if self.expects_last_step && expr.contains(&node_tests::filters_other_than_step) {
            node_tests::hide_filtered_paths(expr.to_mut());
        }
        if self.moves_predicates {
            moved_predicates::pin(&mut expr);
        }
        if self.mistakes_empty_every && expr.contains(&every::is_every) {
            every::negate(expr.to_mut());
        }
        if expr.contains(&positions::is_at_risk) {
            positions::keep(expr.to_mut());
        }
        if order::reverses(&expr) {
            order::filter_reversed(expr.to_mut());
        }
        if expr.contains(&operands::computes_or_compares) {
            operands::protect(expr.to_mut(), &mut printed.comparisons);
        }
        if self.cuts_lists_wrongly
            && (self.has_limit || expr.contains(&positions::may_cut))
            && expr.contains(&positions::is_computed_list)
        {
            positions::guard_lists(expr.to_mut());
        }
        if expr.contains(&order::aggregates) {
            order::hide_aggregated(expr.to_mut());
        }
        if expr.contains(&patterns::takes_pattern) {
            patterns::rewrite(expr.to_mut(), self.widens_space);
        }
        expr
    }
}

fn compares(expr: &Expr) -> bool {
    matches!(
        expr.kind,
        Kind::Binary(Operator::General(_) | Operator::Value(_), ..)
    ) || expr.calls("index-of")
}

/// Passes the operand through an array, which changes nothing but which BaseX does not look into.
fn hide(operand: &mut Expr) {
    let head = Name {
        uri: ARRAY_URI.into(),
        local: "head".to_owned(),
        spelling: Spelling::Braced,
    };
    let array = Kind::SquareArray(vec![operand.clone()]);
    operand.kind = Kind::Call(head, vec![Some(array.into())]);
}

fn call(function: &str, arguments: Vec<Expr>) -> Expr {
    Kind::Call(
        Name::standard(function),
        arguments.into_iter().map(Some).collect(),
    )
    .into()
}
