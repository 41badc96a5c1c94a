//! Paths whose items may be values, or nodes that the query has made.

use crate::image::NodeId;
use crate::native::evaluate::{Evaluator, Focus};
use crate::native::fault::{At, fault};
use crate::native::program::{Op, Step};
use crate::native::values::{Column, Item, Items, Made};
use crate::native::{Abort, Result};
use crate::statistics::NodeKind;
use crate::xpath::ast::{Axis, KindTest, Name, NodeTest};

const BOTH_KINDS: Abort = Abort::Inexact("stored nodes are mixed with those of analyze-string");

fn passes(node: &Made, axis: Axis, test: &NodeTest) -> bool {
    let own = node.node();
    let principal = if axis == Axis::Attribute {
        NodeKind::Attribute
    } else {
        NodeKind::Element
    };
    let named = |kind: NodeKind, name: Option<&Name>| {
        own.kind == kind && name.is_none_or(|name| name.is(node.uri(), own.name))
    };
    match test {
        NodeTest::Name(name) => named(principal, Some(name)),
        NodeTest::AnyName => own.kind == principal,
        NodeTest::InNamespace(name) => own.kind == principal && &*name.uri == node.uri(),
        NodeTest::Local(local) => own.kind == principal && local == own.name,
        NodeTest::Kind(KindTest::Node) => true,
        NodeTest::Kind(KindTest::Text) => own.kind == NodeKind::Text,
        NodeTest::Kind(KindTest::Element(name, ..)) => named(NodeKind::Element, name.as_ref()),
        NodeTest::Kind(KindTest::Attribute(name, _)) => named(NodeKind::Attribute, name.as_ref()),
        NodeTest::Kind(_) => false,
    }
}

impl<'a> Evaluator<'a> {
    /// The contexts are nodes of either kind.
    pub fn any_step(
        &self,
        step: &'a Step,
        test: &NodeTest,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let is_attribute =
            |node: &NodeId| self.table(*node).tag(node.pre()).kind == NodeKind::Attribute;
        let nodes = match Items::of(focus.items.clone().into_values()) {
            Items::Nodes(nodes)
                if step.axis().is_long()
                    && step.axis() != Axis::Preceding
                    && nodes.iter().any(is_attribute) =>
            {
                return Err(Abort::Inexact(
                    "BaseX has ways of its own with what follows an attribute",
                ));
            }
            Items::Nodes(nodes) => self.candidates(step, &Focus::of(nodes))?,
            Items::Values(contexts) => self.rows(contexts.len(), |row, out| {
                let Item::Made(context) = &contexts[row] else {
                    return Err(BOTH_KINDS);
                };
                let on_axis = context.along(step.axis()).map(|index| context.at(index));
                out.extend(
                    on_axis
                        .filter(|node| passes(node, step.axis(), test))
                        .map(Item::Made),
                );
                Ok(())
            })?,
        };
        self.filter(nodes, &step.predicates, step.is_reverse(), focus)
    }

    pub fn mixed_path(
        &self,
        left: &'a Op,
        right: &'a Op,
        at: At,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let column = self
            .map(&self.evaluate(left, focus)?, right, focus)?
            .narrowed();
        if let Items::Nodes(_) = column.items {
            return column.in_document_order();
        }
        self.rows(column.rows(), |row, out| {
            let mut items = column.values(row).to_vec();
            if let Some(value) = items.iter().find(|item| !item.is_node()) {
                if items.iter().any(Item::is_node) {
                    let message = format!(
                        "the last step of a path gives both nodes and {}",
                        value.described()
                    );
                    return Err(fault("XPTY0018", message).at(at));
                }
            } else {
                let rank = |item: &Item<'_>| match item {
                    Item::Made(node) => Ok(node.rank()),
                    Item::Node(node) => Err(*node),
                    _ => Err(Default::default()),
                };
                if items
                    .windows(2)
                    .any(|pair| rank(&pair[0]).is_ok() != rank(&pair[1]).is_ok())
                {
                    return Err(BOTH_KINDS);
                }
                items.sort_by_key(rank);
                items.dedup_by_key(|item| rank(item));
            }
            out.append(&mut items);
            Ok(())
        })
    }
}
