//! A set of PRE values, as one bit per node of the database. Reading it out sorts for free.

use memmap2::MmapMut;

use crate::error::{Code, Error, Result, blocking};
use crate::exec::schedule::Storage;
use crate::mapping;

/// Pages with no bit set are never touched, so they cost neither memory nor time.
const PAGE_BYTES: usize = 4096;
const PAGE_BITS: usize = PAGE_BYTES * 8;

pub struct Bitmap {
    bits: MmapMut,
    used_pages: Vec<bool>,
    /// Every value before this word has been taken out.
    next_word: usize,
}

impl Bitmap {
    pub async fn new(nodes: u64, storage: &Storage) -> Result<Self> {
        let pages = nodes as usize / PAGE_BITS + 1;
        let length = pages * PAGE_BYTES;
        let bits = if storage.hold_memory(length) {
            MmapMut::map_anon(length).map_err(|e| Error::internal("allocate a bitmap", e))?
        } else {
            storage.hold_disk(length)?;
            let file = storage.new_file().await?;
            blocking("allocate a bitmap", move || mapping::zeroed(file, length)).await?
        };
        Ok(Self {
            bits,
            used_pages: vec![false; pages],
            next_word: 0,
        })
    }

    pub fn insert(&mut self, pres: &[u32]) -> Result<()> {
        for &pre in pres {
            let pre = pre as usize;
            let byte = self
                .bits
                .get_mut(pre / 8)
                .filter(|_| pre / 64 >= self.next_word);
            *byte.ok_or_else(|| {
                Error::new(Code::BackendError, "BaseX gave a node out of place")
            })? |= 1 << (pre % 8);
            self.used_pages[pre / PAGE_BITS] = true;
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        !self.used_pages.contains(&true)
    }

    pub fn contains(&self, pre: u32) -> bool {
        let pre = pre as usize;
        self.used_pages.get(pre / PAGE_BITS) == Some(&true)
            && self.bits[pre / 8] & 1 << (pre % 8) != 0
    }

    /// Takes out the smallest values, about `count` at most and none from `bound` on.
    pub fn take_before(&mut self, bound: u32, count: usize) -> Vec<u32> {
        const PAGE_WORDS: usize = PAGE_BYTES / 8;
        let (words, _) = self.bits.as_chunks::<8>();
        let end = words.len().min(bound as usize / 64);
        let mut taken = Vec::new();
        while self.next_word < end && taken.len() < count {
            let page = self.next_word / PAGE_WORDS;
            if !self.used_pages[page] {
                self.next_word = end.min((page + 1) * PAGE_WORDS);
                continue;
            }
            let mut word = u64::from_le_bytes(words[self.next_word]);
            while word != 0 {
                taken.push(self.next_word as u32 * 64 + word.trailing_zeros());
                word &= word - 1;
            }
            self.next_word += 1;
        }
        taken
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;

    #[tokio::test]
    async fn values_come_out_sorted_and_once_from_memory_and_from_a_file() {
        let budgets = [1 << 20, usize::MAX].map(|limit| Budget::new(limit, None));
        let [memory, disk] = budgets;
        let storage = Storage::new(memory, disk, std::env::temp_dir().into());
        for nodes in [200_000, 140_000_000] {
            let last = nodes as u32 - 1;
            let mut set = Bitmap::new(nodes, &storage).await.unwrap();
            set.insert(&[last, 64, 0, 64, 63, 130]).unwrap();
            assert_eq!(set.take_before(130, 100), [0, 63, 64]);
            set.insert(&[131]).unwrap();
            assert!(set.insert(&[5]).is_err() && set.insert(&[u32::MAX]).is_err());
            assert_eq!(set.take_before(u32::MAX, 100), [130, 131, last]);
        }
    }
}
