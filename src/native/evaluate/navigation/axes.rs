//! The nodes on an axis of one node that pass a test, in document order.
//!
//! Where the tags of those nodes are known, they are slices of the tags' lists. Context nodes mostly
//! come in order, so each list keeps a cursor, and a step is a merge of short arrays.

use std::ops::Range;
use std::rc::Rc;

use super::cursor::Cursor;
use crate::hashing::HashMap;
use crate::native::evaluate::Evaluator;
use crate::native::program::{Step, along};
use crate::statistics::NodeKind;
use crate::table::{Reader, TagId, TagSet};
use crate::xpath::ast::Axis;

/// Looking into one list costs about as much as scanning this many nodes.
const NODES_PER_LIST: usize = 6;
/// The cache is emptied once its targets take this many bytes.
const MAX_CACHE_BYTES: usize = 4 << 20;
const ANY_TAG: TagId = TagId::MAX;

/// Which of the nodes are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Take {
    All,
    First(usize),
    Last(usize),
}

/// The tags that a step can reach from one tag.
pub struct Targets<'a> {
    pub tags: TagSet,
    /// There are none if one of the tags has no list.
    pub(super) lists: Option<Vec<Cursor<'a>>>,
}

#[derive(Default)]
pub struct TargetCache<'a> {
    /// The keys are a step's id, a segment and a tag.
    known: HashMap<(usize, usize, TagId), Rc<Targets<'a>>>,
    bytes: usize,
}

/// Takes one step from many nodes of one segment.
pub struct Stepper<'e, 'a> {
    evaluator: &'e Evaluator<'a>,
    segment: usize,
    pub(super) table: &'e Reader<'a>,
    pub(super) step: &'a Step,
    passing: &'a TagSet,
    last: Option<(TagId, Rc<Targets<'a>>)>,
}

impl Take {
    #[inline]
    pub(super) fn of(self, nodes: &[u32]) -> &[u32] {
        match self {
            Self::All => nodes,
            Self::First(count) => &nodes[..count.min(nodes.len())],
            Self::Last(count) => &nodes[nodes.len().saturating_sub(count)..],
        }
    }

    /// Applies itself to the nodes from `start` on.
    #[inline]
    fn trim(self, nodes: &mut Vec<u32>, start: usize) {
        match self {
            Self::All => {}
            Self::First(count) => nodes.truncate(start.saturating_add(count)),
            Self::Last(count) => {
                drop(nodes.drain(start..nodes.len().saturating_sub(count).max(start)))
            }
        }
    }

    fn first_count(self) -> usize {
        if let Self::First(count) = self {
            count
        } else {
            usize::MAX
        }
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn stepper(&self, step: &'a Step, segment: usize) -> Stepper<'_, 'a> {
        Stepper {
            evaluator: self,
            segment,
            table: &self.tables[segment],
            step,
            passing: &step.moves[step.moves.len() - 1].1,
            last: None,
        }
    }

    /// For a sideways step, `from` is the parent's tag.
    fn targets(&self, step: &'a Step, segment: usize, from: TagId) -> Rc<Targets<'a>> {
        let (cache, table) = (&mut *self.targets.borrow_mut(), &self.tables[segment]);
        let schema = table.schema;
        if cache.bytes > MAX_CACHE_BYTES {
            *cache = TargetCache::default();
        }
        let targets = cache
            .known
            .entry((step.id, segment, from))
            .or_insert_with(|| {
                let mut start = schema.no_tags();
                start.extend((from != ANY_TAG).then_some(usize::from(from)));
                let tags = match step.goes_down() && from != ANY_TAG {
                    true => step.reach(&start, schema),
                    false => &along(Axis::Child, start, from != ANY_TAG, schema) & &step.moves[0].1,
                };
                let cursors = |tag: usize| table.lists(tag as TagId).map(Cursor::new);
                let is_listed = schema.each(&tags).all(|tag| tag.is_listed());
                let lists: Option<Vec<Cursor<'a>>> =
                    is_listed.then(|| tags.ones().flat_map(cursors).collect());
                cache.bytes += tags.len() / 8 + lists.as_deref().map_or(0, size_of_val);
                Rc::new(Targets { tags, lists })
            });
        targets.clone()
    }
}

impl<'a> Stepper<'_, 'a> {
    #[inline]
    pub fn targets(&mut self, from: TagId) -> &Targets<'a> {
        self.last.take_if(|(tag, _)| *tag != from);
        let (evaluator, step, segment) = (self.evaluator, self.step, self.segment);
        &self
            .last
            .get_or_insert_with(|| (from, evaluator.targets(step, segment, from)))
            .1
    }

    #[inline]
    pub(super) fn passes(&self, node: u32) -> bool {
        self.passing.contains(usize::from(self.table.tag_id(node)))
    }

    /// Whether a step that goes down gives this listed node from the context, in whose subtree it lies.
    #[inline]
    pub fn leads_to(&mut self, context: u32, node: u32) -> bool {
        let table = self.table;
        if self.step.is_by_path {
            let reached = &self.targets(table.tag_id(context)).tags;
            return reached.contains(usize::from(table.tag_id(node)));
        }
        let is_attribute = table.tag(node).kind == NodeKind::Attribute;
        self.passes(node)
            && match self.step.axis() {
                Axis::Child | Axis::Attribute => table.parent(node) == Some(context),
                Axis::Descendant => node > context,
                Axis::DescendantOrSelf => node == context || !is_attribute,
                _ => node == context,
            }
    }

    /// Appends the nodes that lie in `clip`.
    #[inline]
    pub fn along(&mut self, node: u32, clip: &Range<u32>, take: Take, out: &mut Vec<u32>) {
        let (table, step, start) = (self.table, self.step, out.len());
        let clipped = |from: u32, to: u32| from.max(clip.start)..to.min(clip.end);
        let is_wanted = |stepper: &Self, node: u32| clip.contains(&node) && stepper.passes(node);
        match step.axis() {
            Axis::Attribute if step.moves.len() == 1 => {
                let attributes = (node + 1..table.end(node))
                    .take_while(|&next| table.tag(next).kind == NodeKind::Attribute);
                out.extend(attributes.filter(|&attribute| is_wanted(self, attribute)));
            }
            _ if step.is_by_path && step.goes_down() => {
                return self.collect(
                    table.tag_id(node),
                    clipped(node, table.end(node)),
                    take,
                    out,
                );
            }
            Axis::Itself | Axis::Attribute => out.extend(is_wanted(self, node).then_some(node)),
            Axis::Parent => {
                out.extend(table.parent(node).filter(|&parent| is_wanted(self, parent)))
            }
            axis @ (Axis::Ancestor | Axis::AncestorOrSelf) => {
                let own = (axis == Axis::AncestorOrSelf).then_some(node);
                let upward = own.into_iter().chain(table.ancestors(node));
                let most = if let Take::Last(count) = take {
                    count
                } else {
                    usize::MAX
                };
                out.extend(
                    upward
                        .filter(|&ancestor| is_wanted(self, ancestor))
                        .take(most),
                );
                out[start..].reverse();
            }
            Axis::Child => self.walk(node, clipped(node + 1, table.end(node)), take, out),
            axis @ (Axis::Descendant | Axis::DescendantOrSelf) => {
                out.extend(
                    (axis == Axis::DescendantOrSelf && is_wanted(self, node)).then_some(node),
                );
                self.collect(ANY_TAG, clipped(node + 1, table.end(node)), take, out);
            }
            axis @ (Axis::FollowingSibling | Axis::PrecedingSibling) => {
                let Some(parent) = table.parent(node) else {
                    return;
                };
                let range = match axis {
                    Axis::FollowingSibling => clipped(table.end(node), table.end(parent)),
                    _ => clipped(parent + 1, node),
                };
                match step.is_by_path {
                    true => self.collect(table.tag_id(parent), range, take, out),
                    false => self.walk(parent, range, take, out),
                }
            }
            Axis::Following => {
                self.collect(
                    ANY_TAG,
                    clipped(table.end(node), table.end(table.document(node))),
                    take,
                    out,
                );
            }
            Axis::Preceding => {
                let ancestors = table
                    .ancestors(node)
                    .filter(|&ancestor| self.passes(ancestor))
                    .count();
                let more = match take {
                    Take::All => take,
                    Take::First(count) => Take::First(count.saturating_add(ancestors)),
                    Take::Last(count) => Take::Last(count.saturating_add(ancestors)),
                };
                self.collect(ANY_TAG, clipped(table.document(node), node), more, out);
                if ancestors > 0 {
                    let before: Vec<u32> = out
                        .drain(start..)
                        .filter(|&other| table.end(other) <= node)
                        .collect();
                    out.extend(before);
                }
            }
        }
        take.trim(out, start);
    }

    /// Appends the nodes in the range that have one of the targets' tags.
    #[inline]
    pub fn collect(&mut self, from: TagId, range: Range<u32>, take: Take, out: &mut Vec<u32>) {
        let table = self.table;
        if range.is_empty() {
            return;
        }
        let (targets, start) = (self.targets(from), out.len());
        match targets.lists.as_deref() {
            Some([]) => {}
            Some([only]) => match take.of(only.within(&range)) {
                [] => {}
                [one] => out.push(*one),
                several => out.extend_from_slice(several),
            },
            Some(lists) if range.len() > NODES_PER_LIST * lists.len() => {
                lists
                    .iter()
                    .for_each(|cursor| out.extend_from_slice(take.of(cursor.within(&range))));
                sort_within(&mut out[start..], &range);
                take.trim(out, start);
            }
            _ => {
                let passing =
                    range.filter(|&node| targets.tags.contains(usize::from(table.tag_id(node))));
                match take {
                    Take::Last(count) => {
                        out.extend(passing.rev().take(count));
                        out[start..].reverse();
                    }
                    _ => out.extend(passing.take(take.first_count())),
                }
            }
        }
    }

    /// Appends the children of `parent` that begin in the range, by going from each to the next.
    fn walk(&self, parent: u32, range: Range<u32>, take: Take, out: &mut Vec<u32>) {
        let (table, start) = (self.table, out.len());
        if range.is_empty() {
            return;
        }
        let child_around = |node: u32| {
            let mut upward = [node].into_iter().chain(table.ancestors(node));
            upward.find(|&ancestor| table.parent(ancestor) == Some(parent))
        };
        let is_wanted =
            |&child: &u32| self.passes(child) && table.tag(child).kind != NodeKind::Attribute;
        if let Take::Last(count) = take {
            let before = |&child: &u32| (child > range.start).then(|| child_around(child - 1))?;
            let backward = std::iter::successors(child_around(range.end - 1), before);
            out.extend(
                backward
                    .filter(|&child| child >= range.start)
                    .filter(is_wanted)
                    .take(count),
            );
            return out[start..].reverse();
        }
        let first = child_around(range.start).map(|child| {
            if child < range.start {
                table.end(child)
            } else {
                child
            }
        });
        let inside = |child: u32| (child < range.end).then_some(child);
        let forward =
            std::iter::successors(first.and_then(inside), |&child| inside(table.end(child)));
        out.extend(forward.filter(is_wanted).take(take.first_count()));
    }
}

/// Sorts distinct nodes of the range. Many of them are sorted by setting their bits.
fn sort_within(nodes: &mut [u32], range: &Range<u32>) {
    if nodes.len() < 64 || range.len() / 64 > 8 * nodes.len() {
        return nodes.sort_unstable();
    }
    let mut words = vec![0_u64; range.len().div_ceil(64)];
    for offset in nodes.iter().map(|node| node - range.start) {
        words[offset as usize / 64] |= 1 << (offset % 64);
    }
    let mut places = nodes.iter_mut();
    for (first, mut word) in (range.start..).step_by(64).zip(words) {
        while word != 0
            && let Some(place) = places.next()
        {
            *place = first + word.trailing_zeros();
            word &= word - 1;
        }
    }
}
