//! The distinct names and namespaces of a segment, of which BaseX has room for only so many.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::image::{Image, markup};
use crate::statistics::NodeKind;
use crate::table::Table;
use crate::xml::{DISTINCT_NAMES, DISTINCT_NAMESPACES};

/// Hashes stand for the names. A set stops growing once it is past its limit.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Vocabulary {
    elements: BTreeSet<u64>,
    attributes: BTreeSet<u64>,
    namespaces: BTreeSet<u64>,
}

fn add(set: &mut BTreeSet<u64>, text: &[u8], limit: usize) {
    if set.len() <= limit {
        set.insert(xxh3_64(text));
    }
}

impl Vocabulary {
    /// Takes declarations as a tag has them.
    pub fn add_declarations(&mut self, declarations: &[u8]) {
        for (_, uri) in markup::declarations(declarations) {
            add(&mut self.namespaces, uri, DISTINCT_NAMESPACES);
        }
    }

    pub fn add_segment(&mut self, image: &Image, table: Option<&Table>) {
        for header in image.headers() {
            self.add_declarations(header.as_bytes());
        }
        let Some(table) = table else {
            return self.add_nodes(image);
        };
        for tag in &table.schema.tags {
            match tag.kind {
                NodeKind::Element => add(&mut self.elements, tag.name.as_bytes(), DISTINCT_NAMES),
                NodeKind::Attribute => {
                    add(&mut self.attributes, tag.name.as_bytes(), DISTINCT_NAMES)
                }
                _ => {}
            }
        }
    }

    fn add_nodes(&mut self, image: &Image) {
        let reader = image.reader();
        for pre in 0..image.identity().nodes as u32 {
            let text = reader.markup(pre);
            let is_attribute =
                || (reader.range(pre)).is_some_and(|at| reader.is_attribute(at.start));
            match text {
                [b'<', b'!' | b'?', ..] => {}
                [b'<', ..] => {
                    let (opening, rest) = text.split_at(markup::opening_length(text));
                    add(&mut self.elements, &opening[1..], DISTINCT_NAMES);
                    self.add_declarations(rest);
                }
                _ if is_attribute() => {
                    let name = text.split(|&byte| byte == b'=').next().unwrap_or_default();
                    add(&mut self.attributes, name, DISTINCT_NAMES);
                }
                _ => {}
            }
        }
    }

    /// Names the limit of BaseX that these pass together, if there is one.
    pub fn passed_limit<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> Option<String> {
        type Part = fn(&Vocabulary) -> &BTreeSet<u64>;
        let limits: [(Part, usize, &str); 3] = [
            (|own| &own.namespaces, DISTINCT_NAMESPACES, "namespaces"),
            (|own| &own.elements, DISTINCT_NAMES, "element names"),
            (|own| &own.attributes, DISTINCT_NAMES, "attribute names"),
        ];
        limits.into_iter().find_map(|(part, limit, what)| {
            let united = BTreeSet::from_iter(all.clone().flat_map(part));
            (united.len() > limit).then(|| format!("{limit} distinct {what}"))
        })
    }
}
