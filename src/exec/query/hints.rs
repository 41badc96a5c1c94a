//! The hints that a plan carries. They depend only on the request and the version, so a cached plan
//! gives them for free.

use crate::advice::{self, Shape};
use crate::catalog::Version;
use crate::exec::Request;
use crate::plan::Query;
use crate::statistics::PathFacts;

pub fn of(request: &Request, query: &Query, version: &Version) -> Vec<String> {
    let Some(statistics) = version.statistics() else {
        return Vec::new();
    };
    let (Some(paths), Ok(question)) = (&statistics.paths, request.question(query)) else {
        return Vec::new();
    };
    let table = version.table();
    let tags = table.as_ref().map(|table| &table.schema.tags);
    let uris = |path: &PathFacts| {
        let namesakes = (tags?.iter()).filter(|tag| tag.kind == path.kind && tag.name == path.name);
        Some(namesakes.map(|tag| tag.uri.as_str()).collect())
    };
    let shape = Shape {
        paths,
        uris: &uris,
        is_whole: true,
    };
    match advice::for_dead_ends(&question, &shape) {
        hints if hints.is_empty() && tags.is_none() => {
            advice::for_unsure_namespaces(&question, statistics)
        }
        hints => hints,
    }
}
