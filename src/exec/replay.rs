//! Lets a task or a query that starts over go on from the byte where it stopped.

use bytes::{Buf, Bytes};
use xxhash_rust::xxh3::Xxh3Default;

use crate::error::{Code, Error, Result};

/// The output that earlier attempts have handed on.
#[derive(Clone, Default)]
pub struct Passed {
    pub length: u64,
    hash: Xxh3Default,
}

/// Drops that output from a new attempt, and makes sure that it was the same.
#[derive(Clone)]
pub struct Replay {
    left: u64,
    hash: Xxh3Default,
    expected: u64,
}

impl Passed {
    pub fn add(&mut self, bytes: &[u8]) {
        self.length += bytes.len() as u64;
        self.hash.update(bytes);
    }

    pub fn replay(&self) -> Replay {
        Replay {
            left: self.length,
            hash: Xxh3Default::new(),
            expected: self.hash.digest(),
        }
    }
}

impl Replay {
    pub fn skip(&mut self, chunk: &mut Bytes) -> Result<()> {
        if self.left == 0 {
            return Ok(());
        }
        let known = self.left.min(chunk.len() as u64) as usize;
        self.hash.update(&chunk[..known]);
        chunk.advance(known);
        self.left -= known as u64;
        if self.left == 0 {
            self.finish()
        } else {
            Ok(())
        }
    }

    pub fn finish(&self) -> Result<()> {
        if self.left == 0 && self.hash.digest() == self.expected {
            return Ok(());
        }
        let detail =
            "a part of the query had to run again, and began differently from what was sent";
        Err(Error::new(Code::DatabaseChanged, detail))
    }
}
