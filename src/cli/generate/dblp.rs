//! A bibliography in the shape of DBLP: one root with very many small records.

use std::io::{self, Write};

use super::dice::Dice;
use super::scaled;
use super::words::Words;
use super::xml::Xml;

const RECORDS_AT_SCALE_ONE: u32 = 268_000;
const ACCENTED_ENDINGS: [&str; 8] = ["é", "ström", "ović", "üller", "ñez", "øy", "łek", "ễn"];
const TITLE_MARKUP: [&str; 4] = ["i", "sub", "sup", "tt"];

/// Kinds of record with their numbers of authors. These open every document, so that the paper's
/// queries have hits whatever the seed: DB3 wants a book with more authors than the next.
const PLANTED: [(Kind, u32); 3] = [(Kind::Book, 2), (Kind::Book, 1), (Kind::Article, 2)];

#[derive(Clone, Copy)]
enum Kind {
    Article,
    InProceedings,
    HomePage,
    InCollection,
    Thesis,
    Proceedings,
    Book,
}

impl Kind {
    fn random(dice: &mut Dice) -> Self {
        match dice.below(1_000) {
            0..330 => Self::Article,
            330..700 => Self::InProceedings,
            700..965 => Self::HomePage,
            965..977 => Self::InCollection,
            977..989 => Self::Thesis,
            989..996 => Self::Proceedings,
            _ => Self::Book,
        }
    }

    /// The element's name, and the first segment of its key.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Article => ("article", "journals"),
            Self::InProceedings => ("inproceedings", "conf"),
            Self::HomePage => ("www", "homepages"),
            Self::InCollection => ("incollection", "books"),
            Self::Thesis => ("phdthesis", "phd"),
            Self::Proceedings => ("proceedings", "conf"),
            Self::Book => ("book", "books"),
        }
    }
}

pub fn write(scale: f64, seed: u64, out: &mut dyn Write) -> io::Result<()> {
    let mut dblp = Bibliography::new(seed, out);
    dblp.xml.open("dblp");
    for id in 0..scaled(RECORDS_AT_SCALE_ONE, scale).max(PLANTED.len() as u32) {
        let planted = PLANTED.get(id as usize).copied();
        let (kind, authors) = planted.unwrap_or_else(|| dblp.random_record());
        dblp.record(id, kind, authors);
        dblp.xml.spill()?;
    }
    dblp.xml.close("dblp");
    dblp.xml.finish()
}

struct Bibliography<'out> {
    xml: Xml<'out>,
    dice: Dice,
    words: Words,
    /// Records draw from these lists again and again, so that people and venues have many records
    /// each.
    people: Vec<String>,
    venues: Vec<String>,
}

impl<'out> Bibliography<'out> {
    fn new(seed: u64, out: &'out mut dyn Write) -> Self {
        let (mut dice, words) = (Dice::new(seed), Words::new());
        let people = (0..50_000).map(|_| person(&words, &mut dice)).collect();
        let venues = (0..500).map(|_| words.name(&mut dice)).collect();
        Self {
            xml: Xml::new(out),
            dice,
            words,
            people,
            venues,
        }
    }

    fn random_record(&mut self) -> (Kind, u32) {
        match Kind::random(&mut self.dice) {
            kind @ (Kind::HomePage | Kind::Thesis) => (kind, 1),
            kind => (kind, 1 + self.dice.around(1) + self.dice.around(1)),
        }
    }

    fn record(&mut self, id: u32, kind: Kind, authors: u32) {
        let (name, collection) = kind.names();
        let venue = self.dice.pick_skewed(&self.venues).clone();
        let folder = format!("{collection}/{}", venue.to_ascii_lowercase());
        let year = 2024 - self.dice.around(10).min(60);
        let [month, day] = [12, 28].map(|last| self.dice.between(1, last));
        let modified = self.dice.between(year.max(2002), 2025);
        self.xml.open(format_args!(
            "{name} mdate=\"{modified}-{month:02}-{day:02}\" key=\"{folder}/{id}\""
        ));
        let role = if matches!(kind, Kind::Proceedings) {
            "editor"
        } else {
            "author"
        };
        for _ in 0..authors {
            self.xml.leaf(role, self.dice.pick_skewed(&self.people));
        }
        if matches!(kind, Kind::HomePage) {
            self.xml.leaf("title", "Home Page");
        } else {
            self.title();
            self.xml.leaf("year", year);
            self.publication(kind, &venue, &folder, year);
            self.xml.leaf(
                "ee",
                format_args!("https://doi.example/{folder}/{year}.{id}"),
            );
            self.xml
                .leaf("url", format_args!("db/{folder}/{year}.html#{id}"));
        }
        self.xml.close(name);
    }

    /// Writes where a work appeared.
    fn publication(&mut self, kind: Kind, venue: &str, folder: &str, year: u32) {
        match kind {
            Kind::Article => {
                self.pages();
                self.xml.leaf("volume", year - 1960);
                self.xml.leaf("journal", format_args!("Journal of {venue}"));
                self.xml.leaf("number", self.dice.between(1, 12));
            }
            Kind::InProceedings | Kind::InCollection => {
                self.pages();
                self.xml.leaf("booktitle", venue.to_ascii_uppercase());
                self.xml.leaf("crossref", format_args!("{folder}/{year}"));
            }
            Kind::Proceedings | Kind::Book => {
                self.xml
                    .leaf("publisher", format_args!("{venue} &amp; Sons"));
                let [group, title, check] =
                    [1_000, 100_000, 10].map(|bound| self.dice.below(bound));
                self.xml
                    .leaf("isbn", format_args!("978-0-{group:03}-{title:05}-{check}"));
            }
            Kind::Thesis => self
                .xml
                .leaf("school", format_args!("University of {venue}")),
            Kind::HomePage => {}
        }
    }

    fn title(&mut self) {
        let mut title = self.words.name(&mut self.dice);
        if self.dice.percent(2) {
            let markup = self.dice.pick(&TITLE_MARKUP);
            let word = self.words.word(&mut self.dice);
            title.push_str(&format!(" <{markup}>{word}</{markup}>"));
        }
        let rest = self.words.phrase(&mut self.dice, 3, 14);
        self.xml.leaf("title", format_args!("{title} {rest}."));
    }

    fn pages(&mut self) {
        let first = self.dice.between(1, 900);
        let last = first + self.dice.between(1, 24);
        self.xml.leaf("pages", format_args!("{first}-{last}"));
    }
}

fn person(words: &Words, dice: &mut Dice) -> String {
    let mut name = format!("{} {}", words.name(dice), words.name(dice));
    if dice.percent(7) {
        name.push_str(dice.pick::<&str>(&ACCENTED_ENDINGS));
    }
    name
}
