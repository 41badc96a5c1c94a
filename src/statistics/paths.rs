//! The distinct paths from a document to its nodes, and which of them a step can reach.
//!
//! BaseX's path index has no namespace URIs, so names match by their local part. A step may thus
//! seem to reach more paths than it does, but never fewer.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, NodeTest, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
}

#[derive(Serialize, Deserialize)]
pub struct PathFacts {
    pub kind: NodeKind,
    pub depth: usize,
    /// The name has its prefix, as the documents write it.
    pub name: Arc<str>,
    pub count: u64,
    /// The least and greatest value, if all are numbers.
    pub numbers: Option<(f64, f64)>,
    pub has_few_values: bool,
    /// Whether all the path's nodes are on the skeleton's spine.
    pub is_on_spine: bool,
    /// Of BaseX's paths, only those have one whose nodes are on the spine, and in one namespace.
    pub uri: Option<Arc<str>>,
    /// The start of one of the values, if one was looked for. Whitespace at either end is one space.
    #[serde(skip)]
    pub sample: Option<Arc<str>>,
}

impl PathFacts {
    pub fn new(kind: NodeKind, depth: usize, name: Arc<str>, count: u64) -> Self {
        Self {
            kind,
            depth,
            name,
            count,
            numbers: None,
            has_few_values: false,
            is_on_spine: false,
            uri: None,
            sample: None,
        }
    }

    pub fn local(&self) -> &str {
        self.name.rsplit(':').next().unwrap_or_default()
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Links {
    parent: Option<usize>,
    /// The first path that is not below this one.
    end: usize,
    /// This counts the nodes in the subtrees of all the path's nodes.
    nodes: u64,
}

/// The paths in preorder, so that the documents are path 0.
#[derive(Serialize, Deserialize)]
pub struct Paths {
    pub facts: Vec<PathFacts>,
    links: Vec<Links>,
    /// Each name is here, and whether a node of that name has child elements.
    #[serde(skip)]
    names: OnceLock<HashMap<String, bool>>,
    /// Each element's local name is here, and whether all such elements hold only text.
    #[serde(skip)]
    leaves: OnceLock<HashMap<String, bool>>,
}

/// Paths in ascending order, each with the number of nodes expected there.
pub type Reach = Vec<(usize, f64)>;

pub fn total(reach: &Reach) -> f64 {
    reach.iter().map(|(_, count)| count).sum()
}

impl Paths {
    /// Gives `None` unless `facts` are one tree in preorder.
    pub fn new(facts: Vec<PathFacts>) -> Option<Self> {
        let (mut links, mut open): (Vec<Links>, Vec<usize>) = (Vec::new(), Vec::new());
        for (id, path) in facts.iter().enumerate() {
            if path.depth > open.len() || (path.depth == 0) != (id == 0) {
                return None;
            }
            open.truncate(path.depth);
            links.push(Links {
                parent: open.last().copied(),
                end: id + 1,
                nodes: path.count,
            });
            open.push(id);
        }
        for id in (0..links.len()).rev() {
            if let Links {
                parent: Some(parent),
                end,
                nodes,
            } = links[id]
            {
                links[parent].end = links[parent].end.max(end);
                links[parent].nodes += nodes;
            }
        }
        (!facts.is_empty()).then_some(Self {
            facts,
            links,
            names: OnceLock::new(),
            leaves: OnceLock::new(),
        })
    }

    pub fn documents(&self) -> Reach {
        vec![(0, self.count(0))]
    }

    pub fn count(&self, id: usize) -> f64 {
        self.facts[id].count.max(1) as f64
    }

    /// The mean number of nodes in the subtree of one node of the path.
    pub fn subtree_size(&self, id: usize) -> f64 {
        self.links[id].nodes.max(1) as f64 / self.count(id)
    }

    /// The facts about a path's values, which for an element are those of its text.
    fn values(&self, id: usize) -> Option<&PathFacts> {
        if self.facts[id].kind != NodeKind::Element {
            return Some(&self.facts[id]);
        }
        let children = self.children(id).map(|child| &self.facts[child]);
        let mut content = children.filter(|child| child.kind != NodeKind::Attribute);
        content
            .next()
            .filter(|only| only.kind == NodeKind::Text && content.next().is_none())
    }

    pub fn numbers(&self, id: usize) -> Option<(f64, f64)> {
        self.values(id)?.numbers
    }

    pub fn has_few_values(&self, id: usize) -> bool {
        self.values(id).is_some_and(|values| values.has_few_values)
    }

    pub fn ancestors(&self, id: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.links[id].parent, |&id| self.links[id].parent)
    }

    /// Gives the paths directly below this one, attributes included.
    pub fn children(&self, id: usize) -> impl Iterator<Item = usize> {
        let inside = move |child: usize| (child < self.links[id].end).then_some(child);
        std::iter::successors(inside(id + 1), move |&child| inside(self.links[child].end))
    }

    /// Whether any element with this name, which has no prefix, has an element inside.
    pub fn has_child_elements(&self, name: &str) -> bool {
        self.names().get(name) == Some(&true)
    }

    /// Whether some elements have this local name, and none has an element, a comment or an instruction inside.
    pub fn holds_only_text(&self, local: &str) -> bool {
        let leaves = self.leaves.get_or_init(|| {
            let is_text =
                |id: usize| matches!(self.facts[id].kind, NodeKind::Text | NodeKind::Attribute);
            let mut leaves: HashMap<String, bool> = HashMap::new();
            let all = self.facts.iter().enumerate();
            for (id, path) in all.filter(|(_, path)| path.kind == NodeKind::Element) {
                *leaves.entry(path.local().to_owned()).or_insert(true) &=
                    self.children(id).all(is_text);
            }
            leaves
        });
        leaves.get(local) == Some(&true)
    }

    pub fn written_names(&self) -> impl Iterator<Item = &str> {
        self.names().keys().map(String::as_str)
    }

    fn names(&self) -> &HashMap<String, bool> {
        self.names.get_or_init(|| {
            let is_element = |id: usize| self.facts[id].kind == NodeKind::Element;
            let mut names: HashMap<String, bool> = HashMap::new();
            for (id, path) in self.facts.iter().enumerate() {
                *names.entry(path.name.to_string()).or_default() |=
                    self.children(id).any(is_element);
            }
            names
        })
    }

    /// Gives every node that the axis visits, counted once for each node that it is visited from.
    pub fn along(&self, axis: Axis, from: &Reach) -> Reach {
        let is_attribute = |id: &usize| self.facts[*id].kind == NodeKind::Attribute;
        if let Axis::Following | Axis::Preceding = axis {
            let half = total(from) / 2.0;
            let all = (0..self.facts.len()).filter(|_| !from.is_empty());
            return all.map(|id| (id, half * self.count(id))).collect();
        }
        let mut visited = Reach::new();
        for &(id, count) in from {
            let below = |other: usize| (other, count * self.count(other) / self.count(id));
            if let Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf = axis {
                visited.push((id, count));
            }
            match axis {
                Axis::Child => {
                    visited.extend(self.children(id).filter(|c| !is_attribute(c)).map(below))
                }
                Axis::Attribute => {
                    visited.extend(self.children(id).filter(is_attribute).map(below))
                }
                Axis::Descendant | Axis::DescendantOrSelf => {
                    let inside = id + 1..self.links[id].end;
                    visited.extend(inside.filter(|c| !is_attribute(c)).map(below));
                }
                Axis::Parent => visited.extend(self.links[id].parent.map(|up| (up, count))),
                Axis::Ancestor | Axis::AncestorOrSelf => {
                    visited.extend(self.ancestors(id).map(|up| (up, count)));
                }
                Axis::FollowingSibling | Axis::PrecedingSibling => {
                    let Some(parent) = self.links[id].parent else {
                        continue;
                    };
                    let beside = |other: usize| {
                        (other, count * self.count(other) / self.count(parent) / 2.0)
                    };
                    visited.extend(self.children(parent).map(beside));
                }
                Axis::Itself | Axis::Following | Axis::Preceding => {}
            }
        }
        Self::united(visited)
    }

    pub fn united(mut reach: Reach) -> Reach {
        reach.sort_by_key(|&(id, _)| id);
        reach.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            kept.1 += if is_same { later.1 } else { 0.0 };
            is_same
        });
        reach
    }

    /// Keeps what may pass the step's node test.
    pub fn tested(&self, step: &Step, mut visited: Reach) -> Reach {
        let principal = match step.axis {
            Axis::Attribute => NodeKind::Attribute,
            _ => NodeKind::Element,
        };
        let (kind, local) = match &step.test {
            NodeTest::Name(name) => (principal, Some(&name.local)),
            NodeTest::Local(local) => (principal, Some(local)),
            NodeTest::AnyName | NodeTest::InNamespace(_) => (principal, None),
            NodeTest::Kind(KindTest::Text) => (NodeKind::Text, None),
            NodeTest::Kind(KindTest::Comment) => (NodeKind::Comment, None),
            NodeTest::Kind(KindTest::ProcessingInstruction(_)) => (NodeKind::Instruction, None),
            NodeTest::Kind(KindTest::Document(_)) => (NodeKind::Document, None),
            NodeTest::Kind(KindTest::Element(name, ..)) => {
                (NodeKind::Element, name.as_ref().map(|n| &n.local))
            }
            NodeTest::Kind(KindTest::Attribute(name, _)) => {
                (NodeKind::Attribute, name.as_ref().map(|n| &n.local))
            }
            NodeTest::Kind(KindTest::Node | KindTest::NamespaceNode) => return visited,
        };
        visited.retain(|&(id, _)| {
            let path = &self.facts[id];
            path.kind == kind && local.is_none_or(|local| local == path.local())
        });
        visited
    }

    /// Gives all the paths that the steps can end on, or `None` if a step is not plain navigation.
    pub fn reach(&self, steps: &[Expr], from: Reach) -> Option<Reach> {
        steps.iter().try_fold(from, |from, step| match &step.kind {
            Kind::Root => Some(self.documents()),
            Kind::ContextItem => Some(from),
            Kind::Step(step) => Some(self.tested(step, self.along(step.axis, &from))),
            Kind::Filter(base, _) => self.reach(std::slice::from_ref(base), from),
            Kind::Path(members) => self.reach(members, from),
            Kind::List(ListOperator::Union, operands) | Kind::Sequence(operands) => {
                let each = operands
                    .chunks(1)
                    .map(|operand| self.reach(operand, from.clone()));
                Some(Self::united(each.collect::<Option<Vec<Reach>>>()?.concat()))
            }
            _ => None,
        })
    }

    /// Whether none of the expression's nodes can be inside another.
    pub fn proves_disjoint(&self, expr: &Expr) -> bool {
        let reach = self.reach(std::slice::from_ref(expr), self.documents());
        reach.is_some_and(|reach| {
            reach
                .windows(2)
                .all(|pair| self.links[pair[0].0].end <= pair[1].0)
        })
    }
}
