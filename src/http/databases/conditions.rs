//! Reads `If-Match` and `If-None-Match`, as RFC 9110 defines them.

use axum::http::header::{IF_MATCH, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName};

use crate::catalog::{Precondition, Tags};
use crate::error::{Error, Result};

pub fn read(headers: &HeaderMap) -> Result<Precondition> {
    Ok(Precondition {
        if_match: tags(headers, IF_MATCH)?,
        if_none_match: tags(headers, IF_NONE_MATCH)?,
    })
}

fn tags(headers: &HeaderMap, header: HeaderName) -> Result<Option<Tags>> {
    let lines = headers.get_all(&header).iter();
    let lines: Vec<_> = lines
        .map(|line| String::from_utf8_lossy(line.as_bytes()))
        .collect();
    match lines.join(",").trim() {
        _ if lines.is_empty() => Ok(None),
        "*" => Ok(Some(Tags::Any)),
        list => match parse(list, header == IF_NONE_MATCH) {
            Some(tags) => Ok(Some(Tags::Listed(tags))),
            None => Err(Error::bad_request(format!(
                "{header} must be * or a list of ETags, each with its double quotes"
            ))),
        },
    }
}

/// Parses a list of entity tags. A tag may hold a comma, so the list cannot just be divided at
/// commas.
fn parse(mut list: &str, takes_weak: bool) -> Option<Vec<String>> {
    let mut tags = Vec::new();
    loop {
        list = list.trim_start_matches([' ', '\t', ',']);
        if list.is_empty() {
            return Some(tags);
        }
        let weak = list.strip_prefix("W/");
        let (tag, rest) = weak.unwrap_or(list).strip_prefix('"')?.split_once('"')?;
        if weak.is_none() || takes_weak {
            tags.push(format!("\"{tag}\""));
        }
        list = rest;
    }
}
