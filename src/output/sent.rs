//! Lets a task or a query that starts again go on from the byte where it stopped.

use bytes::{Buf, Bytes};
use crc32fast::Hasher;

use crate::error::{Code, Error, Result};

/// The output that has been passed on so far.
#[derive(Default)]
pub struct Sent {
    length: u64,
    /// A CRC can be put together from those of the chunks, which other threads can take.
    checksum: Hasher,
    /// The new start has yet to repeat this many bytes.
    to_repeat: u64,
    repeated: Hasher,
}

impl Sent {
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub fn start_again(&mut self) {
        self.to_repeat = self.length;
        self.repeated.reset();
    }

    /// Leaves only the new bytes in `chunk`. Fails if the repeated bytes differ from the first
    /// time. `checksum` is that of the whole chunk.
    pub fn pass(&mut self, chunk: &mut Bytes, mut checksum: Option<Hasher>) -> Result<()> {
        if self.to_repeat > 0 {
            let known = self.to_repeat.min(chunk.len() as u64) as usize;
            self.repeated.update(&chunk[..known]);
            chunk.advance(known);
            checksum = None;
            self.to_repeat -= known as u64;
            if self.to_repeat == 0
                && self.repeated.clone().finalize() != self.checksum.clone().finalize()
            {
                return Err(began_differently());
            }
        }
        self.length += chunk.len() as u64;
        match checksum {
            Some(checksum) => self.checksum.combine(&checksum),
            None => self.checksum.update(chunk),
        }
        Ok(())
    }

    /// An output that ends before it has repeated everything was not the same.
    pub fn check_caught_up(&self) -> Result<()> {
        (self.to_repeat == 0)
            .then_some(())
            .ok_or_else(began_differently)
    }
}

fn began_differently() -> Error {
    let detail = "the query had to run again, and began differently from what was sent. \
                  Its summary lists any fallback; with engine=basex and split=none it has none.";
    Error::new(Code::AnswerDiverged, detail)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn started_again_after(text: &'static str) -> Sent {
        let mut sent = Sent::default();
        sent.pass(&mut text.into(), None).unwrap();
        sent.start_again();
        sent
    }

    #[test]
    fn other_or_fewer_bytes_are_not_taken_for_a_changed_database() {
        let other = started_again_after("1\n2\n").pass(&mut "1\n3\n4\n".into(), None);
        assert_eq!(other.unwrap_err().code, Code::AnswerDiverged);

        let mut shorter = started_again_after("1\n2\n");
        shorter.pass(&mut "1\n".into(), None).unwrap();
        assert_eq!(
            shorter.check_caught_up().unwrap_err().code,
            Code::AnswerDiverged
        );
    }
}
