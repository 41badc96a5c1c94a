//! A length and a hash that stand for an answer too large to keep.

use std::fmt;
use std::hash::{DefaultHasher, Hasher};

/// `Hasher` does not promise the same hash for the same bytes cut differently.
const BLOCK_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq)]
pub struct Fingerprint {
    pub bytes: u64,
    hash: u64,
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} bytes with hash {:016x}", self.bytes, self.hash)
    }
}

#[derive(Default)]
pub struct Fingerprinter {
    hasher: DefaultHasher,
    block: Vec<u8>,
    bytes: u64,
}

impl Fingerprinter {
    pub fn push(&mut self, mut chunk: &[u8]) {
        self.bytes += chunk.len() as u64;
        while let Some((head, rest)) = chunk.split_at_checked(BLOCK_BYTES - self.block.len()) {
            self.block.extend_from_slice(head);
            self.hasher.write(&self.block);
            self.block.clear();
            chunk = rest;
        }
        self.block.extend_from_slice(chunk);
    }

    pub fn finish(mut self) -> Fingerprint {
        self.hasher.write(&self.block);
        Fingerprint {
            bytes: self.bytes,
            hash: self.hasher.finish(),
        }
    }
}
