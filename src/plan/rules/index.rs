//! Predicts where BaseX would use a text or attribute index. A plan must not turn such a look-up
//! into a scan.
//!
//! The optimized query that BaseX prints is neither always valid nor always equivalent, and asking
//! for it takes milliseconds. So BaseX's rule is predicted here, erring towards "it would".

use crate::plan::partitioning::Lookup;
use crate::statistics::{NodeKind, Paths, Reach, Statistics};
use crate::xpath::analysis::{self, conjuncts};
use crate::xpath::ast::{
    Axis, Comparison, Expr, Kind, KindTest, ListOperator, Name, NodeTest, Operator, Spelling, Step,
};
use crate::xpath::{DB_URI, XS_URI};

pub enum IndexUse {
    None,
    /// BaseX may use an index in a way that no other plan is known to match.
    Possible,
    Known(Box<Lookup>),
}

pub struct Indexes<'a> {
    pub database: &'a str,
    pub statistics: &'a Statistics,
    pub paths: &'a Paths,
}

impl Indexes<'_> {
    pub fn use_in(&self, members: &[Expr]) -> IndexUse {
        if let Kind::Call(name, arguments) = &members[0].kind
            && &*name.uri == DB_URI
        {
            return self
                .explicit(name, arguments, members)
                .map(Box::new)
                .map_or(IndexUse::Possible, IndexUse::Known);
        }
        let mut best: Option<Lookup> = None;
        let mut context = Some(self.paths.documents());
        for (index, member) in members.iter().enumerate() {
            let before = context.clone();
            context = context.and_then(|from| self.paths.reach(&members[index..=index], from));
            let Some(step) = analysis::as_step(member) else {
                if self.may_look_up(member, before.as_ref()) {
                    return IndexUse::Possible;
                }
                continue;
            };
            let tests = conjuncts(&step.predicates);
            if self.is_number_range(&tests, context.as_ref()) {
                return IndexUse::Possible;
            }
            for (place, _) in (tests.iter().enumerate())
                .filter(|(_, test)| self.may_look_up(test, context.as_ref()))
            {
                let Some(lookup) = context
                    .as_ref()
                    .and_then(|c| self.invert(members, index, place, c))
                else {
                    return IndexUse::Possible;
                };
                best = Some(
                    best.filter(|best| best.hits <= lookup.hits)
                        .unwrap_or(lookup),
                );
            }
        }
        best.map(Box::new).map_or(IndexUse::None, IndexUse::Known)
    }

    /// Whether the step has a test such as `@id = ("a", "b")` or `@id eq "a" or @key eq "a"`, for which
    /// BaseX would look up no more hits than this.
    pub fn is_keyed(&self, step: &Step, context: &Reach, most_hits: f64) -> bool {
        let mut hits = conjuncts(&step.predicates)
            .into_iter()
            .filter_map(|test| self.hits_of_test(test, context));
        hits.any(|hits| hits as f64 <= most_hits)
    }

    fn hits_of_test(&self, test: &Expr, context: &Reach) -> Option<u64> {
        if let Kind::List(ListOperator::Or, tests) = &test.kind {
            return tests
                .iter()
                .map(|own| self.hits_of_test(own, context))
                .sum();
        }
        comparisons(test).find_map(|(how, nodes, keys)| {
            let keys = match &keys.kind {
                Kind::Sequence(keys) => &keys[..],
                _ => std::slice::from_ref(keys),
            };
            let reach = self.paths.reach(
                std::slice::from_ref(without_conversion(nodes)),
                context.clone(),
            )?;
            let is_text = self.paths.facts[reach.first()?.0].kind != NodeKind::Attribute;
            let hits = |key: &Expr| Some(self.hits(is_text, analysis::string(key)?)?.unwrap_or(1));
            (how == Comparison::Equal
                && self.may_be_indexed(nodes, Some(context))
                && reach.iter().all(|&(id, _)| self.holds_one_value(id)))
            .then(|| keys.iter().map(hits).sum())?
        })
    }

    /// Whether nothing but text lies inside the path's nodes, so that an index has their values.
    fn holds_one_value(&self, path: usize) -> bool {
        let is_text = |child: usize| {
            matches!(
                self.paths.facts[child].kind,
                NodeKind::Text | NodeKind::Attribute
            )
        };
        self.paths.children(path).all(is_text)
    }

    fn explicit(
        &self,
        name: &Name,
        arguments: &[Option<Expr>],
        members: &[Expr],
    ) -> Option<Lookup> {
        let [_, Some(value)] = arguments else {
            return None;
        };
        Some(Lookup {
            call: members[0].clone(),
            hits: self.hits(name.local == "text", analysis::string(value)?)?,
            steps: members[1..].to_vec(),
            member: 0,
            is_missed_by_basex: false,
        })
    }

    /// Counts a value's hits. Gives `None` if the index cannot find the value, and `Some(None)` if
    /// the value is rare.
    fn hits(&self, is_text: bool, value: &str) -> Option<Option<u64>> {
        let statistics = self.statistics;
        let index = if is_text {
            &statistics.text_index
        } else {
            &statistics.attribute_index
        }
        .as_ref()?;
        (1..=index.max_bytes)
            .contains(&value.len())
            .then(|| index.common.get(value).copied())
    }

    /// Whether `expr` compares indexed nodes with strings that do not depend on them.
    fn may_look_up(&self, expr: &Expr, context: Option<&Reach>) -> bool {
        let inside = |base: &[Expr]| context.and_then(|from| self.paths.reach(base, from.clone()));
        let any_test = |tests: &[Expr], context: Option<Reach>| {
            self.is_number_range(&conjuncts(tests), context.as_ref())
                || tests
                    .iter()
                    .any(|test| self.may_look_up(test, context.as_ref()))
        };
        match &expr.kind {
            Kind::Call(name, _) if &*name.uri == DB_URI => true,
            _ if expr.calls("not") => false,
            Kind::Step(step) => any_test(&step.predicates, inside(std::slice::from_ref(expr))),
            Kind::Filter(base, tests) => {
                self.may_look_up(base, context)
                    || any_test(tests, inside(std::slice::from_ref(base)))
            }
            Kind::Path(members) => (0..members.len())
                .any(|index| self.may_look_up(&members[index], inside(&members[..index]).as_ref())),
            _ => {
                let is_keyed = comparisons(expr).any(|(how, nodes, key)| {
                    let may_be_string =
                        analysis::number(key).is_none() && !analysis::uses_context(key);
                    how != Comparison::NotEqual
                        && may_be_string
                        && self.may_be_indexed(nodes, context)
                });
                is_keyed
                    || expr
                        .children()
                        .into_iter()
                        .any(|child| self.may_look_up(child, context))
            }
        }
    }

    fn may_be_indexed(&self, operand: &Expr, context: Option<&Reach>) -> bool {
        let nodes = without_conversion(operand);
        if matches!(nodes.kind, Kind::Variable(_)) {
            return true;
        }
        let is_leaf = |&(id, _): &(usize, f64)| {
            self.paths
                .children(id)
                .all(|child| self.paths.facts[child].kind != NodeKind::Element)
        };
        let reach =
            context.and_then(|from| self.paths.reach(std::slice::from_ref(nodes), from.clone()));
        analysis::stays_inside(nodes) && reach.is_none_or(|reach| reach.iter().all(is_leaf))
    }

    /// Whether the tests make a closed range of numbers, which BaseX looks up, or a range outside
    /// the data's, which it knows at once to be empty.
    fn is_number_range(&self, tests: &[&Expr], context: Option<&Reach>) -> bool {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let (mut has_least, mut has_most) = (false, false);
        for (how, nodes, key) in tests.iter().flat_map(|test| comparisons(test)) {
            let (Some(number), true) = (analysis::number(key), self.may_be_indexed(nodes, context))
            else {
                continue;
            };
            has_least |= matches!(how, Equal | GreaterOrEqual);
            has_most |= matches!(how, Equal | LessOrEqual);
            let excludes = |(least, most): (f64, f64)| match how {
                Greater | GreaterOrEqual => number >= most,
                Less | LessOrEqual => number <= least,
                Equal | NotEqual => false,
            };
            let reach = context
                .and_then(|from| self.paths.reach(std::slice::from_ref(nodes), from.clone()));
            if reach.is_some_and(|reach| {
                reach
                    .iter()
                    .all(|&(id, _)| self.paths.numbers(id).is_some_and(excludes))
            }) {
                return true;
            }
        }
        has_least && has_most
    }

    /// Turns `/a/b[c = "v"]/d` into
    /// `db:text("v")/parent::c/parent::b[parent::a/parent::document-node()]/d`.
    fn invert(
        &self,
        members: &[Expr],
        member: usize,
        place: usize,
        context: &Reach,
    ) -> Option<Lookup> {
        let down: Vec<&Step> = members[1..=member]
            .iter()
            .map(analysis::as_downward_step)
            .collect::<Option<_>>()?;
        let (step, above) = down
            .split_last()
            .filter(|_| members[0].kind == Kind::Root)?;
        let mut tests = conjuncts(&step.predicates);
        let Kind::Binary(Operator::General(Comparison::Equal), left, right) =
            &tests.remove(place).kind
        else {
            return None;
        };
        let (operand, value) = match analysis::string(right) {
            Some(value) => (left, value),
            None => (right, analysis::string(left)?),
        };

        let reached = self
            .paths
            .reach(std::slice::from_ref(operand), context.clone())?;
        let kind = self.paths.facts[reached.first()?.0].kind;
        let is_one_value =
            |&(id, _): &(usize, f64)| self.paths.facts[id].kind == kind && self.holds_one_value(id);
        if !reached.iter().all(is_one_value) {
            return None;
        }
        let mut axis = match kind {
            NodeKind::Element => Axis::Parent,
            NodeKind::Attribute | NodeKind::Text => Axis::Itself,
            _ => return None,
        };
        let mut steps = Vec::new();
        for inner in analysis::members(operand)
            .iter()
            .rev()
            .filter(|m| m.kind != Kind::ContextItem)
        {
            let inner = analysis::as_step(inner).filter(|inner| inner.predicates.is_empty())?;
            let test = match (inner.axis, &inner.test) {
                (Axis::Child, test) if kind != NodeKind::Attribute || !steps.is_empty() => {
                    test.clone()
                }
                (Axis::Attribute, NodeTest::Name(name)) => {
                    NodeTest::Kind(KindTest::Attribute(Some(name.clone()), None))
                }
                _ => return None,
            };
            steps.push(analysis::step(
                std::mem::replace(&mut axis, Axis::Parent),
                test,
                Vec::new(),
            ));
        }
        // The ancestors are checked first, so that no predicate meets a node outside the path.
        let predicates = [ancestry(step, above)]
            .into_iter()
            .chain(tests.into_iter().map(analysis::as_test));
        steps.push(analysis::step(
            axis,
            step.test.clone(),
            predicates.collect(),
        ));
        steps.extend_from_slice(&members[member + 1..]);

        let is_text = kind != NodeKind::Attribute;
        let function = Name {
            uri: DB_URI.into(),
            local: if is_text { "text" } else { "attribute" }.to_owned(),
            spelling: Spelling::Prefixed("db".to_owned()),
        };
        let arguments =
            [self.database, value].map(|text| Some(Kind::String(text.to_owned()).into()));
        // Where the operand names its element, the printer leads BaseX to the index.
        let last = analysis::members(operand)
            .last()
            .and_then(analysis::as_step);
        let is_led = match &last.unwrap_or(step).test {
            NodeTest::Name(Name { local, .. }) | NodeTest::Local(local) => {
                self.paths.holds_only_text(local)
            }
            _ => false,
        };
        Some(Lookup {
            call: Kind::Call(function, arguments.into()).into(),
            hits: self.hits(is_text, value)?,
            steps,
            member,
            is_missed_by_basex: kind == NodeKind::Element && !is_led,
        })
    }
}

/// Builds the path from a node of `step` back up to its document.
fn ancestry(step: &Step, above: &[&Step]) -> Expr {
    let document = analysis::bare_step(Axis::Itself, NodeTest::Kind(KindTest::Document(None)));
    let mut below = step.axis;
    let upward = |step: &Step| {
        let axis = match std::mem::replace(&mut below, step.axis) {
            Axis::Child => Axis::Parent,
            Axis::Descendant => Axis::Ancestor,
            Axis::DescendantOrSelf => Axis::AncestorOrSelf,
            _ => Axis::Itself,
        };
        analysis::step(axis, step.test.clone(), step.predicates.clone())
    };
    analysis::path(
        above
            .iter()
            .rev()
            .copied()
            .chain([&document])
            .map(upward)
            .collect(),
    )
}

/// Gives a comparison twice: read from the left, and from the right.
fn comparisons(expr: &Expr) -> impl Iterator<Item = (Comparison, &Expr, &Expr)> {
    let both = match &expr.kind {
        Kind::Binary(Operator::General(how) | Operator::Value(how), left, right) => Some([
            (*how, &**left, &**right),
            (how.mirrored(), &**right, &**left),
        ]),
        _ => None,
    };
    both.into_iter().flatten()
}

/// Strips `string()`, `data()` and `xs:string()`, as BaseX does before it looks for an index.
fn without_conversion(operand: &Expr) -> &Expr {
    static CONTEXT: Expr = Expr {
        kind: Kind::ContextItem,
        at: None,
    };
    match &operand.kind {
        Kind::Call(name, arguments)
            if name.is_among("string data") || name.is(XS_URI, "string") =>
        {
            arguments
                .iter()
                .flatten()
                .next()
                .map_or(&CONTEXT, without_conversion)
        }
        _ => operand,
    }
}
