//! The statistics that take a look at the data, gathered from the table and not by BaseX.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::{Collection, Reader};
use crate::hashing::HashMap;
use crate::image::Images;
use crate::statistics::{Level, NodeKind, Skeleton, ValueIndex};

pub struct Census {
    /// Its spine has no names yet.
    pub skeleton: Skeleton,
    pub common_texts: Vec<(String, u64)>,
    pub common_attributes: Vec<(String, u64)>,
}

/// Reads nodes by their PRE values in BaseX's copy.
struct Copy<'a> {
    images: &'a Images,
    tables: Vec<Reader<'a>>,
}

impl<'a> Copy<'a> {
    fn at(&self, pre: u32) -> (&Reader<'a>, u32) {
        let node = self.images.node_in_copy(pre).unwrap_or_default();
        (&self.tables[node.segment()], node.pre())
    }
}

impl Census {
    pub fn of(collection: &Collection) -> Self {
        let copy = Copy {
            images: &collection.images,
            tables: collection.readers(),
        };
        Self {
            skeleton: skeleton(&copy),
            common_texts: common_values(&copy, NodeKind::Text),
            common_attributes: common_values(&copy, NodeKind::Attribute),
        }
    }
}

fn skeleton(copy: &Copy<'_>) -> Skeleton {
    let (mut skeleton, nodes) = (Skeleton::default(), copy.images.nodes() as u32);
    let (mut parent, mut inside) = (None, 0..nodes);
    loop {
        let mut level = Level::new(&mut skeleton, parent, nodes);
        while !inside.is_empty() {
            let (table, pre) = copy.at(inside.start);
            if table.tag(pre).kind != NodeKind::Attribute {
                level.push(inside.start);
            }
            inside.start += table.end(pre) - pre;
        }
        level.finish();
        let next = parent.map_or(0, |index| index + 1);
        let Some(node) = skeleton.spine.get(next) else {
            return skeleton;
        };
        (parent, inside) = (Some(next), node.pre + 1..node.pre + node.nodes);
    }
}

/// The values that a sample has more than once, each with its exact count.
fn common_values<'a>(copy: &Copy<'a>, kind: NodeKind) -> Vec<(String, u64)> {
    let value_of = |(table, pre): (&Reader<'a>, u32)| {
        (table.indexed_value(pre, kind)).filter(|value| !value.trim_ascii().is_empty())
    };
    let nodes = copy.images.nodes();
    let stride = nodes.div_ceil(ValueIndex::SAMPLE).max(1);
    // The offsets vary, or records of one length would always be sampled at the same field.
    let sample = (0..nodes / stride).map(|n| (n * stride + n * n % 1_000_003 % stride) as u32);
    let mut sampled: HashMap<Cow<'a, [u8]>, u64> = HashMap::default();
    for value in sample.filter_map(|pre| value_of(copy.at(pre))) {
        *sampled.entry(value).or_default() += 1;
    }
    let repeated = sampled.into_iter().filter(|(_, count)| *count > 1);
    let mut ranked: Vec<_> = repeated.map(|(value, n)| (Reverse(n), value)).collect();
    ranked.sort_unstable();
    ranked.truncate(ValueIndex::MAX_COMMON);

    let mut counts: HashMap<Cow<'a, [u8]>, u64> =
        ranked.into_iter().map(|(_, value)| (value, 0)).collect();
    for table in &copy.tables {
        for pre in table.live_runs().into_iter().flatten() {
            if let Some(count) = value_of((table, pre)).and_then(|value| counts.get_mut(&*value)) {
                *count += 1;
            }
        }
    }
    let named = |(value, count): (Cow<'a, [u8]>, u64)| {
        Some((String::from_utf8(value.into_owned()).ok()?, count))
    };
    counts.into_iter().filter_map(named).collect()
}
