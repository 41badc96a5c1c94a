//! Finds the names in a query that the database does not have, at least not as they are written.

use std::collections::BTreeSet;

use super::dead_ends::{Miss, principal_kind};
use super::namespaces::{self, Home, prefix_of};
use crate::statistics::{NodeKind, PathFacts, Statistics};
use crate::xpath::ast::{Expr, Kind, Name, NodeTest};

const MAX_ADVICE: usize = 3;
/// The names are limited, because each is compared with every name of the database.
const MAX_NAMES: usize = 32;

pub fn for_missing_names(query: &Expr, statistics: &Statistics) -> Vec<String> {
    let Some(paths) = &statistics.paths else {
        return Vec::new();
    };
    let mut advice = Vec::new();
    for (kind, name) in names_in(query) {
        let of_kind = || paths.facts.iter().filter(move |path| path.kind == kind);
        let namesakes: Vec<&PathFacts> = of_kind()
            .filter(|path| path.local() == name.local)
            .collect();
        let remark = match namesakes.is_empty() {
            true => near_miss(kind, name, &paths.facts),
            false => wrong_namespace(kind, name, &namesakes, statistics),
        };
        advice.extend(remark.filter(|remark| !advice.contains(remark)));
    }
    super::remarks::fitting(advice.into_iter().take(MAX_ADVICE))
}

/// Advises on the first name in no namespace that the database seems to have only in some.
pub fn for_forgotten_namespace(expr: &Expr, statistics: &Statistics) -> Option<String> {
    let paths = statistics.paths.as_ref()?;
    (statistics.namespaces.iter()).find(|binding| !binding.uri.is_empty())?;
    let mut tested = names_in(expr);
    tested.retain(|(_, name)| name.uri.is_empty());
    tested.into_iter().find_map(|(kind, name)| {
        let is_namesake = |path: &&PathFacts| path.kind == kind && path.local() == name.local;
        let namesakes: Vec<&PathFacts> = paths.facts.iter().filter(is_namesake).collect();
        wrong_namespace(kind, name, &namesakes, statistics)
    })
}

/// Gives the first name that the database seems to have in another version of its namespace too, which
/// is one whose URI differs only in its digits. A sample cannot tell which names any other one has.
pub fn in_other_versions<'q, 's>(
    expr: &'q Expr,
    tested: &[(NodeKind, &NodeTest)],
    statistics: &'s Statistics,
) -> Option<Miss<'q, 's>> {
    let paths = statistics.paths.as_ref()?;
    let mut names = names_in(expr);
    names.retain(|(_, name)| !name.uri.is_empty());
    names.into_iter().find_map(|(kind, name)| {
        let is_namesake = |path: &&PathFacts| path.kind == kind && path.local() == name.local;
        let namesakes: Vec<&PathFacts> = paths.facts.iter().filter(is_namesake).collect();
        let mut homes = homes(kind, &namesakes, statistics);
        homes.iter().find(|home| home.uri == &*name.uri)?;
        let is_no_digit = |byte: &u8| !byte.is_ascii_digit();
        homes.retain(|home| {
            (home.uri.bytes().filter(is_no_digit)).eq(name.uri.bytes().filter(is_no_digit))
                && !is_tested(tested, kind, &name.local, home.uri)
        });
        (!homes.is_empty()).then_some(Miss {
            kind,
            name,
            namesakes: homes,
        })
    })
}

/// Whether one of the tests has this very name.
pub fn is_tested(tested: &[(NodeKind, &NodeTest)], kind: NodeKind, local: &str, uri: &str) -> bool {
    tested.iter().any(|(own_kind, test)| {
        *own_kind == kind
            && matches!(test, NodeTest::Name(name) if name.local == local && &*name.uri == uri)
    })
}

pub fn collect_tests<'a>(expr: &'a Expr, tests: &mut Vec<(NodeKind, &'a NodeTest)>) {
    if let Kind::Step(step) = &expr.kind {
        tests.push((principal_kind(step), &step.test));
    }
    for child in expr.children() {
        collect_tests(child, tests);
    }
}

fn names_in(expr: &Expr) -> Vec<(NodeKind, &Name)> {
    let mut tests = Vec::new();
    collect_tests(expr, &mut tests);
    let named = tests.into_iter().filter_map(|(kind, test)| match test {
        NodeTest::Name(name) => Some((kind, name)),
        _ => None,
    });
    named.take(MAX_NAMES).collect()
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
    let homes = homes(kind, namesakes, statistics);
    let mut known = statistics.namespaces.iter();
    let may_match = homes.iter().any(|home| home.uri == &*name.uri)
        || !name.uri.is_empty() && known.any(|binding| binding.uri == *name.uri);
    if may_match || homes.iter().all(|home| home.uri.is_empty()) {
        return None;
    }
    namespaces::about_others(kind, name, &homes)
}

/// The namespaces that the sample binds to the prefixes of these paths.
fn homes<'a>(
    kind: NodeKind,
    namesakes: &[&'a PathFacts],
    statistics: &'a Statistics,
) -> Vec<Home<'a>> {
    let prefixes = BTreeSet::from_iter(namesakes.iter().map(|path| prefix_of(&path.name)));
    let mut homes = Vec::new();
    for prefix in prefixes {
        if prefix.is_empty() && kind == NodeKind::Attribute {
            homes.push(Home { prefix, uri: "" });
            continue;
        }
        let bound = (statistics.namespaces.iter()).filter(|binding| binding.prefix == prefix);
        homes.extend(bound.map(|binding| Home {
            prefix,
            uri: &binding.uri,
        }));
    }
    homes
}
