//! What advice knows of the data.

use crate::hashing::HashMap;
use crate::statistics::{NodeKind, Paths};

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

impl<'a> Uris<'a> {
    /// The paths must have come from a draft, so that each has its URI.
    pub fn of_paths(paths: &'a Paths) -> Self {
        let each = paths.facts.iter();
        Self::OfPaths(each.map(|path| path.uri.as_deref().unwrap_or("")).collect())
    }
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
