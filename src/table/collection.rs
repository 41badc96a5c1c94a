//! The tables of a database's segments, under one schema.
//!
//! Each table has tags of its own. The common schema has each path that a live node has, once, and a
//! [`Binding`] translates between the two. So a query is compiled once, and runs on every segment.
//! A node's *position* is its PRE value plus the nodes of all segments before.

use std::sync::Arc;

use super::schema::{MAX_NAMES, MAX_PATHS};
use super::{Reader, Schema, Table, Tag, TagId};
use crate::hashing::HashMap;
use crate::image::{Images, NodeId};
use crate::statistics::NodeKind;

pub(super) const NO_TAG: TagId = TagId::MAX;

pub struct Collection {
    pub schema: Arc<Schema>,
    pub images: Arc<Images>,
    tables: Vec<(Arc<Table>, Binding)>,
    /// Each segment starts at its position here, and the last entry is their end.
    starts: Vec<u64>,
    names: Option<Box<dyn DocumentNames>>,
}

pub trait DocumentNames: Send + Sync {
    /// Documents are numbered within their segment, and removed ones count.
    fn name(&self, segment: usize, number: usize) -> Option<&str>;
}

impl DocumentNames for Vec<Arc<Collection>> {
    fn name(&self, segment: usize, number: usize) -> Option<&str> {
        self.get(segment)?.names()?.name(0, number)
    }
}

/// What the removed documents have of one tag.
#[derive(Clone, Copy, Default)]
pub struct Removed {
    pub count: u32,
    pub subtree_nodes: u64,
}

#[derive(Default)]
pub(super) struct Binding {
    /// Each of the table's tags has its common one here. One that no live node has gets 0.
    pub common: Vec<TagId>,
    /// Each common tag has one of the table's here, unless it has none.
    pub own: Vec<TagId>,
    /// Where common tags stand for names and the table's for paths, this leads to the next namesake.
    pub namesakes: Vec<TagId>,
}

/// A tag is known by its parent's, its kind, its name and its URI.
type TagKey<'a> = (TagId, u8, &'a str, &'a str);

impl Collection {
    pub fn of(table: Arc<Table>) -> Self {
        let ids = Vec::from_iter(0..table.schema.tags.len() as TagId);
        let binding = Binding {
            namesakes: vec![NO_TAG; ids.len()],
            common: ids.clone(),
            own: ids,
        };
        Self {
            schema: table.schema.clone(),
            images: Images::of(table.image.clone()).into(),
            starts: vec![0, table.schema.nodes],
            tables: vec![(table, binding)],
            names: None,
        }
    }

    /// Each table comes with what is removed of each of its tags, if anything is. This gives `None` if
    /// together they have too many names.
    pub fn new(images: Arc<Images>, tables: &[(&Arc<Table>, &[Removed])]) -> Option<Self> {
        let is_regular = tables.iter().all(|(table, _)| table.schema.by_path);
        let by_path = is_regular.then(|| unite(tables, true)).flatten();
        let (schema, bindings) = by_path.or_else(|| unite(tables, false))?;
        let mut starts = vec![0];
        for (table, _) in tables {
            starts.push(starts[starts.len() - 1] + table.schema.nodes);
        }
        let tables = tables.iter().map(|(table, _)| Arc::clone(table));
        Some(Self {
            schema: schema.into(),
            images,
            tables: tables.zip(bindings).collect(),
            starts,
            names: None,
        })
    }

    /// The segments of all the parts, which have one each. This gives `None` as [`Self::new`] does.
    pub fn joined(parts: Vec<Arc<Self>>) -> Option<Self> {
        let segments = parts.iter().flat_map(|part| part.images.segments.clone());
        let tables = parts.iter().map(|part| (&part.tables[0].0, &[][..]));
        let images = Images::new(segments.collect()).into();
        Some(Self::new(images, &Vec::from_iter(tables))?.with_names(parts))
    }

    pub fn with_names(self, names: impl DocumentNames + 'static) -> Self {
        let names = Some(Box::new(names) as _);
        Self { names, ..self }
    }

    pub fn names(&self) -> Option<&dyn DocumentNames> {
        self.names.as_deref()
    }

    pub fn size_bytes(&self) -> u64 {
        let each = self.tables.iter().map(|(table, _)| table.size_bytes());
        each.sum()
    }

    #[cfg(test)]
    pub fn index_bytes(&self) -> u64 {
        let each = self.tables.iter().map(|(table, _)| table.index_bytes());
        each.sum()
    }

    pub fn is_unchanged(&self) -> bool {
        self.tables.iter().all(|(table, _)| table.is_unchanged())
    }

    /// There is one for each segment.
    pub fn readers(&self) -> Vec<Reader<'_>> {
        let each = self.tables.iter().zip(&self.images.segments);
        each.map(|((table, binding), (_, live))| table.reader(&self.schema, binding, live))
            .collect()
    }

    pub fn position(&self, node: NodeId) -> u64 {
        self.starts[node.segment()] + u64::from(node.pre())
    }

    /// The node at a position, and how many nodes its segment has from there on.
    pub fn locate(&self, position: u64) -> (NodeId, u32) {
        let segment = self.starts.partition_point(|&start| start <= position) - 1;
        let end = self
            .starts
            .get(segment + 1)
            .map_or(position + 1, |end| *end);
        let pre = (position - self.starts[segment]) as u32;
        (NodeId::new(segment, pre), (end - position) as u32)
    }
}

fn unused(kind: NodeKind, name: &str, uri: &str, start: u64) -> Tag {
    Tag {
        kind,
        name: name.to_owned(),
        uri: uri.to_owned(),
        children: Vec::new(),
        count: 0,
        span: start..start,
        subtree_nodes: 0,
        is_numeric: true,
        first_entry: 0,
    }
}

fn unite(tables: &[(&Arc<Table>, &[Removed])], by_path: bool) -> Option<(Schema, Vec<Binding>)> {
    let (mut tags, mut start) = (vec![unused(NodeKind::Document, "", "", 0)], 0);
    let mut known: HashMap<TagKey<'_>, TagId> = HashMap::default();
    known.insert((0, NodeKind::Document as u8, "", ""), 0);
    let mut bindings = Vec::new();
    for (table, removed) in tables {
        let own = &table.schema.tags;
        let mut binding = Binding {
            common: vec![0; own.len()],
            own: Vec::new(),
            namesakes: vec![NO_TAG; own.len()],
        };
        // A tag comes after its parent, so the parent's common tag is known in time.
        let mut parents: Vec<Option<TagId>> = vec![None; own.len()];
        for (id, tag) in own.iter().enumerate() {
            let removed = removed.get(id).copied().unwrap_or_default();
            if tag.count == u64::from(removed.count) {
                continue;
            }
            let key = (
                parents[id].unwrap_or(0),
                tag.kind as u8,
                &*tag.name,
                &*tag.uri,
            );
            let common = *known.entry(key).or_insert_with(|| {
                let common = tags.len() as TagId;
                if let Some(parent) = parents[id] {
                    tags[usize::from(parent)].children.push(common);
                }
                tags.push(unused(
                    tag.kind,
                    &tag.name,
                    &tag.uri,
                    start + tag.span.start,
                ));
                common
            });
            if tags.len() > if by_path { MAX_PATHS } else { MAX_NAMES } {
                return None;
            }
            for &child in tag.children.iter().filter(|_| by_path) {
                parents[usize::from(child)] = Some(common);
            }
            let united = &mut tags[usize::from(common)];
            united.count += tag.count - u64::from(removed.count);
            united.subtree_nodes += tag.subtree_nodes - removed.subtree_nodes;
            united.span.start = united.span.start.min(start + tag.span.start);
            united.span.end = united.span.end.max(start + tag.span.end);
            united.is_numeric &= tag.is_numeric;
            binding.common[id] = common;
            binding.own.resize(tags.len(), NO_TAG);
            let first = &mut binding.own[usize::from(common)];
            binding.namesakes[id] = std::mem::replace(first, id as TagId);
        }
        bindings.push(binding);
        start += table.schema.nodes;
    }
    let schema = Schema {
        tags,
        by_path,
        nodes: start,
    };
    Some((schema, bindings))
}
