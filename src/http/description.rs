//! A database as clients see it: enough for a newcomer to write a first query.

use serde::Serialize;
use utoipa::ToSchema;

use crate::catalog::{CopyState, DatabaseInfo, Loading, Version};
use crate::config::CopyMode;
use crate::findings::Finding;
use crate::statistics::{Binding, NodeKind, Paths};

const COMMON_PATHS: usize = 25;

/// Until its first load has ended, it has only `name` and `loading`.
#[derive(Default, Serialize, ToSchema)]
pub struct Database {
    name: String,
    #[serde(flatten)]
    content: Option<Content>,
    /// A load that is under way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loading: Option<Loading>,
    /// In the answer to a load: the first files that `report` counts as `left_out`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped: Vec<String>,
    /// What was mended, left out or done without. The answer to an append has only its own; a
    /// description has that of the load and all appends since.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub report: Vec<Finding>,
}

#[derive(Serialize, ToSchema)]
struct Content {
    documents: u64,
    nodes: u64,
    /// 0 where BaseX owns the data: on stock servers and workers.
    segments: usize,
    /// Whether BaseX has a copy of this version.
    basex_copy: CopyState,
    /// When a change gives BaseX its copy, unless it says otherwise.
    basex: CopyMode,
    /// The size of BaseX's files, or 0 if it has none.
    size_bytes: u64,
    /// Null while it has no image.
    image_bytes: Option<u64>,
    /// Null while it has no node table, and so no native engine.
    table_bytes: Option<u64>,
    /// Those of the root elements and of a sample of the others. The empty prefix is the default.
    namespaces: Vec<Binding>,
    /// The most common paths of elements and attributes, with prefixes as the documents write them.
    paths: Vec<CommonPath>,
}

#[derive(Serialize, ToSchema)]
struct CommonPath {
    path: String,
    count: u64,
}

impl Database {
    pub fn unfinished(name: &str) -> Self {
        let name = name.to_owned();
        Self {
            name,
            ..Self::default()
        }
    }

    pub fn of(version: &Version) -> Self {
        let DatabaseInfo {
            documents,
            nodes,
            size_bytes,
            ..
        } = version.info;
        let (statistics, owned) = (version.statistics(), version.owned());
        let bindings = statistics
            .into_iter()
            .flat_map(|statistics| &statistics.namespaces);
        let content = Content {
            documents,
            nodes,
            segments: owned.map_or(0, |own| own.segments()),
            basex_copy: owned.map_or(CopyState::Ready, |own| own.copy_state()),
            basex: owned.map_or(CopyMode::Now, |own| own.mode),
            size_bytes,
            image_bytes: version.images().map(|image| image.size_bytes()),
            table_bytes: version.collection().map(|table| table.size_bytes()),
            namespaces: bindings
                .filter(|binding| !binding.uri.is_empty())
                .cloned()
                .collect(),
            paths: statistics
                .and_then(|s| s.paths.as_ref())
                .map(common_paths)
                .unwrap_or_default(),
        };
        Self {
            content: Some(content),
            report: version.info.report.all().to_vec(),
            ..Self::unfinished(&version.info.name)
        }
    }
}

fn common_paths(paths: &Paths) -> Vec<CommonPath> {
    let mut named: Vec<usize> = (0..paths.facts.len())
        .filter(|&id| !paths.facts[id].name.is_empty())
        .collect();
    named.sort_by_key(|&id| std::cmp::Reverse(paths.facts[id].count));
    let step = |id: usize| match &paths.facts[id] {
        path if path.kind == NodeKind::Attribute => format!("@{}", path.name),
        path => path.name.to_string(),
    };
    let describe = |id: usize| {
        let mut steps: Vec<String> = [id]
            .into_iter()
            .chain(paths.ancestors(id))
            .map(step)
            .collect();
        steps.reverse();
        CommonPath {
            path: steps.join("/"),
            count: paths.facts[id].count,
        }
    };
    named.into_iter().take(COMMON_PATHS).map(describe).collect()
}
