//! Finds the real path that a dead end most probably meant.

use std::cmp::Reverse;

use super::dead_ends::{DeadEnd, Places, along};
use crate::statistics::{NodeKind, PathFacts, Paths};
use crate::xpath::ast::Axis;

/// A comparison of two names takes the product of their lengths, so longer ones must be equal.
const MAX_COMPARED_BYTES: usize = 64;
/// Only this many of the names on an axis are ranked.
const MAX_RANKED: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Proximity {
    /// The path is where the step looks.
    There,
    /// More steps would lead down to it.
    Below,
    Elsewhere,
}

pub struct Nearest {
    pub path: usize,
    pub proximity: Proximity,
}

fn is_named(path: &PathFacts) -> bool {
    matches!(path.kind, NodeKind::Element | NodeKind::Attribute)
}

/// The edits between two names, whatever their case, if they are at most `allowed`.
fn edits(wanted: &str, real: &str, allowed: usize) -> Option<usize> {
    if wanted.len().abs_diff(real.len()) > allowed.saturating_mul(2) {
        return None;
    }
    match wanted.len().max(real.len()) > MAX_COMPARED_BYTES {
        true => wanted.eq_ignore_ascii_case(real).then_some(0),
        false => Some(strsim::osa_distance(wanted, &real.to_lowercase())),
    }
    .filter(|&edits| edits <= allowed)
}

pub fn nearest(end: &DeadEnd<'_, '_>, paths: &Paths) -> Option<Nearest> {
    let wanted = end.local.to_lowercase();
    let allowed = (wanted.chars().count() / 3).min(2);
    let there = along(paths, end.axis, &end.from);
    let below = match (end.axis, &end.from) {
        (Axis::Child | Axis::Attribute, Places::At(_)) => along(paths, Axis::Descendant, &end.from),
        _ => Vec::new(),
    };
    let mut distances: crate::hashing::HashMap<&str, Option<usize>> = Default::default();
    let named = (paths.facts.iter().enumerate()).filter(|(_, path)| is_named(path));
    let ranked = named.filter_map(|(id, path)| {
        let distance = || edits(&wanted, path.local(), allowed);
        let edits = (*distances.entry(&path.name).or_insert_with(distance))?;
        let proximity = match (there.binary_search(&id), below.binary_search(&id)) {
            (Ok(_), _) => Proximity::There,
            (_, Ok(_)) => Proximity::Below,
            _ => Proximity::Elsewhere,
        };
        // A slip of the pen in the right place is likelier than the right name in a far one.
        let class = match (edits, proximity) {
            (0, Proximity::There | Proximity::Below) => 0,
            (_, Proximity::There) => 1,
            (0, _) => 2,
            _ => 3,
        };
        let differs = (path.local() != end.local, path.kind != end.kind);
        Some((
            class,
            proximity,
            edits,
            differs,
            Reverse(path.count),
            path.depth,
            id,
        ))
    });
    let (_, proximity, .., path) = ranked.min()?;
    Some(Nearest { path, proximity })
}

/// Gives a path for each name that is where the step looks, the most similar first.
pub fn names_there(end: &DeadEnd<'_, '_>, paths: &Paths) -> Vec<usize> {
    let (facts, wanted) = (&paths.facts, end.local.to_lowercase());
    let mut there = along(paths, end.axis, &end.from);
    there.retain(|&id| is_named(&facts[id]));
    let name = |id: usize| (&facts[id].name, facts[id].kind == NodeKind::Attribute);
    there.sort_by_key(|&id| name(id));
    there.dedup_by_key(|id| name(*id));
    there.truncate(MAX_RANKED);
    there.sort_by_cached_key(|&id| {
        let real = facts[id].local().to_lowercase();
        let overlaps = real.contains(&wanted) || wanted.contains(&real);
        let edits = edits(&wanted, &real, usize::MAX).unwrap_or(usize::MAX);
        (!overlaps, facts[id].kind != end.kind, edits)
    });
    there
}
