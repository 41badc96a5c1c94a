//! Makes the summary of paths from nodes, whether a table, a scan or BaseX gives them.

use std::sync::Arc;

use indexmap::IndexMap;

use super::{NodeKind, PathFacts, Paths};
use crate::hashing::HashMap;

const SAMPLE_CHARS: usize = 80;
/// A sample is taken from this much of a value, which may begin with whitespace.
pub const SAMPLED_CHARS: usize = 160;
const SPACES: [char; 4] = [' ', '\t', '\n', '\r'];

pub type PathId = usize;
pub type NameId = usize;
/// The path of the documents.
pub const TOP: PathId = 0;

/// Names are equal whatever their prefixes, as they are to a query.
#[derive(PartialEq, Eq, Hash)]
struct Name {
    kind: NodeKind,
    uri: Arc<str>,
    local: Box<str>,
}

#[derive(Default)]
struct Path {
    name: NameId,
    children: Vec<PathId>,
    count: u64,
    sample: Option<Arc<str>>,
}

/// Paths whose nodes are still being counted.
pub struct Draft {
    /// Each name leads to the spelling that it first had.
    names: IndexMap<Name, Arc<str>>,
    paths: Vec<Path>,
    known: HashMap<(PathId, NameId), PathId>,
    /// Irregular data can have as many paths as nodes, so only this many are kept.
    most: usize,
    /// There was no room for a path.
    pub is_cut: bool,
}

impl Draft {
    pub fn new(most: usize, documents: u64) -> Self {
        let mut draft = Self {
            names: IndexMap::new(),
            paths: vec![Path::default()],
            known: HashMap::default(),
            most,
            is_cut: false,
        };
        draft.paths[TOP].name = draft.name(NodeKind::Document, "", "");
        draft.paths[TOP].count = documents;
        draft
    }

    pub fn name(&mut self, kind: NodeKind, written: &str, uri: &str) -> NameId {
        let entry = self.names.entry(Name {
            kind,
            uri: uri.into(),
            local: written.rsplit(':').next().unwrap_or_default().into(),
        });
        let id = entry.index();
        // No path can be added with a new name once the draft is full, so its id leads nowhere.
        if self.paths.len() <= self.most {
            entry.or_insert_with(|| written.into());
        }
        id
    }

    /// Counts so many nodes, and gives their path unless there is no room for that.
    #[inline]
    pub fn count(&mut self, parent: PathId, name: NameId, nodes: u64) -> Option<PathId> {
        let known = self.known.get(&(parent, name)).copied();
        let id = known.or_else(|| self.add(parent, name))?;
        self.paths[id].count += nodes;
        Some(id)
    }

    fn add(&mut self, parent: PathId, name: NameId) -> Option<PathId> {
        let id = self.paths.len();
        if id > self.most {
            self.is_cut = true;
            return None;
        }
        self.known.insert((parent, name), id);
        self.paths[parent].children.push(id);
        self.paths.push(Path {
            name,
            ..Path::default()
        });
        Some(id)
    }

    #[inline]
    pub fn lacks_sample(&self, path: PathId) -> bool {
        self.paths[path].sample.is_none()
    }

    pub fn offer_sample(&mut self, path: PathId, value: &str) {
        let read = start(value, SAMPLED_CHARS);
        let text = read.trim_start_matches(SPACES);
        let sample = start(text, SAMPLE_CHARS).trim_end_matches(SPACES);
        let ends_in_space = read.chars().count() < SAMPLED_CHARS
            && text.len() > sample.len()
            && text.trim_end_matches(SPACES) == sample;
        let [before, after] =
            [text.len() < read.len(), ends_in_space].map(|has| if has { " " } else { "" });
        self.paths[path].sample =
            (!sample.is_empty()).then(|| [before, sample, after].concat().into());
    }

    /// The summary of what has been counted so far.
    pub fn paths(&self) -> Paths {
        let names = self.names.as_slice();
        let (mut facts, mut waiting) = (Vec::new(), vec![(TOP, 0)]);
        while let Some((id, depth)) = waiting.pop() {
            let path = &self.paths[id];
            waiting.extend(path.children.iter().rev().map(|&child| (child, depth + 1)));
            let (name, written) = names.get_index(path.name).expect("a path's name is known");
            facts.push(PathFacts {
                uri: Some(name.uri.clone()),
                sample: path.sample.clone(),
                ..PathFacts::new(name.kind, depth, written.clone(), path.count)
            });
        }
        Paths::new(facts).expect("a tree was listed in preorder")
    }
}

fn start(text: &str, chars: usize) -> &str {
    (text.char_indices().nth(chars)).map_or(text, |(end, _)| &text[..end])
}
