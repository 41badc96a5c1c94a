//! The distinct paths of a database's elements and attributes, with their counts and samples.

use indexmap::IndexMap;
use serde::Serialize;
use utoipa::ToSchema;

use crate::hashing::HashMap;

/// This bounds an outline's memory. Irregular data can have as many paths as nodes.
const MAX_PATHS: usize = 100_000;
/// Paths can be thousands of steps long, so a page also ends at this size.
const MAX_PAGE_BYTES: usize = 8 << 20;
const SAMPLE_CHARS: usize = 80;
/// A sample is taken from this much of a value, which may begin with whitespace.
pub const SAMPLED_CHARS: usize = 160;
const SPACES: [char; 4] = [' ', '\t', '\n', '\r'];

pub type PathId = usize;
pub type NameId = usize;
/// The path of the documents, which is not listed.
pub const TOP: PathId = 0;

/// Names are equal whatever their prefixes, as they are to a query.
#[derive(PartialEq, Eq, Hash)]
struct Name {
    is_attribute: bool,
    uri: String,
    local: String,
}

#[derive(Default)]
struct Path {
    parent: PathId,
    name: NameId,
    count: u64,
    sample: Option<Box<str>>,
    /// A sibling has the same local name, in another namespace.
    has_namesake: bool,
}

/// An outline whose nodes are still being counted.
pub struct Draft {
    outline: Outline,
    known: HashMap<(PathId, NameId), PathId>,
}

pub struct Outline {
    /// Each name leads to the spelling that it first had.
    names: IndexMap<Name, String>,
    paths: Vec<Path>,
    tree_order: Vec<PathId>,
    /// This says what is missing, if anything is.
    pub shortfall: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct ListedPath {
    /// An XPath that selects the nodes, and needs no `namespaces`.
    path: String,
    count: u64,
    /// The start of one of the values. For an element it is text of its own. Null if there is none,
    /// or if the token may not query.
    #[schema(required)]
    pub sample: Option<String>,
    /// The last step as the documents write it, with `@` before an attribute.
    name: String,
    /// The last step's namespace.
    #[schema(required)]
    namespace: Option<String>,
    /// The number of steps.
    depth: usize,
}

impl Draft {
    pub fn new() -> Self {
        let outline = Outline {
            names: IndexMap::new(),
            paths: vec![Path::default()],
            tree_order: Vec::new(),
            shortfall: None,
        };
        let known = HashMap::default();
        Self { outline, known }
    }

    pub fn name(&mut self, is_attribute: bool, written: &str, uri: &str) -> NameId {
        let is_full = self.outline.paths.len() > MAX_PATHS;
        let entry = self.outline.names.entry(Name {
            is_attribute,
            uri: uri.to_owned(),
            local: written.rsplit(':').next().unwrap_or_default().to_owned(),
        });
        let id = entry.index();
        // No path can be added with a new name then, so its id leads nowhere.
        if !is_full {
            entry.or_insert_with(|| written.to_owned());
        }
        id
    }

    /// Counts a node, and gives its path unless there is no room for that.
    #[inline]
    pub fn count(&mut self, parent: PathId, name: NameId) -> Option<PathId> {
        let known = self.known.get(&(parent, name)).copied();
        let id = known.or_else(|| self.add(parent, name))?;
        self.outline.paths[id].count += 1;
        Some(id)
    }

    fn add(&mut self, parent: PathId, name: NameId) -> Option<PathId> {
        let id = self.outline.paths.len();
        if id > MAX_PATHS {
            self.outline.shortfall.get_or_insert_with(|| {
                format!("Only the first {MAX_PATHS} paths that occur are listed.")
            });
            return None;
        }
        self.known.insert((parent, name), id);
        self.outline.paths.push(Path {
            parent,
            name,
            ..Path::default()
        });
        Some(id)
    }

    #[inline]
    pub fn lacks_sample(&self, path: PathId) -> bool {
        self.outline.paths[path].sample.is_none()
    }

    pub fn offer_sample(&mut self, path: PathId, value: &str) {
        let sample = start(value, SAMPLED_CHARS).trim_start_matches(SPACES);
        let sample = start(sample, SAMPLE_CHARS).trim_end_matches(SPACES);
        self.outline.paths[path].sample = (!sample.is_empty()).then(|| sample.into());
    }

    /// `unread` says which nodes were not counted, if any.
    pub fn finish(self, unread: Option<String>) -> Outline {
        let mut outline = self.outline;
        let shortfalls = unread.into_iter().chain(outline.shortfall.take());
        outline.shortfall = shortfalls.reduce(|first, second| format!("{first} {second}"));

        let (names, paths) = (&outline.names, &mut outline.paths);
        let mut children: Vec<Vec<PathId>> = vec![Vec::new(); paths.len()];
        let mut namesakes: HashMap<(PathId, bool, &str), PathId> = HashMap::default();
        let names: Vec<&Name> = names.keys().collect();
        for id in 1..paths.len() {
            let (parent, name) = (paths[id].parent, names[paths[id].name]);
            children[parent].push(id);
            if let Some(other) = namesakes.insert((parent, name.is_attribute, &name.local), id) {
                (paths[id].has_namesake, paths[other].has_namesake) = (true, true);
            }
        }
        let mut waiting = vec![TOP];
        while let Some(id) = waiting.pop() {
            outline.tree_order.extend((id != TOP).then_some(id));
            children[id].sort_by_key(|&child| !names[paths[child].name].is_attribute);
            waiting.extend(children[id].iter().rev());
        }
        outline
    }
}

fn start(text: &str, chars: usize) -> &str {
    (text.char_indices().nth(chars)).map_or(text, |(end, _)| &text[..end])
}

impl Outline {
    pub fn total(&self) -> u64 {
        self.tree_order.len() as u64
    }

    pub fn page(&self, offset: u64, limit: u64) -> Vec<ListedPath> {
        let ids = self.tree_order.iter().skip(offset as usize);
        let mut bytes = 0;
        let fits = |listed: &ListedPath| {
            let has_room = bytes < MAX_PAGE_BYTES;
            bytes += listed.path.len();
            has_room
        };
        let listed = ids.take(limit as usize).map(|&id| self.listed(id));
        listed.take_while(fits).collect()
    }

    fn name_of(&self, path: PathId) -> (&Name, &String) {
        (self.names.get_index(self.paths[path].name)).expect("a path's name is known")
    }

    fn listed(&self, id: PathId) -> ListedPath {
        let upward = std::iter::successors(Some(id), |&id| Some(self.paths[id].parent));
        let steps = upward.take_while(|&id| id != TOP).map(|id| self.step(id));
        let mut steps: Vec<String> = steps.collect();
        steps.reverse();
        let (name, written) = self.name_of(id);
        ListedPath {
            path: format!("/{}", steps.join("/")),
            count: self.paths[id].count,
            sample: self.paths[id].sample.as_deref().map(String::from),
            name: format!("{}{written}", if name.is_attribute { "@" } else { "" }),
            namespace: (!name.uri.is_empty()).then(|| name.uri.clone()),
            depth: steps.len(),
        }
    }

    /// The shortest step that selects the path's nodes from its parent's, and no others.
    fn step(&self, id: PathId) -> String {
        let (name, written) = self.name_of(id);
        let Name { uri, local, .. } = name;
        let axis = if name.is_attribute { "@" } else { "" };
        if uri.is_empty() || written.starts_with("xml:") {
            format!("{axis}{written}")
        } else if !self.paths[id].has_namesake && self.shortfall.is_none() {
            format!("{axis}*:{local}")
        } else if !uri.contains(['{', '}']) && !uri.contains(SPACES) {
            format!("{axis}Q{{{uri}}}{local}")
        } else {
            let literal = uri.replace('\'', "''");
            format!("{axis}*:{local}[namespace-uri() = '{literal}']")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_cap_it_says_so_and_still_counts_what_it_lists() {
        let mut draft = Draft::new();
        let names = [draft.name(false, "a", "u:a"), draft.name(false, "b", "")];
        let added = (0..MAX_PATHS + 9).filter_map(|n| draft.count(n / 2, names[n % 2]));
        assert_eq!(added.count(), MAX_PATHS);
        assert_eq!(draft.count(TOP, names[0]), Some(1));
        let outline = draft.finish(None);
        assert!(outline.shortfall.is_some() && outline.total() == MAX_PATHS as u64);
        // A namesake might be among the paths that were left out.
        let first = &outline.page(0, 1)[0];
        assert_eq!((first.path.as_str(), first.count), ("/Q{u:a}a", 2));
    }
}
