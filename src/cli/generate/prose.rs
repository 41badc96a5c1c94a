//! XMark's mixed text, and the lists that nest around it.

use super::dice::Dice;
use super::words::Words;
use super::xml::Xml;

const MARKUP: [&str; 3] = ["keyword", "emph", "bold"];
const MAX_LIST_DEPTH: u32 = 2;

pub struct Prose<'a, 'out> {
    pub xml: &'a mut Xml<'out>,
    pub dice: &'a mut Dice,
    pub words: &'a Words,
    /// A phrase for the next text to begin with.
    pub mention: Option<&'a str>,
}

impl Prose<'_, '_> {
    pub fn description(&mut self, force_list: bool) {
        self.xml.open("description");
        if force_list || self.dice.percent(30) {
            self.list(1);
        } else {
            self.text();
        }
        self.xml.close("description");
    }

    fn list(&mut self, depth: u32) {
        self.xml.open("parlist");
        for _ in 0..2 + self.dice.around(1).min(3) {
            self.xml.open("listitem");
            if depth < MAX_LIST_DEPTH && self.dice.percent(20) {
                self.list(depth + 1);
            } else {
                self.text();
            }
            self.xml.close("listitem");
        }
        self.xml.close("parlist");
    }

    pub fn text(&mut self) {
        self.xml.open("text");
        if let Some(phrase) = self.mention.take() {
            self.xml.text(phrase);
        }
        self.run(28);
        while self.dice.percent(64) {
            self.marked(&MARKUP);
            self.run(28);
        }
        self.xml.text("\n");
        self.xml.close("text");
    }

    /// Markup may nest, but never inside its own kind.
    fn marked(&mut self, allowed: &[&str]) {
        let name = *self.dice.pick(allowed);
        self.xml.put(format_args!("<{name}> "));
        self.run(6);
        if allowed.len() > 1 && self.dice.percent(11) {
            let others: Vec<_> = allowed
                .iter()
                .copied()
                .filter(|&other| other != name)
                .collect();
            self.marked(&others);
        }
        self.xml.put(format_args!("</{name}> "));
    }

    fn run(&mut self, mean_words: u32) {
        for _ in 0..=self.dice.around(mean_words - 1) {
            self.xml.text(self.words.word(self.dice));
            self.xml.text(" ");
        }
    }
}
