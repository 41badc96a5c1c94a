//! Steps, and what the form of a predicate shows.

use super::expressions::integer;
use super::{Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::fault::At;
use crate::native::program::{Counting, Op, Step, along};
use crate::statistics::NodeKind;
use crate::table::{Tag, TagSet};
use crate::xpath::analysis;
use crate::xpath::ast::{
    self, Axis, Comparison, Expr, Kind, KindTest, ListOperator, Name, NodeTest, Operator,
};

/// Operators nest as deep as a path is long, and are evaluated by recursion.
pub const MAX_CHAIN: usize = 64;

/// How a predicate may count positions, going by its form.
pub fn counting(test: &Expr) -> Counting {
    let up_to = |position: i64| Counting::UpTo(position.max(0) as usize);
    match &test.kind {
        _ if test.calls("last") => Counting::OnlyLast,
        Kind::Binary(Operator::General(how) | Operator::Value(how), left, right)
            if left.calls("position") =>
        {
            let bound = match &right.kind {
                Kind::Binary(Operator::Range, _, end) => end,
                _ => right,
            };
            match (how, integer(bound)) {
                (Comparison::Equal | Comparison::Less | Comparison::LessOrEqual, Some(bound)) => {
                    up_to(bound)
                }
                _ => Counting::Any,
            }
        }
        _ => match integer(test) {
            Some(1) => Counting::OnlyFirst,
            position => position.map_or(Counting::Any, up_to),
        },
    }
}

/// Moves what follows a step along a long axis into its predicates, where the first match ends it.
fn searching(path: &Expr, test: impl FnOnce(Expr) -> Expr) -> Option<Expr> {
    let members = analysis::members(path);
    let is_long = |member: &Expr| analysis::as_step(member).is_some_and(|step| step.axis.is_long());
    let long = members
        .iter()
        .position(is_long)
        .filter(|_| members[0].kind != Kind::Root)?;
    let (mut before, after) = (members[..=long].to_vec(), &members[long + 1..]);
    if let Kind::Step(step) = &mut before[long].kind {
        step.predicates.push(test(analysis::path(after.to_vec())));
    }
    after
        .iter()
        .all(|member| analysis::as_step(member).is_some())
        .then(|| analysis::path(before))
}

/// A path that finds something if, and only if, this one does.
pub fn as_search(path: &Expr) -> Option<Expr> {
    searching(path, |rest| rest)
        .filter(|search| analysis::members(search).len() < analysis::members(path).len())
}

/// A path that finds something if, and only if, the comparison holds.
pub fn as_search_for(path: &Expr, how: Comparison, value: &Expr, at: At) -> Option<Expr> {
    searching(path, |rest| {
        let kind = Kind::Binary(Operator::General(how), rest.into(), value.clone().into());
        Expr { kind, at }
    })
}

impl Compiler<'_> {
    /// The members of a path after its first, which gives nodes. Plain steps that go down are fused.
    pub(super) fn members(&mut self, members: &[Expr], mut kind: Type) -> Result<Vec<Typed>> {
        if members.len() > MAX_CHAIN {
            return unsupported("a very long path");
        }
        let (members, mut ops) = (
            analysis::fuse_descendant(members.to_vec()),
            Vec::<Typed>::new(),
        );
        for (index, member) in members.iter().enumerate() {
            let next = members.get(index + 1);
            let mut compiled = match &member.kind {
                Kind::Step(step) => self
                    .step(step, next.and_then(analysis::as_step), kind)
                    .map_err(|construct| construct.at(member.at))?,
                _ => self.on_each(|compiler| compiler.op(member, Context::Item(kind)))?,
            };
            if let Some(next) = next {
                compiled = compiled.before_slash(next.at);
            }
            kind = compiled.1;
            match (ops.last_mut(), compiled.0) {
                (Some(Typed(Op::Step(before), fused)), Op::Step(step))
                    if before.takes_on(&step) =>
                {
                    before.moves.extend(step.moves);
                    (before.predicates, *fused) = (step.predicates, kind);
                }
                (_, op) => ops.push(Typed(op, kind)),
            }
        }
        Ok(ops)
    }

    fn step(&mut self, step: &ast::Step, next: Option<&ast::Step>, from: Type) -> Result<Typed> {
        self.check()?;
        let (schema, mut passing) = (self.target.schema, self.passing(step)?);
        let is_attribute = |tag: &Tag| tag.kind == NodeKind::Attribute;
        let from_attribute =
            from == Type::Nodes {
                has_attributes: true,
            } || !from.is_stored();
        match step.axis {
            // Only the nodes will show whether they are attributes.
            _ if !from.is_stored() => {}
            Axis::FollowingSibling | Axis::PrecedingSibling if from_attribute => {
                return unsupported("the siblings of what may be an attribute");
            }
            // BaseX lets the later attributes of the same element follow an attribute.
            Axis::Following
                if from_attribute
                    && matches!(
                        step.test,
                        NodeTest::Kind(KindTest::Node | KindTest::Attribute(..))
                    ) =>
            {
                return unsupported("the nodes that follow what may be an attribute");
            }
            _ => {}
        }
        let keeps_self = matches!(
            step.axis,
            Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
        );
        let has_attributes = step.axis == Axis::Attribute
            || keeps_self && from_attribute && matches!(step.test, NodeTest::Kind(_));
        passing &= schema.tags_where(|tag| {
            is_attribute(tag) == (step.axis == Axis::Attribute) || has_attributes && keeps_self
        });
        // Of all the nodes that `//` stands for, only those that can have such a child matter.
        if let Some(next) = next.filter(|next| {
            step.predicates.is_empty() && matches!(next.axis, Axis::Child | Axis::Attribute)
        }) {
            let below = self.passing(next)?;
            let is_known = schema.by_path && schema.each(&below).all(Tag::is_listed);
            passing &= schema.tags_where(|tag| match is_known {
                true => tag
                    .children
                    .iter()
                    .any(|&child| below.contains(usize::from(child))),
                false => matches!(tag.kind, NodeKind::Element | NodeKind::Document),
            });
        }
        let mut tests = &step.predicates[..];
        while from.is_stored()
            && let Some(tags) = tests.first().and_then(|test| self.tags_meeting(test))
        {
            passing &= tags;
            tests = &tests[1..];
        }
        let kind = if from.is_stored() {
            Type::Nodes { has_attributes }
        } else {
            Type::AnyNodes
        };
        let compiled = Step {
            id: self.new_id(),
            is_by_path: schema.by_path && schema.each(&passing).all(Tag::is_listed),
            moves: vec![(step.axis, passing)],
            predicates: self.predicates(tests, kind)?,
        };
        Ok(Typed(
            match from.is_stored() {
                true => Op::Step(compiled),
                false => Op::AnyStep((compiled, step.test.clone()).into()),
            },
            kind,
        ))
    }

    /// The tags that pass a step's node test.
    pub(super) fn passing(&self, step: &ast::Step) -> Result<TagSet> {
        let principal = if step.axis == Axis::Attribute {
            NodeKind::Attribute
        } else {
            NodeKind::Element
        };
        let schema = self.target.schema;
        let of = |kind: NodeKind, is_named: &dyn Fn(&Tag) -> bool| {
            Ok(schema.tags_where(|tag| tag.kind == kind && is_named(tag)))
        };
        let named = |kind: NodeKind, name: Option<&Name>| {
            of(kind, &|tag| {
                name.is_none_or(|name| tag.has_local(&name.local) && tag.has_uri(&name.uri))
            })
        };
        match &step.test {
            NodeTest::Name(name) => named(principal, Some(name)),
            NodeTest::AnyName => named(principal, None),
            NodeTest::InNamespace(name) => of(principal, &|tag| tag.has_uri(&name.uri)),
            NodeTest::Local(local) => of(principal, &|tag| tag.has_local(local)),
            NodeTest::Kind(KindTest::Node) => Ok(schema.tags_where(|_| true)),
            NodeTest::Kind(KindTest::Text) => named(NodeKind::Text, None),
            NodeTest::Kind(KindTest::Comment) => named(NodeKind::Comment, None),
            NodeTest::Kind(KindTest::Document(None)) => named(NodeKind::Document, None),
            NodeTest::Kind(KindTest::Element(name, None, _)) => {
                named(NodeKind::Element, name.as_ref())
            }
            NodeTest::Kind(KindTest::Attribute(name, None)) => {
                named(NodeKind::Attribute, name.as_ref())
            }
            NodeTest::Kind(KindTest::ProcessingInstruction(target)) => {
                of(NodeKind::Instruction, &|tag| {
                    target.as_ref().is_none_or(|target| *target == tag.name)
                })
            }
            NodeTest::Kind(_) => {
                unsupported("a node test with a type, for a namespace or for a document's element")
            }
        }
    }

    /// The tags that meet a test which asks only for the context node's name.
    fn tags_meeting(&self, test: &Expr) -> Option<TagSet> {
        let schema = self.target.schema;
        let is_own = |call: &Expr, function: &str| {
            call.calls(function)
                && call
                    .children()
                    .iter()
                    .all(|node| node.kind == Kind::ContextItem)
        };
        match &test.kind {
            Kind::List(operator @ (ListOperator::And | ListOperator::Or), operands) => {
                let each = operands
                    .iter()
                    .map(|operand| self.tags_meeting(operand))
                    .collect::<Option<Vec<_>>>()?;
                each.into_iter().reduce(|all, one| {
                    if *operator == ListOperator::And {
                        &all & &one
                    } else {
                        &all | &one
                    }
                })
            }
            Kind::Call(_, arguments) if test.calls("not") => {
                let mut tags = self.tags_meeting(arguments.first()?.as_ref()?)?;
                tags.toggle_range(..);
                Some(tags)
            }
            Kind::Step(step) if step.axis == Axis::Itself && step.predicates.is_empty() => {
                self.passing(step).ok()
            }
            Kind::Binary(
                Operator::General(Comparison::Equal) | Operator::Value(Comparison::Equal),
                call,
                name,
            ) => {
                let name = analysis::string(name)?;
                let is_local = is_own(call, "local-name");
                (is_local || is_own(call, "name")).then(|| {
                    schema.tags_where(|tag| name == if is_local { tag.local() } else { &tag.name })
                })
            }
            _ => None,
        }
    }
}

impl Step {
    pub(super) fn is_long(&self) -> bool {
        self.axis().is_long()
    }

    fn takes_on(&self, next: &Self) -> bool {
        let is_fusible = |step: &Self| step.is_by_path && step.goes_down();
        is_fusible(self)
            && is_fusible(next)
            && self.predicates.is_empty()
            && next.predicates.iter().all(|p| p.counting == Counting::No)
    }

    /// The tags that its nodes can have, from any of these.
    pub(super) fn may_reach(&self, from: &TagSet, schema: &crate::table::Schema) -> TagSet {
        match self.goes_down() {
            true => self.reach(from, schema),
            false => &along(self.axis(), from.clone(), false, schema) & &self.moves[0].1,
        }
    }
}
