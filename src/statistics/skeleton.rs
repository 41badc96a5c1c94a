//! The shape of a database in a few thousand entries, however large it is.
//!
//! The *spine* is the nodes that hold a large share of the database. Their other children are
//! gathered into groups of siblings of about equal size. Every node is on the spine, an attribute
//! of a node there, or in the subtree of exactly one group, so work can be shared out without first
//! looking at the data.

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Skeleton {
    /// These entries cover the documents.
    pub top: Vec<Entry>,
    pub spine: Vec<Spine>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Entry {
    /// An index into the spine.
    Spine(usize),
    #[serde(rename = "Run")]
    Group(Siblings),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Siblings {
    pub first: u32,
    /// This is the position of the group's first node among all its siblings, from 1.
    pub position: u32,
    pub count: u32,
    /// This counts the group's nodes with their subtrees.
    pub nodes: u32,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Spine {
    pub pre: u32,
    pub nodes: u32,
    pub parent: Option<usize>,
    /// The URI and the local name are both empty for a document.
    pub uri: String,
    pub local: String,
    pub path: Option<usize>,
    pub children: Vec<Entry>,
}

/// A node is on the spine if it holds this share of the database, as one in so many.
const SPINE_SHARE: u32 = 64;
const SMALLEST_SPINE_NODE: u32 = 8;
/// Deep documents would otherwise have a spine as long as they are deep.
const MAX_SPINE: usize = 256;
const GROUPS: u32 = 2048;

/// Turns the PRE values of one node's children, in order, into its entries.
pub struct Level<'a> {
    skeleton: &'a mut Skeleton,
    parent: Option<usize>,
    database_nodes: u32,
    entries: Vec<Entry>,
    /// A child's size is only known from the PRE value of the next.
    previous: Option<u32>,
    position: u32,
}

impl<'a> Level<'a> {
    pub fn new(skeleton: &'a mut Skeleton, parent: Option<usize>, database_nodes: u32) -> Self {
        Self {
            skeleton,
            parent,
            database_nodes,
            entries: Vec::new(),
            previous: None,
            position: 0,
        }
    }

    pub fn push(&mut self, next: u32) {
        let Some(pre) = self.previous.replace(next) else {
            return;
        };
        self.position += 1;
        let (nodes, spine) = (next.saturating_sub(pre), &mut self.skeleton.spine);
        let is_large = nodes >= (self.database_nodes / SPINE_SHARE).max(SMALLEST_SPINE_NODE);
        match self.entries.last_mut() {
            _ if is_large && spine.len() < MAX_SPINE => {
                self.entries.push(Entry::Spine(spine.len()));
                spine.push(Spine {
                    pre,
                    nodes,
                    parent: self.parent,
                    ..Spine::default()
                });
            }
            Some(Entry::Group(group)) if group.nodes < (self.database_nodes / GROUPS).max(2) => {
                group.count += 1;
                group.nodes += nodes;
            }
            _ => self.entries.push(Entry::Group(Siblings {
                first: pre,
                position: self.position,
                count: 1,
                nodes,
            })),
        }
    }

    pub fn finish(mut self) {
        let parent = self.parent.map(|index| &self.skeleton.spine[index]);
        self.push(parent.map_or(self.database_nodes, |node| node.pre + node.nodes));
        match self.parent {
            Some(index) => self.skeleton.spine[index].children = self.entries,
            None => self.skeleton.top = self.entries,
        }
    }
}

impl Skeleton {
    /// Guesses the size of a node's subtree, given where the next node of interest is.
    pub fn size_of(&self, pre: u32, next: u32, database_nodes: u32) -> u32 {
        let gap = next.saturating_sub(pre).max(1);
        // Only a large gap can hold a node of the spine, and large gaps are few.
        let on_spine = || {
            self.spine
                .iter()
                .find(|node| node.pre == pre)
                .map(|node| node.nodes)
        };
        let usual = (database_nodes / GROUPS).max(SMALLEST_SPINE_NODE);
        if gap > usual {
            on_spine().unwrap_or(usual)
        } else {
            gap
        }
    }
}
