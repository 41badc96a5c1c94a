//! What advice knows of the data.

use crate::hashing::HashMap;
use crate::statistics::{NodeKind, PathFacts, Paths};

/// Only the paths of elements and attributes are relied on.
pub struct Shape<'a> {
    pub paths: &'a Paths,
    pub uris: &'a Uris<'a>,
    /// The paths are those of all the data, and not only of its start.
    pub is_whole: bool,
}

/// The namespaces of the paths. The empty URI stands for no namespace.
pub enum Uris<'a> {
    Unknown,
    /// Each path has one, so paths that are written alike may differ by it.
    OfPaths(Vec<&'a str>),
    /// Each name, as it is written, has all that it is in anywhere. Any other name is in none.
    OfNames(HashMap<&'a str, Vec<&'a str>>),
}

/// A path in a tree of paths, whose root is the documents.
pub struct Branch<'a, C> {
    pub kind: NodeKind,
    pub name: &'a str,
    pub uri: &'a str,
    pub count: u64,
    pub children: C,
}

impl<'a> Shape<'a> {
    /// Gives every namespace that the path's nodes may be in, if that is known.
    pub(super) fn uris_of(&self, id: usize) -> Option<&'a [&'a str]> {
        let path = &self.paths.facts[id];
        match self.uris {
            Uris::Unknown => None,
            Uris::OfPaths(uris) => uris.get(id..=id),
            Uris::OfNames(_) if path.kind == NodeKind::Attribute && !path.name.contains(':') => {
                Some(&[""])
            }
            Uris::OfNames(uris) => Some(uris.get(&*path.name).map_or(&[""], Vec::as_slice)),
        }
    }
}

/// Lists the tree whose root is branch 0.
pub fn paths_of_tree<'a, C: DoubleEndedIterator<Item = usize>>(
    branch: impl Fn(usize) -> Branch<'a, C>,
) -> Option<(Paths, Uris<'a>)> {
    let (mut facts, mut uris, mut waiting) = (Vec::new(), Vec::new(), vec![(0, 0)]);
    while let Some((id, depth)) = waiting.pop() {
        let branch = branch(id);
        waiting.extend(branch.children.rev().map(|child| (child, depth + 1)));
        uris.push(branch.uri);
        facts.push(PathFacts {
            kind: branch.kind,
            depth,
            name: branch.name.to_owned(),
            count: branch.count,
            numbers: None,
            has_few_values: false,
            is_on_spine: false,
            uri: None,
        });
    }
    Some((Paths::new(facts)?, Uris::OfPaths(uris)))
}
