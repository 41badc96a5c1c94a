//! Hash tables with a fast hash. It has a random seed, so documents cannot be made to collide.

use foldhash::fast::RandomState;

pub type HashMap<K, V> = std::collections::HashMap<K, V, RandomState>;
pub type IndexMap<K, V> = indexmap::IndexMap<K, V, RandomState>;
pub type IndexSet<T> = indexmap::IndexSet<T, RandomState>;
pub type HashSet<T> = std::collections::HashSet<T, RandomState>;
