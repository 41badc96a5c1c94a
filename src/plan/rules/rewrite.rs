//! Rewrites that keep a query's answer, and bring it into the form that the planner can split.

use crate::statistics::{NodeKind, Paths, Reach};
use crate::xpath::analysis::{self, ANY_NODE, Yields, is_double_slash, yields};
use crate::xpath::ast::{Axis, Binder, Expr, Kind, ListOperator, Name, NodeTest, Spelling, Step};

/// Parts a query into its nodes and what it makes of each of them:
/// `a/string()`, `a ! f(.)` and `for $x in a return f($x)`.
pub fn split_off_tail(query: &Expr) -> Option<(Expr, Option<Expr>)> {
    let (nodes, tail): (Expr, Option<Vec<Expr>>) = match &query.kind {
        Kind::Path(members) if yields(query) == Yields::Values => {
            let (last, steps) = members.split_last()?;
            (analysis::path(steps.to_vec()), Some(vec![last.clone()]))
        }
        Kind::List(ListOperator::Map, members) => (members[0].clone(), Some(members[1..].to_vec())),
        Kind::Bind(Binder::For, name, nodes, body)
            if !analysis::uses_context(body) && !analysis::has_root(body) =>
        {
            let each = Box::new(Kind::ContextItem.into());
            let tail = Kind::Bind(Binder::Let, name.clone(), each, body.clone());
            ((**nodes).clone(), Some(vec![tail.into()]))
        }
        _ => (query.clone(), None),
    };
    let is_local = !tail.iter().flatten().any(analysis::uses_position);
    let tail = tail.map(|mut members| match members.len() {
        1 => members.swap_remove(0),
        _ => Kind::List(ListOperator::Map, members).into(),
    });
    (is_local && yields(&nodes) == Yields::Nodes && analysis::is_ordered(&nodes))
        .then_some((nodes, tail))
}

/// Gives the members of a path. The first is made `/` if the path starts from the documents.
pub fn from_root(nodes: &Expr) -> Vec<Expr> {
    let mut members = analysis::members(nodes).to_vec();
    match &members[0].kind {
        Kind::ContextItem => members[0] = Kind::Root.into(),
        Kind::Step(_) => members.insert(0, Kind::Root.into()),
        Kind::Path(_) => drop(members.splice(..1, from_root(&members[0].clone())).count()),
        Kind::Filter(base, predicates) => {
            if let Some(inlined) = inline_filter(base, predicates) {
                members.splice(..1, inlined);
            }
        }
        _ => {}
    }
    members
}

/// Rewrites `(a/b)[p]` as `a/b[p]`, unless `p` counts positions.
fn inline_filter(base: &Expr, predicates: &[Expr]) -> Option<Vec<Expr>> {
    let mut members = from_root(base);
    match &mut members.last_mut()?.kind {
        Kind::Step(last) if predicates.iter().all(analysis::is_plain_test) => {
            last.predicates.extend_from_slice(predicates);
            last.implied = false;
        }
        _ => return None,
    }
    Some(members)
}

/// Rewrites `descendant-or-self::x` as `descendant::x` where no node that it starts from is an `x`, and
/// `descendant-or-self::*/x` from elements as `//x`.
pub fn drop_self(members: &[Expr], from: Reach, paths: &Paths) -> Vec<Expr> {
    let (mut members, mut context) = (members.to_vec(), Some(from));
    for index in 0..members.len() {
        let goes_on = (members.get(index + 1).and_then(analysis::as_step))
            .is_some_and(|next| matches!(next.axis, Axis::Child | Axis::Attribute));
        let from = context.clone();
        context = context.and_then(|from| paths.reach(&members[index..=index], from));
        let (Kind::Step(step), Some(from)) = (&mut members[index].kind, from) else {
            continue;
        };
        let are_elements = from
            .iter()
            .all(|&(id, _)| paths.facts[id].kind == NodeKind::Element);
        if step.axis != Axis::DescendantOrSelf {
            continue;
        } else if step.test == NodeTest::AnyName
            && step.predicates.is_empty()
            && goes_on
            && are_elements
        {
            (step.test, step.implied) = (ANY_NODE, true);
        } else if paths.tested(step, from).is_empty() && step.test != ANY_NODE {
            step.axis = Axis::Descendant;
        }
    }
    members
}

/// `descendant::x`, `//x[1]` and `//@x` become child steps where the database has `x` at only one
/// depth, as in BaseX's own optimizer.
pub fn expand_descendant(members: &[Expr], from: Reach, paths: &Paths) -> Vec<Expr> {
    let (mut expanded, mut context, mut rest) = (Vec::new(), Some(from), members);
    while let Some(first) = rest.first() {
        let is_direct = |next: &Step| matches!(next.axis, Axis::Child | Axis::Attribute);
        let is_pair = is_double_slash(first)
            && rest
                .get(1)
                .and_then(analysis::as_step)
                .is_some_and(is_direct);
        let descends = is_pair
            || analysis::as_downward_step(first).is_some_and(|step| step.axis == Axis::Descendant);
        let (own, later) = rest.split_at(1 + usize::from(is_pair));
        let found = context.clone().and_then(|from| paths.reach(own, from));
        let between = (context.as_ref().zip(found.as_ref()).filter(|_| descends))
            .and_then(|(from, found)| steps_between(from, found, paths));
        match between.zip(own.last().and_then(analysis::as_step)) {
            Some((between, last)) => {
                let axis = if is_pair { last.axis } else { Axis::Child };
                expanded.extend(between);
                expanded.push(analysis::step(
                    axis,
                    last.test.clone(),
                    last.predicates.clone(),
                ));
            }
            None => expanded.extend_from_slice(own),
        }
        (context, rest) = (found, later);
    }
    expanded
}

fn steps_between(from: &Reach, found: &Reach, paths: &Paths) -> Option<Vec<Expr>> {
    let only_depth = |reach: &Reach| the_same(reach.iter().map(|&(id, _)| paths.facts[id].depth));
    let levels = only_depth(found)? - only_depth(from)?;
    let step_at = |up: usize| {
        let ancestor =
            |&(id, _): &(usize, f64)| paths.ancestors(id).nth(up).map(|id| &paths.facts[id]);
        let level = || {
            found
                .iter()
                .filter_map(ancestor)
                .filter(|path| path.kind == NodeKind::Element)
        };
        let local = the_same(level().map(|path| path.local()));
        let test = match (
            local,
            the_same(level().map(|path| path.uri.as_deref())).flatten(),
        ) {
            (None, _) => NodeTest::AnyName,
            (Some(local), None) => NodeTest::Local(local.to_owned()),
            (Some(local), Some("")) => NodeTest::Name(Name::plain(local)),
            (Some(local), Some(uri)) => NodeTest::Name(Name {
                uri: uri.into(),
                local: local.to_owned(),
                spelling: Spelling::Braced,
            }),
        };
        analysis::step(Axis::Child, test, Vec::new())
    };
    Some((0..levels - 1).rev().map(step_at).collect())
}

fn the_same<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}

/// `x[1][p]` is `x[1]` and then `self::node()[p]`, so a split can go in front of a costly `p`.
pub fn detach_predicates(member: &Expr) -> Option<[Expr; 2]> {
    let mut step = analysis::as_step(member)?.clone();
    let plain = step
        .predicates
        .iter()
        .rev()
        .take_while(|p| analysis::is_plain_test(p))
        .count();
    let detached = step.predicates.split_off(step.predicates.len() - plain);
    (plain > 0).then(|| {
        [
            Kind::Step(step).into(),
            analysis::step(Axis::Itself, ANY_NODE, detached),
        ]
    })
}
