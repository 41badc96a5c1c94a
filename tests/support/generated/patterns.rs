//! Random regular expressions. None matches the empty string.

use super::paths::Generator;
use super::text::{DOT, GROUP_END, NOT_WORD, WORD, literal};

impl Generator<'_> {
    /// `text` gives one string, of which `sample` is an example.
    pub fn pattern_test(&mut self, text: &str, sample: &str) -> String {
        let start = self.dice.pick(&["", "", "^"]);
        let pattern = literal(&format!("{start}{}", self.pattern(sample)));
        format!("matches({text}, {pattern}{})", self.flags())
    }

    pub fn pattern_value(&mut self, text: &str, sample: &str) -> String {
        let pattern = format!("({})", self.pattern(sample));
        match self.dice.between(1, 4) {
            1 => {
                let (pattern, flags) = (literal(&pattern), self.flags());
                format!("string-join(tokenize({text}, {pattern}{flags}), '|')")
            }
            2 => {
                let [inner, next] = [(); 2].map(|()| self.class(sample));
                let repeat = self.dice.pick(&["+", "{1,3}", "+?"]);
                let pattern = literal(&format!("(?:({inner}){GROUP_END}{repeat}{next}"));
                format!("replace({text}, {pattern}, '[$1]')")
            }
            _ => {
                let (pattern, flags) = (literal(&pattern), self.flags());
                format!("replace({text}, {pattern}, '<$1>'{flags})")
            }
        }
    }

    fn flags(&mut self) -> &'static str {
        self.dice.pick(&["", "", "", ", 'i'"])
    }

    fn pattern(&mut self, sample: &str) -> String {
        let mut pattern = self.class(sample) + self.dice.pick(&["", "", "+", "{2}"]);
        for _ in 0..self.dice.between(0, 2) {
            pattern += &self.class(sample);
            pattern += self.dice.pick(&["", "", "?", "*", "+?", "{1,2}"]);
        }
        if self.dice.percent(15) {
            pattern = format!("{pattern}|{}", self.class(sample));
        }
        pattern
    }

    fn class(&mut self, sample: &str) -> String {
        let own: Vec<char> = sample.chars().filter(char::is_ascii_alphanumeric).collect();
        match self.dice.between(1, 12) {
            1..=4 if !own.is_empty() => self.dice.pick(&own).to_string(),
            1..=6 => self.dice.pick(&[WORD, WORD, NOT_WORD, DOT]).to_string(),
            7 => format!("[{}1]", self.dice.pick(&[WORD, NOT_WORD])),
            8 => format!("[^{WORD}]"),
            _ => (self
                .dice
                .pick(&[r"\d", r"\D", r"\s", r"\S", "[a-m]", "[^aeiou]"]))
            .to_owned(),
        }
    }
}
