//! Random choices.
//!
//! They use integer arithmetic on the raw ChaCha stream, so that the bytes for a seed depend
//! neither on the platform nor on how a release of `rand` samples.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn below(&mut self, bound: u32) -> u32 {
        ((u64::from(self.0.next_u32()) * u64::from(bound)) >> 32) as u32
    }

    /// Both ends are included.
    pub fn between(&mut self, low: u32, high: u32) -> u32 {
        low + self.below(high - low + 1)
    }

    pub fn percent(&mut self, chance: u32) -> bool {
        self.below(100) < chance
    }

    /// A geometrically distributed count: mostly small, now and then many times its mean.
    pub fn around(&mut self, mean: u32) -> u32 {
        let mut count = 0;
        while self.below(mean + 1) != 0 {
            count += 1;
        }
        count
    }

    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len() as u32) as usize]
    }

    /// Picks like [`Self::pick`], but the earlier a choice stands, the more often it comes.
    pub fn pick_skewed<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        let last = self.below(choices.len() as u32) as usize;
        self.pick(&choices[..=last])
    }
}
