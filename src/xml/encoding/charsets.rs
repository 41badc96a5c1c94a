//! The legacy encodings, as Java and libxml2 read them.
//!
//! `encoding_rs` has the web's tables, which are Windows' variants: the wave dash of Shift_JIS is a
//! look-alike there. So `charsets.txt` overrules the codes that differ. A code that Java does not
//! have keeps the web's meaning, because files often have Windows' extra characters.

use std::collections::HashMap;
use std::sync::OnceLock;

use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GB18030, GBK, SHIFT_JIS};

const TABLE: &str = include_str!("charsets.txt");

pub struct Charset {
    pub name: &'static str,
    /// A DOS code page has no counterpart on the web.
    pub web: Option<&'static Encoding>,
    /// A code's bytes count as one big-endian number.
    overruled: HashMap<u32, char, foldhash::fast::FixedState>,
}

/// Labels are compared by their letters and digits alone, so `utf_8` and `UTF8` are the same.
pub fn key_of(label: &str) -> String {
    let lowercase = label.trim().to_ascii_lowercase();
    let official = lowercase.strip_prefix("x-").unwrap_or(&lowercase);
    official.replace(|c: char| !c.is_ascii_alphanumeric(), "")
}

impl Charset {
    pub fn named(key: &str) -> Option<&'static Self> {
        static ENTRIES: OnceLock<Vec<(&str, OnceLock<Charset>)>> = OnceLock::new();
        let entries = || TABLE.split("\n\n").skip(1);
        let entries = ENTRIES.get_or_init(|| entries().map(|e| (e, OnceLock::new())).collect());
        let (entry, charset) = entries.iter().find(|(entry, _)| {
            let mut words = entry.split_whitespace();
            words.next().is_some_and(|name| key_of(name) == key)
                || (words.skip(1).take_while(|word| !word.contains('='))).any(|label| label == key)
        })?;
        Some(charset.get_or_init(|| Self::parse(entry)))
    }

    fn parse(entry: &'static str) -> Self {
        let mut words = entry.split_whitespace();
        let (name, web) = (words.next(), words.next());
        let run = |word: &str| {
            let number = |digits: &str| u32::from_str_radix(digits, 16).ok();
            let (codes, character) = word.split_once('=')?;
            let (first, last) = codes.split_once('-').unwrap_or((codes, codes));
            let characters = (number(character)?..).map_while(char::from_u32);
            Some((number(first)?..=number(last)?).zip(characters))
        };
        Self {
            name: name.unwrap_or_default(),
            web: web.and_then(|label| Encoding::for_label(label.as_bytes())),
            overruled: words.filter_map(run).flatten().collect(),
        }
    }

    pub fn is_as_on_the_web(&self) -> bool {
        self.overruled.is_empty()
    }

    pub fn is_single_byte(&self) -> bool {
        self.web.is_none_or(Encoding::is_single_byte)
    }

    /// The character of each byte, in an encoding of single bytes.
    pub fn byte_table(&self) -> Box<[Option<char>; 256]> {
        let character = |byte: u8| {
            self.overrules(&[byte]).or_else(|| match self.web {
                Some(web) => (web.decode_without_bom_handling_and_without_replacement(&[byte]))?
                    .chars()
                    .next(),
                None => byte.is_ascii().then_some(byte.into()),
            })
        };
        Box::new(std::array::from_fn(|byte| character(byte as u8)))
    }

    pub fn overrules(&self, code: &[u8]) -> Option<char> {
        let number = (code.iter()).fold(0, |number, &byte| number << 8 | u32::from(byte));
        self.overruled.get(&number).copied()
    }

    /// The length of the code that begins these bytes, which may be more than they have.
    pub fn code_len(&self, bytes: &[u8]) -> usize {
        let is = |encoding: &'static Encoding| self.web == Some(encoding);
        match bytes {
            [0x81..=0x9F | 0xE0..=0xFC, ..] if is(SHIFT_JIS) => 2,
            [0x8F, ..] if is(EUC_JP) => 3,
            [0x8E | 0xA1..=0xFE, ..] if is(EUC_JP) => 2,
            [0x81..=0xFE, b'0'..=b'9', ..] if is(GBK) || is(GB18030) => 4,
            [0x81..=0xFE, ..] if is(GBK) || is(GB18030) || is(BIG5) || is(EUC_KR) => 2,
            _ => 1,
        }
    }
}

/// Undoes Windows' choices in JIS X 0208. ISO-2022-JP has shift states, so its codes cannot be
/// looked up one by one.
pub fn as_in_jis(c: char) -> char {
    match c {
        '\u{2015}' => '\u{2014}',
        '\u{FF5E}' => '\u{301C}',
        '\u{2225}' => '\u{2016}',
        '\u{FF0D}' => '\u{2212}',
        '\u{FFE0}' => '\u{A2}',
        '\u{FFE1}' => '\u{A3}',
        '\u{FFE2}' => '\u{AC}',
        other => other,
    }
}
