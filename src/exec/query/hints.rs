//! The hints that a plan carries. They depend only on the request and the version, so a cached plan
//! gives them for free.

use crate::advice::{self, Shape, Uris};
use crate::catalog::Version;
use crate::exec::Request;
use crate::hashing::HashMap;
use crate::plan::Query;
use crate::statistics::{NodeKind, Paths};
use crate::table::{Schema, Tag};

pub fn of(request: &Request, query: &Query, version: &Version) -> Vec<String> {
    let Some(statistics) = version.statistics() else {
        return Vec::new();
    };
    let (Some(paths), Ok(question)) = (&statistics.paths, request.question(query)) else {
        return Vec::new();
    };
    let table = version.collection();
    let (own_paths, uris) = match &table {
        Some(table) => namespaces(&table.schema),
        None => (None, Uris::Unknown),
    };
    let shape = Shape {
        paths: own_paths.as_ref().unwrap_or(paths),
        uris: &uris,
        is_whole: true,
    };
    match advice::for_steps(&question, &shape) {
        hints if hints.is_empty() && table.is_none() => {
            advice::for_unsure_namespaces(&question, statistics)
        }
        hints => hints,
    }
}

/// The statistics' paths do not tell namespaces apart. So data that has any gets the table's paths, if
/// there are few enough for it to have them.
fn namespaces(schema: &Schema) -> (Option<Paths>, Uris<'_>) {
    let mut of_names: HashMap<&str, Vec<&str>> = HashMap::default();
    if schema.tags.iter().all(|tag| tag.uri.is_empty()) {
        return (None, Uris::OfNames(of_names));
    }
    if let Some((paths, uris)) = schema.paths() {
        return (Some(paths), uris);
    }
    // An attribute with no prefix is in no namespace, whatever an element of its name is in.
    let has_own_entry = |tag: &&Tag| tag.kind == NodeKind::Element || !tag.uri.is_empty();
    for tag in schema.tags.iter().filter(has_own_entry) {
        of_names.entry(&tag.name).or_default().push(&tag.uri);
    }
    (None, Uris::OfNames(of_names))
}
