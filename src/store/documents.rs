//! The file that lists a segment's documents: their names, places and hashes, and the namespace
//! declarations that the image does not show. It is mapped, so it takes no heap.

mod draft;

use std::fs::File;
use std::io;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::vocabulary::Vocabulary;
use crate::image::{Declared, Identity};
use crate::sealed::{SealedFile, refusal};
pub use draft::Draft;

/// Users' data is in files of this format, so every later release must read them.
const FORMAT: u32 = 1;
/// An entry has the hash of a document's text, where its name and its declarations end, and its PRE value.
const ENTRY_BYTES: usize = 16 + 8 + 8 + 4;
/// A key has a hash, and the number of a document.
type Key = [u8; 8 + 4];

/// What holds for the whole segment.
#[derive(Clone, Serialize, Deserialize)]
pub struct Facts {
    pub id: String,
    pub image: Identity,
    /// Its first document was written as the first of a database.
    pub is_first: bool,
    pub spaces_empty_instructions: bool,
    pub vocabulary: Vocabulary,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    #[serde(flatten)]
    facts: Facts,
    /// These are the declarations, the names, the entries, and the keys of each index.
    sections: [Range<usize>; 5],
}

#[derive(Clone, Copy)]
pub enum Index {
    Name,
    /// The hash is of the text, and of the name without the number that tells namesakes apart.
    Content,
}

pub struct Documents {
    file: SealedFile,
    sections: [Range<usize>; 5],
    pub facts: Facts,
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

fn hash_of(key: &Key) -> u64 {
    u64::from_le_bytes(field(key, 0))
}

fn number_of(key: &Key) -> u32 {
    u32::from_le_bytes(field(key, 8))
}

/// The keys from the first with this hash or a greater one. It is quick if that is near.
fn from_hash(keys: &[Key], hash: u64) -> &[Key] {
    let mut bound = 1;
    while keys.get(bound).is_some_and(|key| hash_of(key) < hash) {
        bound *= 2;
    }
    let near = &keys[..bound.min(keys.len())];
    &keys[near.partition_point(|key| hash_of(key) < hash)..]
}

fn with_hash(keys: &[Key], hash: u64) -> impl Iterator<Item = u32> {
    let equal = keys.iter().take_while(move |key| hash_of(key) == hash);
    equal.map(number_of)
}

impl Documents {
    /// Reads the whole file, to check it.
    pub fn open(file: File) -> io::Result<Self> {
        let (file, manifest): (SealedFile, Manifest) = SealedFile::open(file)?;
        let fits = |section: &Range<usize>| file.bytes.get(section.clone()).is_some();
        if manifest.format != FORMAT || !manifest.sections.iter().all(fits) {
            return Err(refusal("it is of another format"));
        }
        Ok(Self {
            file,
            sections: manifest.sections,
            facts: manifest.facts,
        })
    }

    pub fn is_unchanged(&self) -> bool {
        self.file.is_unchanged()
    }

    fn section(&self, index: usize) -> &[u8] {
        &self.file.bytes[self.sections[index].clone()]
    }

    fn entries(&self) -> &[[u8; ENTRY_BYTES]] {
        self.section(2).as_chunks().0
    }

    fn keys(&self, index: Index) -> &[Key] {
        self.section(3 + index as usize).as_chunks().0
    }

    pub fn count(&self) -> u32 {
        self.entries().len() as u32
    }

    /// A document's share of a section, whose end is at this place of each entry.
    fn share(&self, section: usize, place: usize, number: u32) -> &[u8] {
        let end = |number: u32| u64::from_le_bytes(field(&self.entries()[number as usize], place));
        let start = number.checked_sub(1).map_or(0, end);
        let share = self
            .section(section)
            .get(start as usize..end(number) as usize);
        share.unwrap_or_default()
    }

    pub fn name(&self, number: u32) -> &str {
        str::from_utf8(self.share(1, 16, number)).unwrap_or_default()
    }

    pub fn declarations(&self, number: u32) -> impl Iterator<Item = io::Result<Declared>> {
        Declared::read_all(self.share(0, 24, number))
    }

    /// The XXH3-128 of its text in the image.
    pub fn content(&self, number: u32) -> u128 {
        u128::from_le_bytes(field(&self.entries()[number as usize], 0))
    }

    pub fn pres(&self, number: u32) -> Range<u32> {
        let start = |number: u32| match self.entries().get(number as usize) {
            Some(entry) => u32::from_le_bytes(field(entry, 32)),
            None => self.facts.image.nodes as u32,
        };
        start(number)..start(number + 1)
    }

    /// The documents of this name, in order.
    pub fn named(&self, name: &str) -> impl Iterator<Item = u32> {
        let hash = xxh3_64(name.as_bytes());
        with_hash(from_hash(self.keys(Index::Name), hash), hash)
            .filter(move |&number| self.name(number) == name)
    }

    /// Gives each group of several documents whose names have one hash, in order.
    pub fn namesakes(&self) -> impl Iterator<Item = Vec<u32>> {
        let groups = self
            .keys(Index::Name)
            .chunk_by(|a, b| hash_of(a) == hash_of(b));
        (groups.filter(|group| group.len() > 1)).map(|group| group.iter().map(number_of).collect())
    }

    /// For each hash that both have, `meet` gets its own documents with that hash and then those of
    /// `other`, each in order.
    pub fn join(&self, other: &Self, index: Index, mut meet: impl FnMut(&[u32], &[u32])) {
        let (mut ours, mut theirs) = (self.keys(index), other.keys(index));
        while let (Some(our), Some(their)) = (ours.first(), theirs.first()) {
            let hash = hash_of(our).max(hash_of(their));
            if hash_of(our) == hash_of(their) {
                let [own, others] =
                    [ours, theirs].map(|keys| Vec::from_iter(with_hash(keys, hash)));
                meet(&own, &others);
                (ours, theirs) = (&ours[own.len()..], &theirs[others.len()..]);
            } else {
                (ours, theirs) = (from_hash(ours, hash), from_hash(theirs, hash));
            }
        }
    }
}
