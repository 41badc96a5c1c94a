//! Words the advice on a name that the data has in other namespaces than the query's.
//!
//! Advice to set one namespace loses the nodes of any other. So it is only given where there is one.

use std::collections::BTreeSet;

use super::names::written;
use super::remarks::{shortened, shortened_to};
use crate::statistics::NodeKind;
use crate::xpath::ast::Name;

const URIS_NAMED: usize = 4;
const MAX_URI_CHARS: usize = 200;

/// A namespace in which the data has a name, and the prefix with which it writes that.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Home<'a> {
    pub prefix: &'a str,
    pub uri: &'a str,
}

pub fn prefix_of(name: &str) -> &str {
    name.split_once(':').map_or("", |(prefix, _)| prefix)
}

/// Says how to reach the nodes of a name, none of which is in the namespace that the query has.
pub fn about_others(kind: NodeKind, name: &Name, homes: &[Home<'_>]) -> Option<String> {
    let first = homes.iter().min()?;
    if homes.iter().all(|home| home.uri == first.uri) {
        return Some(about_the_only_one(kind, name, *first));
    }
    Some(format!(
        "Write {} to match that name in every namespace, and other names likewise. The data has it \
         in {}, so setting one namespace would leave out the rest.",
        wildcard(kind, name),
        listed(homes),
    ))
}

/// Says how to reach the nodes of a name that a step passes over. It follows the step's name.
pub fn about_missed(kind: NodeKind, name: &Name, missed: &[Home<'_>], is_sure: bool) -> String {
    format!(
        "matches only in {}, and the data {} that name in {} too. Write {} to match it in every \
         namespace, and other names likewise.",
        described(&name.uri),
        if is_sure { "has" } else { "may have" },
        listed(missed),
        wildcard(kind, name),
    )
}

fn wildcard(kind: NodeKind, name: &Name) -> String {
    written(kind, &format!("*:{}", shortened(&name.local)))
}

fn described(uri: &str) -> String {
    match uri {
        "" => "no namespace".to_owned(),
        _ => shortened_to(uri, MAX_URI_CHARS),
    }
}

fn listed(homes: &[Home<'_>]) -> String {
    let uris = BTreeSet::from_iter(homes.iter().map(|home| home.uri));
    let mut parts = Vec::from_iter(uris.iter().take(URIS_NAMED).map(|uri| described(uri)));
    if uris.len() > URIS_NAMED {
        parts.push(format!("{} more", uris.len() - URIS_NAMED));
    }
    parts.join(" and in ")
}

fn about_the_only_one(kind: NodeKind, name: &Name, Home { prefix, uri }: Home<'_>) -> String {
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
