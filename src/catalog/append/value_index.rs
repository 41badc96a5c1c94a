//! BaseX's files of a value index, and how the nodes of new documents are merged into them.
//!
//! The *lists* file has the number of values in four bytes, and then an entry for each value, in the
//! order of their bytes. An entry has the number of its nodes, and their PRE values, each as the
//! distance from the one before. The *references* file has each entry's offset in five bytes. Neither
//! has the values themselves, so those come from the node table.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use bytemuck::cast_slice_mut;

use crate::mapping;
use crate::statistics::NodeKind;
use crate::table::Reader;

/// A merge gives about this many of the entries that it has changed, for BaseX to confirm.
const SAMPLES: usize = 50;

#[derive(Clone, Copy)]
pub struct ValueIndex {
    kind: NodeKind,
    stem: &'static str,
    /// The function that lists its entries.
    pub entries: &'static str,
}

pub const VALUE_INDEXES: [ValueIndex; 2] = [
    ValueIndex {
        kind: NodeKind::Text,
        stem: "txt",
        entries: "index:texts",
    },
    ValueIndex {
        kind: NodeKind::Attribute,
        stem: "atv",
        entries: "index:attributes",
    },
];

/// The index has `count` nodes with the value of the node `pre`.
pub struct Sample {
    pub pre: u32,
    pub count: u32,
}

pub struct Merge {
    /// This database folder has the indexes of the nodes before `first_new`.
    pub from: PathBuf,
    pub to: PathBuf,
    pub scratch: PathBuf,
    pub first_new: u32,
}

#[derive(Default)]
struct Entry<'a> {
    count: u32,
    first: u32,
    last: u32,
    distances: &'a [u8],
}

fn malformed() -> io::Error {
    io::Error::other("the previous index does not fit the node table")
}

impl ValueIndex {
    /// The lists and the references.
    pub fn files(self) -> [String; 2] {
        ['l', 'r'].map(|letter| format!("{}{letter}.basex", self.stem))
    }

    fn value<'a>(self, table: &Reader<'a>, pre: u32) -> Option<Cow<'a, [u8]>> {
        table.indexed_value(pre, self.kind)
    }
}

impl Merge {
    /// Writes the files that BaseX would for all of the table's nodes. This blocks.
    pub fn write(&self, index: ValueIndex, table: &Reader<'_>) -> io::Result<Vec<Sample>> {
        let value = |pre: u32| index.value(table, pre);
        let new_nodes = self.first_new..table.schema.nodes;
        // An append can have any size, so its nodes are sorted in a file.
        let room = new_nodes.len().max(1) * size_of::<u32>();
        let mut room = mapping::zeroed(tempfile::tempfile_in(&self.scratch)?, room)?;
        let room: &mut [u32] = cast_slice_mut(&mut room);
        let indexed = new_nodes.filter(|&pre| value(pre).is_some());
        let count = (room.iter_mut().zip(indexed)).fold(0, |count, (slot, pre)| {
            *slot = pre;
            count + 1
        });
        let added = &mut room[..count];
        added.sort_unstable_by_key(|&pre| value(pre));

        let old = mapping::read(&File::open(self.from.join(&index.files()[0]))?)?;
        let mut old = OldEntries::new(&old, self.first_new, value)?;
        let mut out = Writer::create(&self.to, index)?;
        let (mut samples, mut until_sample, stride) = (Vec::new(), 0, count / SAMPLES);
        for nodes in added.chunk_by_mut(|&one, &other| value(one) == value(other)) {
            nodes.sort_unstable();
            let (pre, own) = (nodes[0], value(nodes[0]));
            let entry = loop {
                match old
                    .next
                    .as_ref()
                    .map(|(next, _)| Some(next).cmp(&own.as_ref()))
                {
                    Some(Ordering::Less) => drop(out.entry(&old.take()?, &[])?),
                    Some(Ordering::Equal) => break old.take()?,
                    _ => break Entry::default(),
                }
            };
            let count = out.entry(&entry, nodes)?;
            if until_sample < nodes.len() {
                samples.push(Sample { pre, count });
                until_sample = stride;
            } else {
                until_sample -= nodes.len();
            }
        }
        while old.next.is_some() {
            out.entry(&old.take()?, &[])?;
        }
        out.finish().map(|()| samples)
    }
}

/// Reads a lists file. BaseX has sorted it, so a value that is out of order shows a wrong table.
struct OldEntries<'a, V> {
    next: Option<(Cow<'a, [u8]>, Entry<'a>)>,
    rest: &'a [u8],
    remaining: u32,
    nodes: u32,
    value: V,
}

impl<'a, V: Fn(u32) -> Option<Cow<'a, [u8]>>> OldEntries<'a, V> {
    fn new(lists: &'a [u8], nodes: u32, value: V) -> io::Result<Self> {
        let (count, rest) = lists.split_first_chunk().ok_or_else(malformed)?;
        let mut entries = Self {
            next: None,
            rest,
            remaining: u32::from_be_bytes(*count),
            nodes,
            value,
        };
        entries.next = entries.read()?;
        Ok(entries)
    }

    fn take(&mut self) -> io::Result<Entry<'a>> {
        let following = self.read()?;
        let (value, entry) = std::mem::replace(&mut self.next, following).ok_or_else(malformed)?;
        match &self.next {
            Some((next, _)) if *next <= value => Err(malformed()),
            _ => Ok(entry),
        }
    }

    fn read(&mut self) -> io::Result<Option<(Cow<'a, [u8]>, Entry<'a>)>> {
        let Some(remaining) = self.remaining.checked_sub(1) else {
            return self.rest.is_empty().then_some(None).ok_or_else(malformed);
        };
        self.remaining = remaining;
        let entry = read_entry(&mut self.rest).filter(|entry| entry.last < self.nodes);
        let with_value = entry.and_then(|entry| Some(((self.value)(entry.first)?, entry)));
        with_value.map(Some).ok_or_else(malformed)
    }
}

fn read_entry<'a>(bytes: &mut &'a [u8]) -> Option<Entry<'a>> {
    let count = read_number(bytes).filter(|&count| count > 0)?;
    let (start, first) = (*bytes, read_number(bytes)?);
    let last = (1..count).try_fold(first, |pre, _| pre.checked_add(read_number(bytes)?))?;
    Some(Entry {
        count,
        first,
        last,
        distances: &start[..start.len() - bytes.len()],
    })
}

/// A number's first two bits say whether it has one, two, four or five bytes.
fn read_number(bytes: &mut &[u8]) -> Option<u32> {
    let length = [1, 2, 4, 5][usize::from(bytes.first()? >> 6)];
    let (first, rest) = bytes.split_off(..length)?.split_first()?;
    let append = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
    Some(rest.iter().fold(u32::from(first & 0x3F), append))
}

fn write_number(out: &mut impl Write, number: u32) -> io::Result<u64> {
    let (mark, length): (u64, usize) = match number {
        0..0x40 => (0, 1),
        0x40..0x4000 => (0x40 << 8, 2),
        0x4000..0x4000_0000 => (0x80 << 24, 4),
        _ => (0xC0 << 32, 5),
    };
    out.write_all(&(mark | u64::from(number)).to_be_bytes()[8 - length..])?;
    Ok(length as u64)
}

struct Writer {
    lists: BufWriter<File>,
    references: BufWriter<File>,
    offset: u64,
    entries: u32,
}

impl Writer {
    fn create(folder: &Path, index: ValueIndex) -> io::Result<Self> {
        let [lists, references] = index.files().map(|name| File::create(folder.join(name)));
        let mut writer = Self {
            lists: BufWriter::new(lists?),
            references: BufWriter::new(references?),
            offset: size_of::<u32>() as u64,
            entries: 0,
        };
        writer.lists.write_all(&[0; size_of::<u32>()])?;
        Ok(writer)
    }

    /// Writes the old entry with `added` after its nodes, and gives how many it then has.
    fn entry(&mut self, old: &Entry<'_>, added: &[u32]) -> io::Result<u32> {
        self.entries += 1;
        self.references.write_all(&self.offset.to_be_bytes()[3..])?;
        let count = old.count + added.len() as u32;
        self.offset += write_number(&mut self.lists, count)? + old.distances.len() as u64;
        self.lists.write_all(old.distances)?;
        let mut last = old.last;
        for &pre in added {
            self.offset += write_number(&mut self.lists, pre - std::mem::replace(&mut last, pre))?;
        }
        Ok(count)
    }

    fn finish(mut self) -> io::Result<()> {
        self.lists.rewind()?;
        self.lists.write_all(&self.entries.to_be_bytes())?;
        self.lists.flush().and(self.references.flush())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_have_basexs_bytes_on_both_sides_of_each_length() {
        let cases: [(u32, &[u8]); 7] = [
            (0x3F, &[0x3F]),
            (0x40, &[0x40, 0x40]),
            (0x3FFF, &[0x7F, 0xFF]),
            (0x4000, &[0x80, 0, 0x40, 0]),
            (0x3FFF_FFFF, &[0xBF, 0xFF, 0xFF, 0xFF]),
            (0x4000_0000, &[0xC0, 0x40, 0, 0, 0]),
            (0x7FFF_FFFF, &[0xC0, 0x7F, 0xFF, 0xFF, 0xFF]),
        ];
        for (number, bytes) in cases {
            let mut written = Vec::new();
            assert_eq!(
                write_number(&mut written, number).unwrap(),
                bytes.len() as u64
            );
            assert_eq!(written, bytes);
            assert_eq!(read_number(&mut &bytes[..]), Some(number));
            assert_eq!(read_number(&mut &bytes[..bytes.len() - 1]), None);
        }
    }

    #[test]
    fn lists_that_do_not_fit_the_values_are_refused() {
        let values = [Some("b"), Some("a"), None, Some("a")];
        let firsts = |lists: &[u8]| -> io::Result<Vec<u32>> {
            let value = |pre: u32| Some(Cow::from(values[pre as usize]?.as_bytes()));
            let (mut entries, mut firsts) = (OldEntries::new(lists, 4, value)?, Vec::new());
            while entries.next.is_some() {
                firsts.push(entries.take()?.first);
            }
            Ok(firsts)
        };
        assert_eq!(firsts(&[0, 0, 0, 2, 2, 1, 2, 1, 0]).unwrap(), [1, 0]);
        for (fault, lists) in [
            ("out of order", &[0, 0, 0, 2, 1, 0, 2, 1, 2][..]),
            ("a value twice", &[0, 0, 0, 2, 1, 1, 1, 3]),
            ("a node with no value", &[0, 0, 0, 1, 1, 2]),
            ("a node past the end", &[0, 0, 0, 1, 2, 1, 3]),
            ("no nodes", &[0, 0, 0, 1, 0, 1]),
            ("cut", &[0, 0, 0, 2, 2, 1, 2]),
            ("too long", &[0, 0, 0, 1, 2, 1, 2, 1, 0]),
        ] {
            assert!(firsts(lists).is_err(), "{fault}");
        }
    }
}
