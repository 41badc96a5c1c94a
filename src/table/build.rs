//! Builds a table from an image, in two passes. The first gives each node its tag, size and parent,
//! and the second fills the lists, whose lengths are then known.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use bytemuck::cast_slice_mut;
use memmap2::MmapMut;
use xxhash_rust::xxh3::Xxh3Default;

use super::schema::{MAX_NAMES, MAX_PATHS};
use super::{FORMAT, LARGE, Manifest, NO_FINGERPRINT, Schema, Table, Tag, TagId, text};
use crate::hashing::HashMap;
use crate::image::{Image, Reader, markup};
use crate::mapping;
use crate::sealed::{Storage, refusal, trailer};
use crate::statistics::NodeKind;

const XML_URI: &[u8] = b"http://www.w3.org/XML/1998/namespace";
/// An empty literal points to no memory. Comparing one makes glibc's AVX-512 `memcmp` load from an
/// unmapped page, which is masked but very slow.
const NOTHING: &[u8] = XML_URI.split_at(0).0;

const RECENT_TAGS: usize = 1024;

/// A tag is known by its parent's tag, its kind, its name and its escaped URI.
type TagKey<'a> = (TagId, u8, &'a [u8], &'a [u8]);

struct Open {
    pre: u32,
    tag: TagId,
    /// Its markup ends at this offset of the image.
    end: usize,
    outer_bindings: usize,
}

struct FirstPass<'a> {
    image: &'a Reader<'a>,
    nodes: &'a mut [[u16; 2]],
    parents: &'a mut [u16],
    large: Vec<[u32; 3]>,
    schema: Schema,
    known: HashMap<TagKey<'a>, TagId>,
    /// Most nodes have a tag that came lately, which is found here without hashing its key.
    recent: Vec<Option<(TagKey<'a>, TagId)>>,
    open: Vec<Open>,
    /// The namespace declarations in scope are here, with the innermost last.
    bindings: Vec<(&'a [u8], &'a [u8])>,
}

/// Where a table is written.
trait Space {
    /// Adds zeros up to this length, and gives all the bytes.
    fn grow(&mut self, length: usize) -> io::Result<&mut [u8]>;
}

impl Space for Vec<u32> {
    fn grow(&mut self, length: usize) -> io::Result<&mut [u8]> {
        self.resize(length.div_ceil(size_of::<u32>()), 0);
        Ok(cast_slice_mut(self))
    }
}

impl Space for (&File, Option<MmapMut>) {
    fn grow(&mut self, length: usize) -> io::Result<&mut [u8]> {
        let added = length - self.1.as_ref().map_or(0, |bytes| bytes.len());
        Ok(self.1.insert(mapping::zeroed(self.0.try_clone()?, added)?))
    }
}

impl Table {
    /// The file must be empty, and open for reading too.
    pub fn build(mut file: File, image: Arc<Image>) -> io::Result<Self> {
        let mut space: (&File, Option<MmapMut>) = (&file, None);
        let (sections, schema) = fill(&mut space, &image)?;
        let trailer = trailer(&Manifest {
            format: FORMAT,
            is_little_endian: cfg!(target_endian = "little"),
            identity: image.identity().clone(),
            sections,
            schema: Arc::new(schema),
        })?;
        let mut hash = Xxh3Default::new();
        hash.update(space.1.as_deref().unwrap_or_default());
        hash.update(&trailer);
        file.write_all(&[&trailer[..], &hash.digest().to_le_bytes()].concat())?;
        Self::open(file, image)
    }

    pub fn in_memory(image: Image) -> io::Result<Self> {
        let mut words: Vec<u32> = Vec::new();
        let (sections, schema) = fill(&mut words, &image)?;
        Ok(Self {
            storage: Storage::Words(words),
            sections,
            schema: Arc::new(schema),
            image: Arc::new(image),
            indexes: None,
        })
    }
}

fn fill(space: &mut dyn Space, image: &Image) -> io::Result<([Range<usize>; 5], Schema)> {
    let (reader, count) = (image.reader(), image.identity().nodes as usize);
    let mut sections: [Range<usize>; 5] = Default::default();
    let mut end: usize = 0;
    let mut section = |index: usize, length: usize| {
        sections[index] = end..end + length;
        end = (end + length).next_multiple_of(64);
        end
    };
    let (parents_at, large_at) = (section(0, 4 * count), section(1, 2 * count));
    let (nodes, parents) = space.grow(large_at)?.split_at_mut(parents_at);
    let (nodes, parents) = (&mut cast_slice_mut(nodes)[..count], cast_slice_mut(parents));
    let (mut schema, large) = match FirstPass::run(&reader, nodes, parents, Some(MAX_PATHS))? {
        Some(regular) => regular,
        None => FirstPass::run(&reader, nodes, parents, None)?
            .ok_or_else(|| refusal("it has too many distinct names"))?,
    };

    let mut entries = 0;
    for tag in schema.tags.iter_mut().filter(|tag| tag.is_listed()) {
        tag.first_entry = entries;
        entries += tag.count as u32;
    }
    let lists_at = section(2, size_of_val(&large[..]));
    let fingerprints_at = section(3, 4 * entries as usize);
    let bytes = space.grow(section(4, 2 * entries as usize))?;
    cast_slice_mut(&mut bytes[sections[2].clone()]).copy_from_slice(&large);
    let (before, fingerprints) = bytes.split_at_mut(fingerprints_at);
    let (before, lists) = before.split_at_mut(lists_at);
    let nodes: &[[u16; 2]] = cast_slice_mut(&mut before[..4 * count]);
    let (lists, fingerprints) = (cast_slice_mut(lists), cast_slice_mut(fingerprints));
    fill_lists(&reader, nodes, &mut schema, lists, fingerprints);
    Ok((sections, schema))
}

fn fill_lists(
    image: &Reader<'_>,
    nodes: &[[u16; 2]],
    schema: &mut Schema,
    lists: &mut [u32],
    fingerprints: &mut [u16],
) {
    let mut next: Vec<usize> = schema.tags.iter().map(|tag| tag.entries().start).collect();
    for (pre, &[id, _]) in (0..).zip(nodes) {
        let (tag, entry) = (
            &mut schema.tags[usize::from(id)],
            &mut next[usize::from(id)],
        );
        let value = match tag.kind {
            NodeKind::Attribute => Some(text::value(tag.kind, image.markup(pre))),
            NodeKind::Element => text::simple_content(image.markup(pre)).map(text::unescaped),
            NodeKind::Document => None,
            _ => continue,
        };
        lists[*entry] = pre;
        fingerprints[*entry] = value.as_deref().map_or(NO_FINGERPRINT, text::fingerprint);
        *entry += 1;
        tag.is_numeric = tag.is_numeric && value.as_deref().and_then(text::finite_number).is_some();
    }
}

impl<'a> FirstPass<'a> {
    /// Gives `None` if there are too many tags. Without `max_paths`, they stand for names.
    fn run(
        image: &'a Reader<'a>,
        nodes: &'a mut [[u16; 2]],
        parents: &'a mut [u16],
        max_paths: Option<usize>,
    ) -> io::Result<Option<(Schema, Vec<[u32; 3]>)>> {
        let count = nodes.len() as u32;
        let mut pass = Self {
            image,
            nodes,
            parents,
            large: Vec::new(),
            schema: Schema {
                tags: Vec::new(),
                by_path: max_paths.is_some(),
                nodes: count.into(),
            },
            known: HashMap::default(),
            recent: vec![None; RECENT_TAGS],
            open: Vec::new(),
            bindings: vec![(NOTHING, NOTHING), (b"xml", XML_URI)],
        };
        for pre in 0..count {
            if pass.schema.tags.len() >= max_paths.unwrap_or(MAX_NAMES) {
                return Ok(None);
            }
            pass.add(pre)?;
        }
        pass.close_before(usize::MAX, count);
        pass.link_large();
        Ok((count > 0).then_some((pass.schema, pass.large)))
    }

    fn add(&mut self, pre: u32) -> io::Result<()> {
        let range = self
            .image
            .range(pre)
            .ok_or_else(|| refusal("the image lacks a node"))?;
        self.close_before(range.start, pre);
        let (own, outer_bindings) = (self.image.markup(pre), self.bindings.len());
        let name_after = |skipped: usize, ends: &[u8]| {
            let length = own[skipped..].iter().position(|byte| ends.contains(byte));
            &own[skipped..skipped + length.unwrap_or(0)]
        };
        let (kind, name): (NodeKind, &[u8]) = match own {
            _ if self.open.is_empty() => (NodeKind::Document, NOTHING),
            [b'<', b'!', ..] => (NodeKind::Comment, NOTHING),
            [b'<', b'?', ..] => (NodeKind::Instruction, name_after(2, b" ?")),
            [b'<', ..] => (NodeKind::Element, &own[1..markup::opening_length(own)]),
            _ if self.image.is_attribute(range.start) => (NodeKind::Attribute, name_after(0, b"=")),
            _ => (NodeKind::Text, NOTHING),
        };
        if kind == NodeKind::Element {
            self.bindings
                .extend(markup::declarations(&own[1 + name.len()..]));
        }
        let tag = self.tag_of(kind, name, pre)?;
        let distance = self.open.last().map_or(0, |parent| pre - parent.pre);
        self.parents[pre as usize] = u16::try_from(distance).unwrap_or(LARGE);
        let node = Open {
            pre,
            tag,
            end: range.end,
            outer_bindings,
        };
        match kind {
            NodeKind::Document | NodeKind::Element => self.open.push(node),
            _ => self.close(&node, pre + 1),
        }
        Ok(())
    }

    fn tag_of(&mut self, kind: NodeKind, name: &'a [u8], pre: u32) -> io::Result<TagId> {
        let is_on_path =
            self.schema.by_path && matches!(kind, NodeKind::Element | NodeKind::Attribute);
        let parent = self
            .open
            .last()
            .filter(|_| is_on_path)
            .map(|parent| parent.tag);
        let prefix = name
            .iter()
            .position(|&byte| byte == b':')
            .map(|colon| &name[..colon]);
        let prefix: Option<&[u8]> = match kind {
            NodeKind::Element => prefix.or(Some(NOTHING)),
            NodeKind::Attribute => prefix,
            _ => None,
        };
        let uri = match prefix {
            Some(prefix) => {
                (self.bindings.iter().rfind(|(bound, _)| *bound == prefix))
                    .ok_or_else(|| refusal("the image leaves a prefix undeclared"))?
                    .1
            }
            None => NOTHING,
        };
        // BaseX's text can lack the declaration of a prefix that is spelled like an element's URI.
        // The image then leaves that element to BaseX, and the names inside it are not certain.
        let may_be_prefix = || !uri.is_empty() && memchr::memchr2(b':', b'/', uri).is_none();
        if kind == NodeKind::Element
            && (name.starts_with(b"xml:") || may_be_prefix() && self.image.node(pre).is_none())
        {
            return Err(refusal("the image may lack a namespace declaration"));
        }
        let tags = &mut self.schema.tags;
        let key = (parent.unwrap_or(0), kind as u8, name, uri);
        let ends =
            [name.first(), name.last()].map(|byte| byte.map_or(0, |&byte| usize::from(byte)));
        let mixed = usize::from(key.0) * 61 + ends[0] * 17 + ends[1] * 7 + name.len() * 131;
        let recent = &mut self.recent[(mixed + usize::from(key.1)) % RECENT_TAGS];
        let is_same = |one: &[u8], other: &[u8]| std::ptr::eq(one, other) || one == other;
        if let Some((own, id)) = *recent
            && (own.0, own.1) == (key.0, key.1)
            && is_same(own.2, name)
            && is_same(own.3, uri)
        {
            return Ok(id);
        }
        let id = *self.known.entry(key).or_insert_with(|| {
            let id = tags.len() as TagId;
            if let Some(parent) = parent {
                tags[usize::from(parent)].children.push(id);
            }
            tags.push(Tag {
                kind,
                name: String::from_utf8_lossy(name).into_owned(),
                uri: String::from_utf8_lossy(&text::unescaped(uri)).into_owned(),
                children: Vec::new(),
                count: 0,
                span: pre.into()..pre.into(),
                subtree_nodes: 0,
                is_numeric: matches!(kind, NodeKind::Element | NodeKind::Attribute),
                first_entry: 0,
            });
            id
        });
        *recent = Some((key, id));
        Ok(id)
    }

    /// Closes the nodes whose markup ends by this offset. `next` is the node that follows them.
    fn close_before(&mut self, offset: usize, next: u32) {
        while let Some(node) = self.open.pop_if(|node| node.end <= offset) {
            self.close(&node, next);
        }
    }

    fn close(&mut self, node: &Open, end: u32) {
        let size = u16::try_from(end - node.pre).unwrap_or(LARGE);
        self.nodes[node.pre as usize] = [node.tag, size];
        if size == LARGE {
            self.large.push([node.pre, end, 0]);
        }
        self.bindings.truncate(node.outer_bindings);
        let tag = &mut self.schema.tags[usize::from(node.tag)];
        tag.count += 1;
        tag.span.end = end.into();
        tag.subtree_nodes += u64::from(end - node.pre);
    }

    fn link_large(&mut self) {
        self.large.sort_unstable();
        let mut around: Vec<usize> = Vec::new();
        for index in 0..self.large.len() {
            let pre = self.large[index][0];
            while around
                .pop_if(|outer| self.large[*outer][1] <= pre)
                .is_some()
            {}
            self.large[index][2] = around.last().map_or(0, |&outer| outer as u32);
            around.push(index);
        }
    }
}
