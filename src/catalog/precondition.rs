//! What a load or a drop demands of the version that it replaces.

use super::Name;
use crate::error::{Code, Error, Result};

pub enum Tags {
    Any,
    Listed(Vec<String>),
}

/// HTTP's `If-Match` and `If-None-Match`.
#[derive(Default)]
pub struct Precondition {
    pub if_match: Option<Tags>,
    pub if_none_match: Option<Tags>,
}

impl Precondition {
    /// Demands the version with this label or, with none, that the database does not exist.
    pub(super) fn still(label: Option<&str>) -> Self {
        Self {
            if_match: label.map(|label| Tags::Listed(vec![tag_of(label)])),
            if_none_match: label.is_none().then_some(Tags::Any),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.if_match.is_none() && self.if_none_match.is_none()
    }

    /// `current` is the label of the database's version, if it has one.
    pub(super) fn check(&self, name: &Name, current: Option<&str>) -> Result<()> {
        let current = current.map(tag_of);
        let matches = |tags: &Tags| match (tags, &current) {
            (_, None) => false,
            (Tags::Any, Some(_)) => true,
            (Tags::Listed(tags), Some(current)) => tags.contains(current),
        };
        let header = match (&self.if_match, &self.if_none_match) {
            (Some(tags), _) if !matches(tags) => "If-Match",
            (_, Some(tags)) if matches(tags) => "If-None-Match",
            _ => return Ok(()),
        };
        let state = current.map_or("does not exist".into(), |tag| format!("has the ETag {tag}"));
        let detail = format!("{header} fails: database '{}' {state}", name.as_str());
        Err(Error::new(Code::PreconditionFailed, detail))
    }
}

/// The entity tag of the version with this label, with its quotes.
pub(super) fn tag_of(label: &str) -> String {
    format!("\"{:032x}\"", xxhash_rust::xxh3::xxh3_128(label.as_bytes()))
}
