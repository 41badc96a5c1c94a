//! Keeps BaseX from taking `xml:id` for `id`, and likewise for the other `xml:` attributes.
//!
//! In a database that declares no prefix, BaseX assumes that no name has one. But `xml` needs no
//! declaration. So `@id` can select `xml:id`, and `@*:id` can miss it. BaseX also makes such tests
//! from comparisons like `local-name() = "id"`.

use super::{call, compares, hide};
use crate::xpath::ast::{Axis, Comparison, Expr, Kind, KindTest, ListOperator, NodeTest, Operator};

const NAME_FUNCTIONS: &str = "name local-name node-name";

/// The local names of a database's `xml:` attributes.
#[derive(Clone, Default)]
pub struct XmlAttributes {
    locals: Vec<String>,
}

impl XmlAttributes {
    /// Picks them from a database's names, as it writes them.
    pub fn among<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let locals = names
            .into_iter()
            .filter_map(|name| name.strip_prefix("xml:"));
        Self {
            locals: locals.map(String::from).collect(),
        }
    }

    /// This is safe where a database's names are unknown, but costs the index lookups of `@id`.
    pub fn standard() -> Self {
        Self::among(["xml:id", "xml:lang", "xml:space", "xml:base"])
    }

    pub(super) fn is_empty(&self) -> bool {
        self.locals.is_empty()
    }

    pub(super) fn tell_apart(&self, expr: &mut Expr) {
        if expr.contains(&compares) {
            self.hide_names(expr);
        }
        self.spell_out_tests(expr);
    }

    fn has(&self, local: &str) -> bool {
        self.locals.iter().any(|own| own == local)
    }

    /// A name may reach a comparison through variables and casts, so only a direct one with other
    /// names is left to BaseX.
    fn hide_names(&self, expr: &mut Expr) {
        let is_harmless = compares(expr)
            && (expr.children().into_iter()).any(|operand| self.are_other_names(operand));
        for child in expr.children_mut() {
            match is_harmless && child.calls(NAME_FUNCTIONS) {
                true => (child.children_mut().into_iter()).for_each(|node| self.hide_names(node)),
                false => self.hide_names(child),
            }
        }
        if expr.calls(NAME_FUNCTIONS) {
            hide(expr);
        }
    }

    fn are_other_names(&self, operand: &Expr) -> bool {
        match &operand.kind {
            Kind::String(name) => !self.has(name.strip_prefix("xml:").unwrap_or(name)),
            Kind::Sequence(members) => members.iter().all(|member| self.are_other_names(member)),
            _ => false,
        }
    }

    fn spell_out_tests(&self, expr: &mut Expr) {
        (expr.children_mut().into_iter()).for_each(|child| self.spell_out_tests(child));
        let Kind::Step(step) = &mut expr.kind else {
            return;
        };
        match (step.axis, &step.test) {
            (Axis::Attribute, NodeTest::Local(local)) if self.has(local) => {
                step.predicates.insert(0, gives("local-name", local));
                step.test = NodeTest::AnyName;
            }
            (Axis::Attribute, NodeTest::Name(name))
            | (_, NodeTest::Kind(KindTest::Attribute(Some(name), _)))
                if name.uri.is_empty() && self.has(&name.local) =>
            {
                step.predicates.insert(0, gives("name", &name.local));
            }
            _ => {}
        }
    }
}

/// `function() || "|" = "name|"`. BaseX would turn a plain comparison back into the test.
fn gives(function: &str, name: &str) -> Expr {
    let marked = vec![
        call(function, Vec::new()),
        Kind::String("|".to_owned()).into(),
    ];
    Kind::Binary(
        Operator::General(Comparison::Equal),
        Box::new(Kind::List(ListOperator::Concat, marked).into()),
        Box::new(Kind::String(format!("{name}|")).into()),
    )
    .into()
}
