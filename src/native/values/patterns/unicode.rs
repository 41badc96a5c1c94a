//! The release of Unicode that BaseX has from its Java. A later character belongs to no class.

use std::sync::OnceLock;

use regex_syntax::hir::{Class, ClassUnicodeRange, HirKind};

/// Each row has a release of Unicode, the first Java with it, and a character that it added.
const RELEASES: [(&str, u32, char); 5] = [
    ("13.0", 15, '\u{1F972}'),
    ("14.0", 19, '\u{1FAE0}'),
    ("15.0", 20, '\u{1FAE8}'),
    ("15.1", 22, '\u{2FFC}'),
    ("16.0", 24, '\u{1FAE9}'),
];

/// The default is that of Java 17, the oldest that pathfork runs on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unicode(usize);

impl Unicode {
    pub fn of_java(release: u32) -> Self {
        let known = RELEASES.iter().rposition(|&(_, java, _)| java <= release);
        Self(known.unwrap_or(0))
    }

    /// One new character of each release, oldest first.
    pub fn witnesses() -> String {
        RELEASES.iter().map(|&(.., witness)| witness).collect()
    }

    /// The latest release whose witness is among the characters that a Java knows.
    pub fn knowing(characters: &str) -> Self {
        let known = (RELEASES.iter()).rposition(|&(.., witness)| characters.contains(witness));
        Self(known.unwrap_or(0))
    }

    pub(in crate::native) fn has(self, character: char) -> bool {
        static RANGES: [OnceLock<Vec<ClassUnicodeRange>>; RELEASES.len()] =
            [const { OnceLock::new() }; RELEASES.len()];
        let ranges = RANGES[self.0].get_or_init(|| {
            match regex_syntax::parse(&format!(r"\p{{Age={}}}", self.version()))
                .map(|own| own.into_kind())
            {
                Ok(HirKind::Class(Class::Unicode(class))) => class.ranges().to_vec(),
                _ => Vec::new(),
            }
        });
        let around = ranges.get(ranges.partition_point(|range| range.end() < character));
        around.is_some_and(|range| range.start() <= character)
    }

    pub(super) fn version(self) -> &'static str {
        RELEASES[self.0].0
    }
}
