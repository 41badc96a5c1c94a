//! The name under which workers keep one load, or one drop, of a database.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::catalog::Name;

const DROPPED: &str = "dropped";

/// One stored state of a database. Of two generations with the same name, the greater is the newer,
/// for every coordinator alike.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Generation {
    pub name: Name,
    pub sequence: u64,
    /// The digest of the generation's files.
    pub digest: String,
}

impl Generation {
    /// Makes a generation that follows `newest`. Its sequence comes from the clock, so that it also
    /// follows generations that only a worker which is down knows of. With no digest it says that
    /// the database is dropped.
    pub fn after(newest: Option<&Self>, name: &Name, digest: Option<&str>) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH);
        let next = newest.map_or(0, |newest| newest.sequence.saturating_add(1));
        Self {
            name: name.clone(),
            sequence: next.max(now.unwrap_or_default().as_millis() as u64),
            digest: digest.unwrap_or(DROPPED).to_owned(),
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split('@');
        let generation = Self {
            name: Name::new(parts.next()?).ok()?,
            sequence: parts.next()?.parse().ok()?,
            digest: parts.next()?.to_owned(),
        };
        let is_plain = generation.digest.bytes().all(|b| b.is_ascii_alphanumeric());
        (is_plain && generation.to_string() == text).then_some(generation)
    }

    pub fn is_dropped(&self) -> bool {
        self.digest == DROPPED
    }
}

impl fmt::Display for Generation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}@{}@{}",
            self.name.as_str(),
            self.sequence,
            self.digest
        )
    }
}
