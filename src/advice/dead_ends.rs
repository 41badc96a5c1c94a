//! Follows an expression along the data's paths, to the steps that no node can pass.
//!
//! Each set of places covers all that the expression can give there, and maybe more. So a step whose
//! set is empty is certain to match nothing. On the way, it notes the names that a step passes over
//! because of their namespace.

use super::Shape;
use super::namespaces::{Home, prefix_of};
use crate::hashing::HashSet;
use crate::statistics::{NodeKind, Paths};
use crate::xpath::DB_URI;
use crate::xpath::ast::{
    Axis, Binder, Expr, Kind, KindTest, ListOperator, Name, NodeTest, Operator, Step,
};

/// After a look at this many paths, no further step is followed.
const MAX_VISITS: usize = 500_000;
/// Each dead end costs a comparison with every name of the data.
const MAX_DEAD_ENDS: usize = 32;
/// These give items of their first argument.
const SELECTING_FUNCTIONS: &str = "head tail reverse subsequence remove unordered outermost \
    innermost exactly-one zero-or-one one-or-more";

#[derive(Clone)]
pub enum Places {
    /// The nodes are on these paths, which are in ascending order.
    At(Vec<usize>),
    /// The items are nodes of the data.
    Anywhere,
    /// The items may be values, or nodes that the query has made.
    Unknown,
}

pub struct DeadEnd<'q, 's> {
    pub test: &'q NodeTest,
    pub kind: NodeKind,
    pub local: &'q str,
    /// After `//`, this is `Descendant` for an attribute too.
    pub axis: Axis,
    pub from: Places,
    /// The name is there, in these other namespaces.
    pub namesakes: Vec<Home<'s>>,
    /// The expression can do without the step, as in a union with another that matches.
    pub is_optional: bool,
}

/// A step that matches its name in one namespace, where that is in others too.
pub struct Miss<'q, 's> {
    pub kind: NodeKind,
    pub name: &'q Name,
    pub namesakes: Vec<Home<'s>>,
}

pub struct Walk<'a, 's, 'q> {
    shape: &'a Shape<'s>,
    variables: Vec<(&'q Name, Places)>,
    visits: usize,
    pub dead_ends: Vec<DeadEnd<'q, 's>>,
    pub misses: Vec<Miss<'q, 's>>,
}

/// The paths of every kind that lie on the axis, in ascending order.
pub fn along(paths: &Paths, axis: Axis, from: &Places) -> Vec<usize> {
    let (Places::At(from), false) = (from, matches!(axis, Axis::Following | Axis::Preceding))
    else {
        return (0..paths.facts.len()).collect();
    };
    let mut found: Vec<usize> = Vec::new();
    let parents = || from.iter().filter_map(|&id| paths.ancestors(id).next());
    match axis {
        Axis::Child | Axis::Attribute => {
            found.extend(from.iter().flat_map(|&id| paths.children(id)));
        }
        Axis::Descendant | Axis::DescendantOrSelf => {
            for &id in from {
                if found.last().is_none_or(|&last| last < id) {
                    let is_inside =
                        |&other: &usize| paths.facts[other].depth > paths.facts[id].depth;
                    found.extend((id + 1..paths.facts.len()).take_while(is_inside));
                }
            }
        }
        Axis::Parent => found.extend(parents()),
        Axis::Ancestor | Axis::AncestorOrSelf => {
            // What lies before the previous path has been found from there.
            let mut previous = 0;
            for &id in from {
                found.extend(paths.ancestors(id).take_while(|&up| up >= previous));
                previous = id;
            }
        }
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            let parents = sorted(parents().collect());
            found.extend(parents.into_iter().flat_map(|id| paths.children(id)));
        }
        Axis::Itself | Axis::Following | Axis::Preceding => {}
    }
    if let Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf = axis {
        found.extend(from);
    }
    sorted(found)
}

fn sorted(mut ids: Vec<usize>) -> Vec<usize> {
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn is_double_slash(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Step(step) if step.axis == Axis::DescendantOrSelf
        && step.test == NodeTest::Kind(KindTest::Node)
        && step.predicates.is_empty())
}

impl Places {
    pub fn documents() -> Self {
        Self::At(vec![0])
    }

    fn united(self, other: Self) -> Self {
        match (self, other) {
            (Self::At(first), Self::At(second)) => Self::At(sorted([first, second].concat())),
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            _ => Self::Anywhere,
        }
    }
}

impl<'a, 's, 'q> Walk<'a, 's, 'q> {
    pub fn new(shape: &'a Shape<'s>) -> Self {
        Self {
            shape,
            variables: Vec::new(),
            visits: 0,
            dead_ends: Vec::new(),
            misses: Vec::new(),
        }
    }

    /// Gives the places of the expression's items, and notes its dead ends.
    pub fn follow(&mut self, expr: &'q Expr, focus: &Places) -> Places {
        // What is never evaluated has no fault of its own.
        if matches!(focus, Places::At(ids) if ids.is_empty()) {
            return focus.clone();
        }
        if self.visits > MAX_VISITS || self.dead_ends.len() >= MAX_DEAD_ENDS {
            return Places::Unknown;
        }
        let is_in_data = !matches!(focus, Places::Unknown);
        match &expr.kind {
            Kind::ContextItem => self.copy(focus),
            Kind::Root if is_in_data => Places::documents(),
            Kind::Variable(name) => {
                let bound = self.variables.iter().rfind(|(bound, _)| *bound == name);
                let places = bound.map_or(Places::Unknown, |(_, places)| places.clone());
                self.copy(&places)
            }
            Kind::Step(step) => self.step(step, step.axis, focus),
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => {
                self.chain(members, focus)
            }
            Kind::Filter(base, predicates) => {
                let places = self.follow(base, focus);
                self.follow_each(predicates, &places);
                places
            }
            Kind::Sequence(members) | Kind::List(ListOperator::Union, members) => {
                self.alternatives(members, focus)
            }
            Kind::List(ListOperator::Or, operands) => {
                self.alternatives(operands, focus);
                Places::Unknown
            }
            Kind::Binary(Operator::Except, kept, removed) => {
                self.optional(removed, focus);
                self.follow(kept, focus)
            }
            Kind::If(condition, then, otherwise) => {
                self.optional(condition, focus);
                let places = self.optional(then, focus);
                places.united(self.optional(otherwise, focus))
            }
            Kind::Bind(binder, name, source, body) => {
                let bound = self.follow(source, focus);
                self.variables.push((name, bound));
                let places = self.follow(body, focus);
                self.variables.pop();
                match binder {
                    Binder::For | Binder::Let => places,
                    Binder::Some | Binder::Every => Places::Unknown,
                }
            }
            Kind::Flwor(clauses, result) => {
                let outer = self.variables.len();
                for clause in clauses {
                    let mut places = Places::Unknown;
                    for operand in clause.operands() {
                        places = self.follow(operand, focus);
                    }
                    for name in clause.variables() {
                        self.variables
                            .push((name, std::mem::replace(&mut places, Places::Unknown)));
                    }
                }
                let places = self.follow(result, focus);
                self.variables.truncate(outer);
                places
            }
            _ if expr.calls("collection") => Places::documents(),
            Kind::Call(name, arguments) if arguments.iter().all(Option::is_some) => {
                let mut first = None;
                for argument in arguments.iter().flatten() {
                    let places = match name.is_among("not empty") {
                        true => self.optional(argument, focus),
                        false => self.follow(argument, focus),
                    };
                    first.get_or_insert(places);
                }
                let is_lookup = &*name.uri == DB_URI
                    || is_in_data && arguments.len() == 1 && name.is_among("id idref");
                match first {
                    Some(places) if name.is_among(SELECTING_FUNCTIONS) => places,
                    _ if is_lookup => Places::Anywhere,
                    _ => Places::Unknown,
                }
            }
            Kind::InlineFunction(_) => Places::Unknown,
            _ => {
                self.follow_each(expr.children(), focus);
                Places::Unknown
            }
        }
    }

    fn copy(&mut self, places: &Places) -> Places {
        if let Places::At(ids) = places {
            self.visits += ids.len();
        }
        places.clone()
    }

    fn follow_each(&mut self, exprs: impl IntoIterator<Item = &'q Expr>, focus: &Places) {
        for expr in exprs {
            self.follow(expr, focus);
        }
    }

    fn chain(&mut self, mut members: &'q [Expr], focus: &Places) -> Places {
        let mut places = self.copy(focus);
        while let [member, rest @ ..] = members {
            (places, members) = match rest.first().map(|next| &next.kind) {
                Some(Kind::Step(step))
                    if is_double_slash(member)
                        && matches!(
                            step.axis,
                            Axis::Child | Axis::Attribute | Axis::Descendant
                        ) =>
                {
                    (self.step(step, Axis::Descendant, &places), &rest[1..])
                }
                _ => (self.follow(member, &places), rest),
            };
        }
        places
    }

    fn alternatives(&mut self, members: &'q [Expr], focus: &Places) -> Places {
        let start = self.dead_ends.len();
        let (mut places, mut has_sound_member) = (Places::At(Vec::new()), false);
        for member in members {
            let before = self.dead_ends.len();
            places = places.united(self.follow(member, focus));
            has_sound_member |= self.dead_ends[before..].iter().all(|end| end.is_optional);
        }
        for end in &mut self.dead_ends[start..] {
            end.is_optional |= has_sound_member;
        }
        places
    }

    fn optional(&mut self, expr: &'q Expr, focus: &Places) -> Places {
        let start = self.dead_ends.len();
        let places = self.follow(expr, focus);
        for end in &mut self.dead_ends[start..] {
            end.is_optional = true;
        }
        places
    }

    fn step(&mut self, step: &'q Step, axis: Axis, from: &Places) -> Places {
        let places = match (from, &step.test) {
            (Places::At(ids), _) if ids.is_empty() => from.clone(),
            (Places::Unknown, _) => Places::Unknown,
            _ if self.visits > MAX_VISITS => Places::Unknown,
            (_, NodeTest::Name(name)) => self.named(step, axis, from, &name.local, Some(name)),
            (_, NodeTest::Local(local)) => self.named(step, axis, from, local, None),
            (_, NodeTest::AnyName | NodeTest::InNamespace(_)) => {
                let mut found = self.along(axis, from);
                found.retain(|&id| self.shape.paths.facts[id].kind == principal_kind(step));
                Places::At(found)
            }
            (Places::At(_), NodeTest::Kind(KindTest::Node))
                if matches!(
                    axis,
                    Axis::Itself | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf
                ) =>
            {
                Places::At(self.along(axis, from))
            }
            // The paths of texts and comments need not be known.
            (_, NodeTest::Kind(_)) => Places::Anywhere,
        };
        self.follow_each(&step.predicates, &places);
        places
    }

    fn along(&mut self, axis: Axis, from: &Places) -> Vec<usize> {
        let found = along(self.shape.paths, axis, from);
        self.visits += found.len();
        found
    }

    fn named(
        &mut self,
        step: &'q Step,
        axis: Axis,
        from: &Places,
        local: &'q str,
        name: Option<&'q Name>,
    ) -> Places {
        let (facts, kind) = (&self.shape.paths.facts, principal_kind(step));
        let mut found = self.along(axis, from);
        found.retain(|&id| {
            let path = &facts[id];
            path.kind == kind && path.name.ends_with(local) && path.local() == local
        });
        let mut others: Vec<(usize, &'s str)> = Vec::new();
        if let Some(name) = name {
            found.retain(|&id| {
                self.shape.uris_of(id).is_none_or(|uris| {
                    let other = uris.iter().filter(|uri| **uri != &*name.uri);
                    others.extend(other.map(|uri| (id, *uri)));
                    uris.contains(&&*name.uri)
                })
            });
            self.visits += others.len();
            if kind == NodeKind::Element && !found.is_empty() && !others.is_empty() {
                self.drop_extensions(&mut others, &found, &name.uri);
            }
        }
        let home = |(id, uri): (usize, &'s str)| Home {
            prefix: prefix_of(&facts[id].name),
            uri,
        };
        let mut namesakes = Vec::from_iter(others.into_iter().map(home));
        namesakes.sort_unstable();
        namesakes.dedup();
        if found.is_empty() {
            self.dead_ends.push(DeadEnd {
                test: &step.test,
                kind,
                local,
                axis,
                from: from.clone(),
                namesakes,
                is_optional: false,
            });
        } else if let Some(name) = name
            && !namesakes.is_empty()
            && self.misses.len() < MAX_DEAD_ENDS
        {
            self.misses.push(Miss {
                kind,
                name,
                namesakes,
            });
        }
        Places::At(found)
    }

    /// A document often has a name of its own beside one of an extension, as a feed has `title` and
    /// `dc:title`. Whoever asks for one of these has not missed the other.
    fn drop_extensions(&mut self, others: &mut Vec<(usize, &str)>, matched: &[usize], uri: &str) {
        let (shape, paths) = (self.shape, self.shape.paths);
        let is_plain = |id: usize| prefix_of(&paths.facts[id].name).is_empty();
        let mut uris_of_root = |id: usize| {
            self.visits += paths.facts[id].depth;
            let root = paths.ancestors(id).find(|&up| paths.facts[up].depth == 1);
            shape.uris_of(root.unwrap_or(id)).unwrap_or_default()
        };
        if matched.iter().any(|&id| is_plain(id)) {
            others.retain(|&(id, _)| is_plain(id) || !uris_of_root(id).contains(&uri));
        } else {
            let own: HashSet<&&str> = matched.iter().flat_map(|&id| uris_of_root(id)).collect();
            others.retain(|(id, uri)| !is_plain(*id) || !own.contains(uri));
        }
    }
}

pub fn principal_kind(step: &Step) -> NodeKind {
    match step.axis {
        Axis::Attribute => NodeKind::Attribute,
        _ => NodeKind::Element,
    }
}
