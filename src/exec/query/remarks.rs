//! The remarks that a plan carries. They depend only on the request and the version, so a cached plan
//! gives them for free.

use crate::advice::{self, Question, Shape, Uris};
use crate::catalog::Version;
use crate::exec::Request;
use crate::hashing::HashMap;
use crate::plan::Query;
use crate::statistics::NodeKind;
use crate::table::{Schema, Tag};

pub fn of(request: &Request, query: &Query, version: &Version) -> Vec<String> {
    let Ok(question) = request.question(query) else {
        return Vec::new();
    };
    let on_roots = advice::for_inner_roots(&question).filter(|_| version.info.documents > 1);
    on_roots
        .into_iter()
        .chain(on_steps(&question, version))
        .collect()
}

fn on_steps(question: &Question, version: &Version) -> Vec<String> {
    let Some(statistics) = version.statistics() else {
        return Vec::new();
    };
    let Some(paths) = &statistics.paths else {
        return Vec::new();
    };
    let table = version.collection();
    let schema = table.as_ref().map(|table| &*table.schema);
    // BaseX's paths do not tell namespaces apart, so data that has any gets the table's.
    let has_namespaces = |own: &&Schema| own.tags.iter().any(|tag| !tag.uri.is_empty());
    let own_paths = schema.filter(has_namespaces).and_then(Schema::paths);
    let uris = match &own_paths {
        Some(paths) => Uris::of_paths(paths),
        None => schema.map_or(Uris::Unknown, uris_of_names),
    };
    let shape = Shape {
        paths: own_paths.as_ref().unwrap_or(paths),
        uris: &uris,
        is_whole: true,
    };
    match advice::for_steps(question, &shape) {
        remarks if remarks.is_empty() && table.is_none() => {
            advice::for_unsure_namespaces(question, statistics)
        }
        remarks => remarks,
    }
}

fn uris_of_names(schema: &Schema) -> Uris<'_> {
    let mut of_names: HashMap<&str, Vec<&str>> = HashMap::default();
    // An attribute with no prefix is in no namespace, whatever an element of its name is in.
    let has_own_entry = |tag: &&Tag| tag.kind == NodeKind::Element || !tag.uri.is_empty();
    for tag in schema.tags.iter().filter(has_own_entry) {
        let uris = of_names.entry(&tag.name).or_default();
        if uris.last() != Some(&&*tag.uri) {
            uris.push(&tag.uri);
        }
    }
    Uris::OfNames(of_names)
}
