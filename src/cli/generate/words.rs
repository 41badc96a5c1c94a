//! A made-up language, built from syllables.

use super::dice::Dice;

const VOCABULARY: usize = 17_000;
const ONSETS: &str = "t s r l m n d p b v k g h f w z st br tr pl sh th gr cl";
const VOWELS: &str = "a e i o u a e i o ai ea ou";
const CODAS: &str = "n r s l t m nd st rk th";

pub struct Words(Vec<String>);

impl Words {
    /// Builds the same words for every seed, so that a search for a word suits any generated
    /// document.
    pub fn new() -> Self {
        let [onsets, vowels, codas] =
            [ONSETS, VOWELS, CODAS].map(|set| Vec::from_iter(set.split(' ')));
        let mut dice = Dice::new(0);
        let word = |_| {
            let mut word = String::new();
            for _ in 0..*dice.pick(&[1, 2, 2, 2, 2, 3, 3]) {
                word.push_str(dice.pick_skewed::<&str>(&onsets));
                word.push_str(dice.pick::<&str>(&vowels));
            }
            if word.len() < 4 || dice.percent(70) {
                word.push_str(dice.pick::<&str>(&codas));
            }
            word
        };
        Self((0..VOCABULARY).map(word).collect())
    }

    pub fn word(&self, dice: &mut Dice) -> &str {
        dice.pick_skewed(&self.0).as_str()
    }

    /// A word with a capital letter.
    pub fn name(&self, dice: &mut Dice) -> String {
        let mut name = self.word(dice).to_owned();
        name[..1].make_ascii_uppercase();
        name
    }

    /// Gives between `fewest` and `most` words, with a space between them.
    pub fn phrase(&self, dice: &mut Dice, fewest: u32, most: u32) -> String {
        let count = dice.between(fewest, most);
        Vec::from_iter((0..count).map(|_| self.word(dice))).join(" ")
    }
}
