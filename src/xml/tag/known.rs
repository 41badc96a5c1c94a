//! The short names that have passed every check. One is recognized in the input by a few wide loads,
//! with no look at its characters.

use wide::u8x16;
use xxhash_rust::xxh3::xxh3_64;

/// A name and the byte after it must fit in this.
const KEY_BYTES: usize = 32;
const SLOT_BITS: u32 = 13;
const MAX_NAMES: usize = 1 << (SLOT_BITS - 1);
/// A name that finds no slot this near its own is not remembered, so collisions cannot be costly.
const PROBES: usize = 4;
const NO_NAME: u16 = u16::MAX;

/// A name's bytes, followed by zeros.
type Key = [u64; KEY_BYTES / 8];

/// A window on this keeps any number of a key's first bytes.
static MASKS: [[u8; KEY_BYTES]; 2] = [[0xFF; KEY_BYTES], [0; KEY_BYTES]];

#[derive(Clone, Copy)]
pub enum Role {
    Element,
    Attribute,
}

#[derive(Clone)]
pub struct Known {
    key: Key,
    pub text: Box<str>,
    /// Attributes whose local names differ are distinct, whatever their prefixes stand for.
    pub local_hash: u64,
    /// In each role, the name can now be used with no further check.
    is_plain: [bool; 2],
}

#[derive(Clone)]
pub struct KnownNames {
    slots: Box<[u16; (1 << SLOT_BITS) + PROBES]>,
    names: Vec<Known>,
    /// These names are plain only while their prefixes stay declared.
    prefixed: Vec<u16>,
}

impl Default for KnownNames {
    fn default() -> Self {
        Self {
            slots: Box::new([NO_NAME; (1 << SLOT_BITS) + PROBES]),
            names: Vec::new(),
            prefixed: Vec::new(),
        }
    }
}

#[inline(always)]
fn key_of(block: &[u8; KEY_BYTES], length: usize) -> Key {
    let mask = &MASKS.as_flattened()[KEY_BYTES - length..][..KEY_BYTES];
    let (words, masks) = (block.as_chunks().0, mask.as_chunks().0);
    let word = |index: usize| u64::from_le_bytes(words[index]) & u64::from_le_bytes(masks[index]);
    [word(0), word(1), word(2), word(3)]
}

fn padded(name: &str) -> Option<Key> {
    let mut block = [0; KEY_BYTES];
    (block[..KEY_BYTES - 1].get_mut(..name.len())?).copy_from_slice(name.as_bytes());
    Some(key_of(&block, name.len()))
}

#[inline(always)]
fn are_equal(one: &Key, other: &Key) -> bool {
    (0..one.len()).fold(0, |differences, index| {
        differences | one[index] ^ other[index]
    }) == 0
}

#[inline(always)]
fn first_slot([a, b, c, d]: Key) -> usize {
    let mixed = a ^ b.rotate_left(21) ^ c.rotate_left(42) ^ d.rotate_left(11);
    (mixed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - SLOT_BITS)) as usize
}

/// The length before the first byte that can follow a name in a tag.
#[inline(always)]
fn name_length(block: &[u8; KEY_BYTES]) -> usize {
    let ends_in = |half: &[u8; 16]| {
        let bytes = u8x16::new(*half);
        let ends = bytes.simd_eq(bytes.min(u8x16::splat(b' ')))
            | bytes.simd_eq(u8x16::splat(b'>'))
            | bytes.simd_eq(u8x16::splat(b'/'))
            | bytes.simd_eq(u8x16::splat(b'='));
        ends.to_bitmask()
    };
    let halves = block.as_chunks().0;
    (ends_in(&halves[0]) | ends_in(&halves[1]) << 16).trailing_zeros() as usize
}

impl Known {
    /// Whether the bytes start with this name and `>`.
    #[inline(always)]
    pub fn is_closed_by(&self, bytes: &[u8]) -> bool {
        bytes.first_chunk().is_some_and(|block| {
            are_equal(&key_of(block, self.text.len()), &self.key) && block[self.text.len()] == b'>'
        })
    }
}

impl KnownNames {
    #[inline(always)]
    pub fn get(&self, number: u16) -> &Known {
        &self.names[usize::from(number)]
    }

    /// The name at the start of the bytes, if it is plain in this role.
    #[inline(always)]
    pub fn plain_at(&self, bytes: &[u8], role: Role) -> Option<(u16, &Known)> {
        let block = bytes.first_chunk()?;
        let found = self.find(&key_of(block, name_length(block)));
        found.filter(|(_, known)| known.is_plain[role as usize])
    }

    #[inline(always)]
    fn find(&self, key: &Key) -> Option<(u16, &Known)> {
        for &number in &self.slots[first_slot(*key)..][..PROBES] {
            let known = self.names.get(usize::from(number))?;
            if are_equal(&known.key, key) {
                return Some((number, known));
            }
        }
        None
    }

    pub fn learn(&mut self, name: &str, role: Role) {
        let found = |key: Key| Some(self.find(&key)?.0);
        let Some(number) = padded(name).and_then(found).or_else(|| self.add(name)) else {
            return;
        };
        let is_plain = &mut self.names[usize::from(number)].is_plain;
        if !std::mem::replace(&mut is_plain[role as usize], true) && name.contains(':') {
            self.prefixed.push(number);
        }
    }

    fn add(&mut self, name: &str) -> Option<u16> {
        let key = padded(name).filter(|_| self.names.len() < MAX_NAMES)?;
        let mut near = self.slots[first_slot(key)..][..PROBES].iter_mut();
        let slot = near.find(|slot| **slot == NO_NAME)?;
        *slot = self.names.len() as u16;
        self.names.push(Known {
            key,
            text: name.into(),
            local_hash: xxh3_64(name.rsplit(':').next().unwrap_or(name).as_bytes()),
            is_plain: [false; 2],
        });
        Some(*slot)
    }

    pub fn forget(&mut self, element: &str) {
        if let Some((number, _)) = padded(element).and_then(|key| self.find(&key)) {
            self.names[usize::from(number)].is_plain[Role::Element as usize] = false;
        }
    }

    pub fn forget_prefixed(&mut self) {
        for number in self.prefixed.drain(..) {
            self.names[usize::from(number)].is_plain = [false; 2];
        }
    }
}
