//! Finds nodes by their values, in the table's dictionaries or else by its fingerprints.

use std::ops::Range;
use std::sync::Arc;

use super::cursor::seek;
use super::pipeline::ordered;
use crate::image::NodeId;
use crate::native::Result;
use crate::native::evaluate::Evaluator;
use crate::native::program::{Comparand, Lookup, Probe, Values};
use crate::native::values::{Comparands, Item, holds, nodes_fit};
use crate::table::{Block, Reader, TagId, TagSet};
use crate::xpath::ast::Comparison;

/// A key with more hits in one segment is not used.
const MAX_HITS: usize = 1 << 20;
/// Up to this many texts are looked for by fingerprints, each in a pass of its own.
const FEW_TEXTS: usize = 8;
/// A probe of a dictionary takes as long as testing this many nodes.
const PROBE_COST: usize = 4;

/// The nodes of one segment that a lookup leaves, in order. There are none if it is of no use there.
pub type Candidates = Option<Arc<[u32]>>;

enum Sought<'s> {
    Texts(Vec<&'s [u8]>),
    Number(Comparison, f64),
}

/// Appends those of the hits' ancestors, and of the hits themselves, that are `levels` above them and have
/// one of the tags. The hits have one tag of the table's own.
fn add_owners(
    table: &Reader<'_>,
    hits: &[u32],
    levels: Option<usize>,
    tags: &TagSet,
    out: &mut Vec<u32>,
) {
    let owners = |hit: u32| {
        let upward = [hit].into_iter().chain(table.ancestors(hit));
        let fitting = upward
            .skip(levels.unwrap_or(0))
            .take(levels.map_or(usize::MAX, |_| 1));
        fitting.filter(|&node| tags.contains(usize::from(table.tag_id(node))))
    };
    let is_live = |hit: &&u32| table.live.has(**hit);
    let mut hits = hits.iter().filter(is_live).copied();
    if !table.has_paths() {
        return out.extend(hits.flat_map(owners));
    }
    // The nodes of a path have their owners on the same paths, and each is the last there before it.
    let Some(first) = hits.next() else {
        return;
    };
    for owner in owners(first) {
        let list = table.own_list(table.own_tag_id(owner));
        let mut at = list.partition_point(|&node| node <= first);
        out.push(owner);
        for hit in hits.clone() {
            let before = at;
            at = seek(list, at, hit + 1);
            out.extend((at > before).then(|| list[at - 1]));
        }
    }
}

fn own_tags<'t>(table: &'t Reader<'_>, values: &'t Values) -> impl Iterator<Item = TagId> {
    (values.tags.ones()).flat_map(|tag| table.own_tag_ids(tag as TagId))
}

fn add_entries(block: &Block<'_>, entries: &[u16], hits: &mut Vec<u32>) {
    hits.extend(entries.iter().map(|&entry| block.nodes[usize::from(entry)]));
}

/// Appends at least the block's nodes that may be sought. `may_build` lets one dictionary be built, so
/// that no single lookup waits for all.
fn add_hits<'a>(
    table: &Reader<'a>,
    block: &Block<'a>,
    sought: &Sought<'_>,
    may_build: &mut bool,
    hits: &mut Vec<u32>,
) -> Option<bool> {
    let was_indexed = block.is_indexed();
    let reads = match sought {
        Sought::Texts(texts) if texts.len() > FEW_TEXTS => block.nodes.len(),
        Sought::Texts(texts) if *may_build => texts.len() * block.search_cost(),
        _ => 0,
    };
    let dictionary = table.dictionary(block, reads);
    *may_build &= was_indexed || dictionary.is_none();
    match (sought, dictionary) {
        (Sought::Texts(texts), Some(dictionary)) => {
            for text in texts {
                add_entries(block, dictionary.find(text, table)?, hits);
            }
        }
        (Sought::Texts(texts), None) if texts.len() <= FEW_TEXTS => {
            texts.iter().for_each(|text| block.may_have(text, hits));
        }
        (&Sought::Number(how, bound), Some(dictionary)) => {
            let numbers = dictionary.numbers(table)?;
            let passes = |number: f64| holds(how, number.partial_cmp(&bound));
            let [least, greatest] = numbers.bounds?;
            if [least, greatest, bound.max(least).min(greatest)]
                .into_iter()
                .any(passes)
            {
                let each = block.nodes.iter().zip(dictionary.codes.iter());
                let passing =
                    each.filter(|(_, code)| passes(numbers.of_codes[usize::from(**code)]));
                hits.extend(passing.map(|(node, _)| node));
            }
        }
        _ => return None,
    }
    Some(dictionary.is_some_and(|own| own.has_mixed))
}

impl<'a> Evaluator<'a> {
    /// Gives `None` if the comparand has yet to be evaluated, and `Some(None)` if no index can serve it.
    fn sought(&self, probe: &'a Probe) -> Result<Option<Option<Sought<'a>>>> {
        let constant = match &probe.comparand {
            Comparand::Literal(constant) => Some(&**constant),
            Comparand::Global(id) => (self.shared.has(*id))
                .then(|| self.shared.items(*id))
                .transpose()?,
            Comparand::Once(place) => self.shared.once[*place].get(),
        };
        let Some(constant) = constant else {
            return Ok(None);
        };
        let is_equality = probe.how == Comparison::Equal;
        Ok(Some(match self.comparands(constant) {
            Ok(Comparands::Strings { set, .. }) if is_equality => {
                Some(Sought::Texts(set.iter().collect()))
            }
            Ok(Comparands::Few(values)) => match values.first().and_then(Item::as_bound) {
                Some(bound) if values.len() == 1 => {
                    probe.is_numeric.then_some(Sought::Number(probe.how, bound))
                }
                _ => {
                    let texts = values.iter().map(|value| Some(&**value.as_text()?));
                    texts
                        .collect::<Option<_>>()
                        .filter(|_| is_equality)
                        .map(Sought::Texts)
                }
            },
            _ => None,
        }))
    }

    /// Gives whether the probe has found at least the nodes that pass, and no more than `most`.
    fn probe_segment(
        &self,
        (probe, sought): (&Probe, &Sought<'_>),
        (table, tags): (&Reader<'a>, &TagSet),
        most: usize,
        out: &mut Vec<u32>,
    ) -> Result<bool> {
        let (mut hits, mut may_build) = (Vec::new(), true);
        for own in own_tags(table, &probe.values) {
            hits.clear();
            for block in table.blocks(own) {
                self.guard.check()?;
                if matches!(sought, Sought::Texts(all) if all.len() > FEW_TEXTS.max(block.nodes.len() / PROBE_COST))
                {
                    hits.extend(block.nodes);
                } else {
                    match add_hits(table, &block, sought, &mut may_build, &mut hits) {
                        None => return Ok(false),
                        // Such an element has another value than any of its texts.
                        Some(true) if probe.values.are_texts => block.mixed(&mut hits),
                        Some(_) => {}
                    }
                }
                if out.len() + hits.len() > most {
                    return Ok(false);
                }
            }
            hits = ordered(hits);
            add_owners(table, &hits, probe.values.levels, tags, out);
        }
        Ok(out.len() <= MAX_HITS)
    }

    /// Those of the rarest key.
    pub(super) fn candidates_of(&self, lookup: &'a Lookup, segment: usize) -> Result<Candidates> {
        let slot = self.shared.candidates(lookup.id, segment);
        let mut slot = slot.lock();
        if let Some(known) = &*slot {
            return Ok(known.clone());
        }
        let table = &self.tables[segment];
        let all = lookup.tags.ones().flat_map(|tag| table.lists(tag as TagId));
        let mut most = (all.map(<[u32]>::len).sum::<usize>() / 2 + FEW_TEXTS).min(MAX_HITS);
        let (mut best, mut is_final) = (None, true);
        'keys: for key in &lookup.keys {
            let mut nodes = Vec::new();
            for probe in &key.probes {
                let sought = self.sought(probe)?;
                is_final &= sought.is_some();
                match sought.flatten() {
                    Some(own)
                        if self.probe_segment(
                            (probe, &own),
                            (table, &lookup.tags),
                            most,
                            &mut nodes,
                        )? => {}
                    _ => continue 'keys,
                }
            }
            most = nodes.len();
            best = Some(nodes);
            if most <= FEW_TEXTS {
                break;
            }
        }
        let best = best
            .map(ordered)
            .filter(|nodes| self.shared.try_hold(size_of_val(&nodes[..])));
        let candidates: Candidates = best.map(Arc::from);
        if is_final || candidates.is_some() {
            *slot = Some(candidates.clone());
        }
        Ok(candidates)
    }

    /// The blocks that have these values, each with its segment. This gives `None` unless all can have
    /// dictionaries.
    pub fn blocks_of(&self, values: &Values) -> Option<Vec<(usize, Block<'a>)>> {
        let mut all = Vec::new();
        for (segment, table) in self.tables.iter().enumerate() {
            all.extend(
                own_tags(table, values)
                    .flat_map(|own| table.blocks(own))
                    .map(|own| (segment, own)),
            );
        }
        all.iter()
            .all(|(_, block)| block.takes_dictionary())
            .then_some(all)
    }

    /// Appends, in no order, exactly those owners of the blocks' nodes within the range that have the text as
    /// such a node's value. Gives whether there were dictionaries for that.
    pub fn find_exactly(
        &self,
        (blocks, values, owners): (&[(usize, Block<'a>)], &Values, &TagSet),
        text: &[u8],
        within: &Range<NodeId>,
        out: &mut Vec<NodeId>,
    ) -> Result<bool> {
        let (mut hits, mut found) = (Vec::new(), Vec::new());
        for &(segment, ref block) in blocks {
            let (table, id) = (&self.tables[segment], |pre: u32| NodeId::new(segment, pre));
            if id(block.nodes[0]) >= within.end
                || id(block.nodes[block.nodes.len() - 1]) < within.start
            {
                continue;
            }
            self.guard.check()?;
            let dictionary = table.dictionary(block, block.nodes.len());
            let Some(entries) = dictionary.and_then(|own| own.find(text, table)) else {
                return Ok(false);
            };
            let before = |bound: NodeId| {
                entries.partition_point(|&own| id(block.nodes[usize::from(own)]) < bound)
            };
            if !entries.is_empty() {
                add_entries(
                    block,
                    &entries[before(within.start)..before(within.end)],
                    &mut hits,
                );
                add_owners(table, &hits, values.levels, owners, &mut found);
                out.extend(found.drain(..).map(id));
                hits.clear();
                nodes_fit(out.len())?;
            }
        }
        Ok(true)
    }
}
