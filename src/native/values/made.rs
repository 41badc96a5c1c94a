//! The nodes that `analyze-string` makes. They lie in no table, so each small tree is held by itself.

use std::ops::Range;
use std::sync::Arc;

use super::Text;
use crate::statistics::NodeKind;
use crate::xpath::FN_URI;
use crate::xpath::ast::Axis;

pub struct MadeNode {
    pub kind: NodeKind,
    /// An element is in the namespace of the standard functions.
    pub name: &'static str,
    pub parent: Option<usize>,
    /// The first node after its subtree.
    pub end: usize,
    /// This part of the tree's text is its value.
    pub value: Range<usize>,
}

pub struct Tree {
    /// They are in document order.
    pub nodes: Vec<MadeNode>,
    pub text: Vec<u8>,
    /// Trees are in the order of their making: by the start of their job, and then by their number in it.
    pub birth: (u64, u64),
    pub bytes: usize,
}

#[derive(Clone)]
pub struct Made {
    pub tree: Arc<Tree>,
    pub index: usize,
}

impl Made {
    pub fn node(&self) -> &MadeNode {
        &self.tree.nodes[self.index]
    }

    pub fn at(&self, index: usize) -> Self {
        Self {
            tree: self.tree.clone(),
            index,
        }
    }

    pub fn uri(&self) -> &'static str {
        if self.node().kind == NodeKind::Element {
            FN_URI
        } else {
            ""
        }
    }

    pub fn value(&self) -> Text<'static> {
        self.tree.text[self.node().value.clone()].to_vec().into()
    }

    /// Nodes are in document order by this, and the same node if it is the same.
    pub fn rank(&self) -> ((u64, u64), usize, usize) {
        (self.tree.birth, Arc::as_ptr(&self.tree).addr(), self.index)
    }

    /// The indexes of the nodes on an axis, in document order.
    pub fn along(&self, axis: Axis) -> impl Iterator<Item = usize> {
        let (nodes, own, node) = (&self.tree.nodes, self.index, self.node());
        let siblings = node.parent.filter(|_| node.kind != NodeKind::Attribute);
        let range = match axis {
            Axis::Itself => own..own + 1,
            Axis::Child | Axis::Attribute | Axis::Descendant => own + 1..node.end,
            Axis::DescendantOrSelf => own..node.end,
            Axis::Parent => node.parent.map_or(0..0, |parent| parent..parent + 1),
            Axis::Ancestor | Axis::Preceding => 0..own,
            Axis::AncestorOrSelf => 0..own + 1,
            Axis::Following => node.end..nodes.len(),
            Axis::FollowingSibling => siblings.map_or(0..0, |parent| node.end..nodes[parent].end),
            Axis::PrecedingSibling => siblings.map_or(0..0, |parent| parent + 1..own),
        };
        range.filter(move |&index| {
            let other = &nodes[index];
            let fits = match axis {
                Axis::Child | Axis::Attribute => other.parent == Some(own),
                Axis::FollowingSibling | Axis::PrecedingSibling => other.parent == siblings,
                Axis::Ancestor | Axis::AncestorOrSelf => other.end > own,
                Axis::Preceding => other.end <= own,
                _ => true,
            };
            fits && (index == own
                || (other.kind == NodeKind::Attribute) == (axis == Axis::Attribute))
        })
    }

    /// Writes it as XML. `escape` writes a text.
    pub fn write(&self, is_outermost: bool, escape: fn(&[u8], &mut Vec<u8>), out: &mut Vec<u8>) {
        let node = self.node();
        let (name, value) = (node.name.as_bytes(), &self.tree.text[node.value.clone()]);
        match node.kind {
            NodeKind::Attribute => out.extend([name, b"=\"", value, b"\""].concat()),
            NodeKind::Element => {
                out.extend([b"<", name].concat());
                if is_outermost {
                    out.extend([b" xmlns=\"", FN_URI.as_bytes(), b"\""].concat());
                }
                for attribute in self.along(Axis::Attribute) {
                    out.push(b' ');
                    self.at(attribute).write(false, escape, out);
                }
                let mut children = self.along(Axis::Child).peekable();
                if children.peek().is_none() {
                    return out.extend(b"/>");
                }
                out.push(b'>');
                children.for_each(|child| self.at(child).write(false, escape, out));
                out.extend([b"</", name, b">"].concat());
            }
            _ => escape(value, out),
        }
    }
}
