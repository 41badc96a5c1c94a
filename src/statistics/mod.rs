//! Statistics are what the planner knows about one version of a database.
//!
//! `paths.rs` has the distinct paths and their counts. That one summary serves the estimates of costs,
//! advice and `describe`, and `draft.rs` makes it from nodes.
//! `skeleton.rs` has the database's shape in PRE values, by which work is shared out. This file
//! joins them with the namespaces and the value indexes. Nothing here does I/O.

mod draft;
mod paths;
mod skeleton;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use draft::{Draft, NameId, PathId, SAMPLED_CHARS, TOP};
pub use paths::{NodeKind, PathFacts, Paths, Reach, total};
pub use skeleton::{Entry, Level, Siblings, Skeleton, Spine};

#[derive(Serialize, Deserialize)]
pub struct Statistics {
    /// The paths are missing if BaseX's path index is out of date, or has too many of them.
    pub paths: Option<Paths>,
    pub skeleton: Skeleton,
    /// These are the namespaces of the root elements and of a sample of the other elements.
    pub namespaces: Vec<Binding>,
    /// An index is missing here if the database lacks it, or if it covers only some names.
    pub text_index: Option<ValueIndex>,
    pub attribute_index: Option<ValueIndex>,
}

#[derive(Serialize, Deserialize)]
pub struct ValueIndex {
    /// Longer values are not in the index.
    pub max_bytes: usize,
    /// The exact number of hits of each common value. Any other value is rare.
    pub common: HashMap<String, u64>,
}

impl ValueIndex {
    /// How many nodes are sampled to find common values. A value with a few thousand hits in 50
    /// million nodes is rarely missed, and a missed one only makes its queries run whole.
    pub const SAMPLE: u64 = 100_000;
    pub const MAX_COMMON: usize = 2048;
}

#[derive(Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Namespace)]
pub struct Binding {
    pub prefix: String,
    pub uri: String,
}
