//! What the planner knows about one version of a database.

mod paths;
mod skeleton;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use paths::{NodeKind, PathFacts, Paths, Reach, total};
pub use skeleton::{Entry, Level, Siblings, Skeleton, Spine};

#[derive(Serialize, Deserialize)]
pub struct Statistics {
    /// Missing if BaseX's path index is out of date, or has too many paths.
    pub paths: Option<Paths>,
    pub skeleton: Skeleton,
    /// Those of the root elements and of a sample of the others.
    pub namespaces: Vec<Binding>,
    /// Missing if there is no such index, or it covers only some names.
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

#[derive(Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Namespace)]
pub struct Binding {
    pub prefix: String,
    pub uri: String,
}
