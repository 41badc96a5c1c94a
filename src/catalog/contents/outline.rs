//! Lists a summary of paths for a person: in pages, each path with an XPath that selects it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::hashing::HashMap;
use crate::statistics::{Draft, NodeKind, PathId, Paths, TOP};

/// This bounds an outline's memory.
pub const MAX_PATHS: usize = 100_000;
/// Paths can be thousands of steps long, so a page also ends at this size.
const MAX_PAGE_BYTES: usize = 8 << 20;

pub struct Outline {
    paths: Paths,
    /// An element's attributes come before its children.
    listed: Vec<PathId>,
    /// For each path, whether a sibling has the same local name, in another namespace.
    has_namesake: Vec<bool>,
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
    /// The sample with a space at each end at which its value has whitespace, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub padded_sample: Option<String>,
    /// The last step as the documents write it, with `@` before an attribute.
    name: String,
    /// The last step's namespace.
    #[schema(required)]
    namespace: Option<String>,
    /// The number of steps.
    depth: usize,
}

impl Outline {
    /// `unread` says which nodes were not counted, if any.
    pub fn new(draft: &Draft, unread: Option<String>) -> Self {
        let cut = || format!("Only the first {MAX_PATHS} paths that occur are listed.");
        let shortfalls = unread.into_iter().chain(draft.is_cut.then(cut));
        let paths = draft.paths();
        let (mut listed, mut has_namesake) = (Vec::new(), vec![false; paths.facts.len()]);
        let mut waiting = vec![TOP];
        while let Some(id) = waiting.pop() {
            listed.extend((id != TOP).then_some(id));
            let mut children = Vec::from_iter(paths.children(id));
            let mut namesakes: HashMap<(NodeKind, &str), PathId> = HashMap::default();
            for &child in &children {
                let path = &paths.facts[child];
                if let Some(other) = namesakes.insert((path.kind, path.local()), child) {
                    (has_namesake[child], has_namesake[other]) = (true, true);
                }
            }
            children.sort_by_key(|&child| paths.facts[child].kind != NodeKind::Attribute);
            waiting.extend(children.iter().rev());
        }
        Self {
            paths,
            listed,
            has_namesake,
            shortfall: shortfalls.reduce(|first, second| format!("{first} {second}")),
        }
    }

    pub fn total(&self) -> u64 {
        self.listed.len() as u64
    }

    pub fn page(&self, offset: u64, limit: u64) -> Vec<ListedPath> {
        let ids = self.listed.iter().skip(offset as usize);
        let mut bytes = 0;
        let fits = |listed: &ListedPath| {
            let has_room = bytes < MAX_PAGE_BYTES;
            bytes += listed.path.len();
            has_room
        };
        let listed = ids.take(limit as usize).map(|&id| self.entry(id));
        listed.take_while(fits).collect()
    }

    fn entry(&self, id: PathId) -> ListedPath {
        let upward = [id].into_iter().chain(self.paths.ancestors(id));
        let steps = upward.take_while(|&id| id != TOP).map(|id| self.step(id));
        let mut steps: Vec<String> = steps.collect();
        steps.reverse();
        let path = &self.paths.facts[id];
        ListedPath {
            path: format!("/{}", steps.join("/")),
            count: path.count,
            sample: (path.sample.as_deref()).map(|own| own.trim_matches(' ').to_owned()),
            padded_sample: (path.sample.as_deref())
                .filter(|own| own.trim_matches(' ') != *own)
                .map(String::from),
            name: format!("{}{}", axis(path.kind), path.name),
            namespace: (path.uri.as_deref().filter(|uri| !uri.is_empty())).map(String::from),
            depth: steps.len(),
        }
    }

    /// The shortest step that selects the path's nodes from its parent's, and no others.
    fn step(&self, id: PathId) -> String {
        let path = &self.paths.facts[id];
        let (axis, local) = (axis(path.kind), path.local());
        let uri = path.uri.as_deref().unwrap_or_default();
        if uri.is_empty() || path.name.starts_with("xml:") {
            format!("{axis}{}", path.name)
        } else if !self.has_namesake[id] && self.shortfall.is_none() {
            format!("{axis}*:{local}")
        } else if !uri.contains(['{', '}', ' ', '\t', '\n', '\r']) {
            format!("{axis}Q{{{uri}}}{local}")
        } else {
            let literal = uri.replace('\'', "''");
            format!("{axis}*:{local}[namespace-uri() = '{literal}']")
        }
    }
}

fn axis(kind: NodeKind) -> &'static str {
    if kind == NodeKind::Attribute { "@" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_cap_it_says_so_and_still_counts_what_it_lists() {
        let mut draft = Draft::new(MAX_PATHS, 1);
        let names =
            [("a", "u:a"), ("b", "")].map(|(name, uri)| draft.name(NodeKind::Element, name, uri));
        let added = (0..MAX_PATHS + 9).filter_map(|n| draft.count(n / 2, names[n % 2], 1));
        assert_eq!(added.count(), MAX_PATHS);
        assert_eq!(draft.count(TOP, names[0], 1), Some(1));
        let outline = Outline::new(&draft, None);
        assert!(outline.shortfall.is_some() && outline.total() == MAX_PATHS as u64);
        // A namesake might be among the paths that were left out.
        let first = &outline.page(0, 1)[0];
        assert_eq!((first.path.as_str(), first.count), ("/Q{u:a}a", 2));
    }
}
