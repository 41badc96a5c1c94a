//! Finds the names in a query that the database does not have, at least not as they are written.

use crate::statistics::{NodeKind, PathFacts, Statistics};
use crate::xpath::ast::{Axis, Expr, Kind, Name, NodeTest};

const MAX_ADVICE: usize = 3;
/// The names are limited, because each is compared with every name of the database.
const MAX_NAMES: usize = 32;

pub fn for_missing_names(query: &Expr, statistics: &Statistics) -> Vec<String> {
    let Some(paths) = &statistics.paths else {
        return Vec::new();
    };
    let (mut tested, mut advice) = (Vec::new(), Vec::new());
    collect_names(query, &mut tested);
    for (kind, name) in tested {
        let of_kind = || paths.facts.iter().filter(move |path| path.kind == kind);
        let namesakes: Vec<&PathFacts> = of_kind()
            .filter(|path| path.local() == name.local)
            .collect();
        let hint = match namesakes.is_empty() {
            true => near_miss(kind, name, &paths.facts),
            false => wrong_namespace(kind, name, &namesakes, statistics),
        };
        advice.extend(hint.filter(|hint| !advice.contains(hint)));
    }
    super::hints::fitting(advice.into_iter().take(MAX_ADVICE))
}

/// Advises on the first name in no namespace that the database seems to have only in one.
pub fn for_forgotten_namespace(expr: &Expr, statistics: &Statistics) -> Option<String> {
    let paths = statistics.paths.as_ref()?;
    (statistics.namespaces.iter()).find(|binding| !binding.uri.is_empty())?;
    let mut tested = Vec::new();
    collect_names(expr, &mut tested);
    tested.retain(|(_, name)| name.uri.is_empty());
    tested.into_iter().find_map(|(kind, name)| {
        let is_namesake = |path: &&PathFacts| path.kind == kind && path.local() == name.local;
        let namesakes: Vec<&PathFacts> = paths.facts.iter().filter(is_namesake).collect();
        wrong_namespace(kind, name, &namesakes, statistics)
    })
}

fn collect_names<'a>(expr: &'a Expr, names: &mut Vec<(NodeKind, &'a Name)>) {
    if let Kind::Step(step) = &expr.kind
        && let NodeTest::Name(name) = &step.test
        && names.len() < MAX_NAMES
    {
        let is_attribute = step.axis == Axis::Attribute;
        names.push((
            if is_attribute {
                NodeKind::Attribute
            } else {
                NodeKind::Element
            },
            name,
        ));
    }
    for child in expr.children() {
        collect_names(child, names);
    }
}

pub fn written(kind: NodeKind, name: &str) -> String {
    format!(
        "`{}{name}`",
        if kind == NodeKind::Attribute { "@" } else { "" }
    )
}

fn near_miss(kind: NodeKind, name: &Name, paths: &[PathFacts]) -> Option<String> {
    let wanted = name.local.to_lowercase();
    let allowed = (wanted.chars().count() / 3).min(2);
    let distance = |path: &&PathFacts| {
        let edits = strsim::osa_distance(&wanted, &path.local().to_lowercase());
        (edits, path.kind != kind, std::cmp::Reverse(path.count))
    };
    let is_candidate = |path: &&PathFacts| {
        !path.name.is_empty() && path.local().len().abs_diff(wanted.len()) <= 2 * allowed
    };
    let nearest = paths.iter().filter(is_candidate).min_by_key(distance)?;
    (distance(&nearest).0 <= allowed).then(|| {
        let absent = written(kind, &name.local);
        let present = written(nearest.kind, &nearest.name);
        format!("The database has no {absent}. Did you mean {present}?")
    })
}

fn wrong_namespace(
    kind: NodeKind,
    name: &Name,
    namesakes: &[&PathFacts],
    statistics: &Statistics,
) -> Option<String> {
    let known = &statistics.namespaces;
    let prefix_of = |path: &&PathFacts| {
        path.name
            .split_once(':')
            .map_or("", |(prefix, _)| prefix)
            .to_owned()
    };
    let prefix = namesakes.iter().map(prefix_of).min()?;
    let bound = || known.iter().filter(|binding| binding.prefix == prefix);
    if prefix.is_empty() && kind == NodeKind::Attribute
        || bound().any(|binding| binding.uri == *name.uri)
    {
        return None;
    }
    let uri = &bound().find(|binding| !binding.uri.is_empty())?.uri;
    if !name.uri.is_empty() && known.iter().any(|binding| binding.uri == *name.uri) {
        return None;
    }
    Some(about_namespace(kind, name, &prefix, uri))
}

/// Says how to reach the nodes that the data writes with this prefix, and has in this namespace.
pub fn about_namespace(kind: NodeKind, name: &Name, prefix: &str, uri: &str) -> String {
    let setting = format!(
        "namespaces to {{\"{prefix}\": \"{uri}\"}} (in a URL ns.{prefix}=URI, with the command --ns {prefix}={uri})"
    );
    match (prefix.is_empty(), name.uri.is_empty()) {
        _ if uri.is_empty() => format!(
            "That name is in no namespace, not in {}. Write {}.",
            name.uri,
            written(kind, &format!("Q{{}}{}", name.local))
        ),
        (true, true) => format!(
            "The database's elements are in the default namespace {uri}, which names without a \
             prefix do not match. Set {setting}, or write *:name."
        ),
        (true, false) => format!(
            "The database's elements are in the namespace {uri}, not in {}. Check namespaces.",
            name.uri
        ),
        (false, _) => {
            let prefixed = written(kind, &format!("{prefix}:{}", name.local));
            format!("The database has that name only as {prefixed}. Write that, and set {setting}.")
        }
    }
}
