//! Joins along the long axes, as in `r[not(key = preceding-sibling::r/key)]`.
//!
//! All the siblings, or all the document's nodes, get one index. A row takes those of its matches that lie
//! on its own axis.

use super::hoisting::Spread;
use super::paths::joined;
use super::{ALL, Compiler, Context, Result, Type, Typed};
use crate::native::fault::At;
use crate::native::program::Matches;
use crate::xpath::analysis::{self, ANY_NODE};
use crate::xpath::ast::{Axis, Binder, Comparison, Expr, Kind, Name, Operator, Step};
use crate::xpath::functions::Builtin;

/// The node below which a long axis stays, and the axis from there.
pub fn around(axis: Axis) -> Option<(Expr, Axis)> {
    match axis {
        Axis::FollowingSibling | Axis::PrecedingSibling => Some((
            analysis::step(Axis::Parent, ANY_NODE, Vec::new()),
            Axis::Child,
        )),
        Axis::Following | Axis::Preceding => Some((
            Builtin::Root.call([Kind::ContextItem.into()]),
            Axis::Descendant,
        )),
        _ => None,
    }
}

impl Compiler<'_> {
    /// The step on a long axis with which a path leaves the context or a loop's node, and its index.
    fn long_step<'e>(&self, members: &'e [Expr], context: Context) -> Option<(usize, &'e Step)> {
        let index = match self.variable(&members[0]) {
            Some(own) if own.is_one_item() && own.kind == Type::ELEMENTS => 1,
            None if context == Context::Item(Type::ELEMENTS) => 0,
            _ => return None,
        };
        let step = analysis::as_step(members.get(index)?)?;
        let is_plain = step.predicates.iter().all(analysis::is_plain_test);
        (step.axis.is_long() && is_plain && !self.frame.is_stand_in).then_some((index, step))
    }

    /// Turns `values = path` into a search along the path's long axis, if it has one.
    pub(super) fn as_search_among_neighbours(
        &mut self,
        [values, path]: [&Expr; 2],
        at: At,
        context: Context,
    ) -> Option<Expr> {
        let members = analysis::members(path);
        let (index, step) = self.long_step(members, context)?;
        let (mut step, key) = (step.clone(), analysis::path(members[index + 1..].to_vec()));
        let has_only_steps = members[index..]
            .iter()
            .all(|own| analysis::as_step(own).is_some());
        if !has_only_steps || self.varies(&key) || self.is_invariant(values, context) {
            return None;
        }
        let name = Name::reserved(&format!("sought{}", self.new_id()));
        let sought = Expr::from(Kind::Variable(name.clone()));
        let kind = Kind::Binary(
            Operator::General(Comparison::Equal),
            key.into(),
            sought.into(),
        );
        step.predicates.push(Expr { kind, at });
        let search = analysis::path([&members[..index], &[Kind::Step(step).into()]].concat());
        let search = Builtin::Exists.call([search]);
        Some(Kind::Bind(Binder::Let, name, values.clone().into(), search.into()).into())
    }

    /// The start of a path as a join, and how many members that stands for.
    pub(super) fn neighbours(
        &mut self,
        members: &[Expr],
        context: Context,
        most: usize,
    ) -> Result<Option<(Typed, usize)>> {
        let Some((index, step)) = self.long_step(members, context) else {
            return Ok(None);
        };
        let most = if index + 1 == members.len() {
            most
        } else {
            ALL
        };
        if index == 0 {
            return Ok(self.join_on_axis(step, most)?.map(|found| (found, 1)));
        }
        let Some(found) = self.on_each(|compiler| compiler.join_on_axis(step, most))? else {
            return Ok(None);
        };
        let node = self.op(&members[0], context)?;
        Ok(Some((joined(node, found, members[0].at), 2)))
    }

    fn join_on_axis(&mut self, step: &Step, most: usize) -> Result<Option<Typed>> {
        let context = Context::Item(Type::ELEMENTS);
        // The tests that differ from row to row are left, with any that follow them and so may rely on them.
        let fixed = step.predicates.iter().take_while(|test| !self.varies(test));
        let (fixed, tests) = step.predicates.split_at(fixed.count());
        let equality = tests
            .iter()
            .find_map(|test| self.equality_in_predicate(test));
        let (Some(equality), Some((anchor, below))) = (equality, around(step.axis)) else {
            return Ok(None);
        };
        let all = analysis::step(below, step.test.clone(), fixed.to_vec());
        let all = analysis::path(vec![anchor, all]);
        if self.spread(&all, context) != Spread::SomeRows || !Self::cannot_fail(fixed) {
            return Ok(None);
        }
        let is_whole_test =
            matches!(tests, [test] if matches!(test.kind, Kind::Binary(Operator::General(_), ..)));
        let gives = Matches::OnAxis(step.axis, if is_whole_test { most } else { ALL });
        let (candidates, _) = self.join(&all, &equality, gives, context)?;
        let predicates = self.predicates(tests, candidates.1)?;
        Ok(Some(candidates.filtered(predicates)))
    }

    /// The tests are also made on nodes that lie on no row's axis, where an error must not count. Steps, and
    /// their comparisons with strings, have none.
    fn cannot_fail(tests: &[Expr]) -> bool {
        let may_fail = |part: &Expr| {
            !matches!(
                part.kind,
                Kind::Step(_)
                    | Kind::Path(_)
                    | Kind::String(_)
                    | Kind::Binary(Operator::General(_), ..)
            )
        };
        let compares_truths = |part: &Expr| {
            let is_comparison = |own: &Expr| matches!(own.kind, Kind::Binary(..));
            is_comparison(part) && part.children().into_iter().any(is_comparison)
        };
        !(tests.iter()).any(|test| test.contains(&may_fail) || test.contains(&compares_truths))
    }
}
