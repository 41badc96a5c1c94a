//! Integers as digits, letters, Roman numerals or words.

use super::RARE;
use crate::native::Result;
use crate::native::fault::fault;

const POWERS: [(u64, &str); 7] = [
    (100, "Hundred"),
    (1000, "Thousand"),
    (1000_u64.pow(2), "Million"),
    (1000_u64.pow(3), "Billion"),
    (1000_u64.pow(4), "Trillion"),
    (1000_u64.pow(5), "Quadrillion"),
    (1000_u64.pow(6), "Quintillion"),
];
const SMALL: [&str; 20] = [
    "Zero",
    "One",
    "Two",
    "Three",
    "Four",
    "Five",
    "Six",
    "Seven",
    "Eight",
    "Nine",
    "Ten",
    "Eleven",
    "Twelve",
    "Thirteen",
    "Fourteen",
    "Fifteen",
    "Sixteen",
    "Seventeen",
    "Eighteen",
    "Nineteen",
];
const TENS: [&str; 8] = [
    "Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety",
];
const ROMAN: [(u64, &str); 13] = [
    (1000, "M"),
    (900, "CM"),
    (500, "D"),
    (400, "CD"),
    (100, "C"),
    (90, "XC"),
    (50, "L"),
    (40, "XL"),
    (10, "X"),
    (9, "IX"),
    (5, "V"),
    (4, "IV"),
    (1, "I"),
];

#[derive(Clone, Copy)]
pub enum Case {
    Lower,
    Upper,
    Title,
}

#[derive(Clone, Copy)]
pub enum Style {
    /// It has at least so many digits, and perhaps a separator after each group of so many.
    Digits(usize, Option<(char, usize)>),
    Letters(Case),
    Roman(Case),
    Words(Case),
}

pub struct Picture {
    pub style: Style,
    pub is_ordinal: bool,
}

impl Case {
    /// The text is in title case, or all capitals.
    pub fn apply(self, text: &str) -> String {
        match self {
            Self::Lower => text.to_ascii_lowercase(),
            Self::Upper => text.to_ascii_uppercase(),
            Self::Title => text.to_owned(),
        }
    }
}

impl Style {
    pub fn parse(token: &str) -> Result<Self> {
        Ok(match token {
            "a" => Self::Letters(Case::Lower),
            "A" => Self::Letters(Case::Upper),
            "i" => Self::Roman(Case::Lower),
            "I" => Self::Roman(Case::Upper),
            "w" => Self::Words(Case::Lower),
            "W" => Self::Words(Case::Upper),
            "Ww" => Self::Words(Case::Title),
            _ => {
                let is_digit = |own: char| own == '#' || own.is_ascii_digit();
                let separator = token.chars().find(|&own| !is_digit(own));
                let groups = Vec::from_iter(token.split(|own| Some(own) == separator));
                let (digits, size) = (groups.concat(), groups[groups.len() - 1].len());
                let mandatory = digits.trim_start_matches('#');
                let is_regular = (1..=size).contains(&groups[0].len())
                    && groups[1..].iter().all(|own| own.len() == size);
                let is_plain =
                    !mandatory.is_empty() && mandatory.bytes().all(|own| own.is_ascii_digit());
                // BaseX forgets a separator that has only optional digits after it.
                if !is_regular
                    || !is_plain
                    || separator.is_some_and(|own| {
                        own.is_alphanumeric()
                            || !own.is_ascii()
                            || mandatory.len() < size - 1
                            || groups[0].len() > 1 && groups[0].starts_with('#')
                    })
                {
                    return Err(RARE);
                }
                Self::Digits(mandatory.len(), separator.map(|own| (own, size)))
            }
        })
    }
}

impl Picture {
    pub fn parse(picture: &str) -> Result<Self> {
        let (token, modifier) = picture.rsplit_once(';').unwrap_or((picture, ""));
        if token.is_empty() {
            return Err(fault("FODF1310", "the picture is empty"));
        }
        let (style, is_ordinal) = (Style::parse(token)?, modifier == "o");
        (is_ordinal || modifier.is_empty())
            .then_some(Self { style, is_ordinal })
            .ok_or(RARE)
    }

    pub fn format(&self, number: i64) -> Result<String> {
        let size = number.unsigned_abs();
        let text = match self.style {
            Style::Digits(least, separator) => {
                let digits = format!("{size:0least$}");
                let suffix = match (size % 100, size % 10) {
                    _ if !self.is_ordinal => "",
                    (11..=13, _) | (_, 0 | 4..) => "th",
                    (_, last) => ["st", "nd", "rd"][last as usize - 1],
                };
                grouped(&digits, |place| {
                    separator
                        .filter(|(_, size)| place % size == 0)
                        .map(|(own, _)| own)
                }) + suffix
            }
            Style::Words(case) if self.is_ordinal => case.apply(&ordinal(size)),
            Style::Words(case) => case.apply(&cardinal(size)),
            _ if number < 1 || self.is_ordinal => return Err(RARE),
            Style::Letters(case) => {
                let rests =
                    std::iter::successors(Some(size - 1), |rest| (rest / 26).checked_sub(1));
                let letters =
                    Vec::from_iter(rests.map(|rest| char::from(b'A' + (rest % 26) as u8)));
                case.apply(&String::from_iter(letters.into_iter().rev()))
            }
            Style::Roman(_) if size >= 4000 => return Err(RARE),
            Style::Roman(case) => {
                let mut rest = size;
                let numerals = ROMAN.map(|(value, numeral)| {
                    let times = rest / value;
                    rest %= value;
                    numeral.repeat(times as usize)
                });
                case.apply(&numerals.concat())
            }
        };
        Ok(if number < 0 { format!("-{text}") } else { text })
    }
}

/// `separator` is told how many digits are to its right.
pub fn grouped(digits: &str, separator: impl Fn(usize) -> Option<char>) -> String {
    let mut text = String::new();
    for (place, digit) in digits.char_indices() {
        text.extend(
            (place > 0)
                .then(|| separator(digits.len() - place))
                .flatten(),
        );
        text.push(digit);
    }
    text
}

fn cardinal(number: u64) -> String {
    let index = number as usize;
    match POWERS.iter().rfind(|(power, _)| *power <= number) {
        Some((power, name)) if number.is_multiple_of(*power) => {
            format!("{} {name}", cardinal(number / power))
        }
        Some((power, _)) => {
            let rest = number % power;
            format!("{} {}", cardinal(number - rest), cardinal(rest))
        }
        None if number < 20 => SMALL[index].to_owned(),
        None if number.is_multiple_of(10) => TENS[index / 10 - 2].to_owned(),
        None => format!("{}-{}", TENS[index / 10 - 2], SMALL[index % 10]),
    }
}

fn ordinal(number: u64) -> String {
    let words = cardinal(number);
    let (start, last) = words.split_at(words.rfind([' ', '-']).map_or(0, |at| at + 1));
    let irregular = [
        ("One", "First"),
        ("Two", "Second"),
        ("Three", "Third"),
        ("Five", "Fifth"),
        ("Eight", "Eighth"),
        ("Nine", "Ninth"),
        ("Twelve", "Twelfth"),
    ];
    let known = irregular.iter().find(|(cardinal, _)| *cardinal == last);
    match (known, words.strip_suffix('y')) {
        (Some((_, ordinal)), _) => format!("{start}{ordinal}"),
        (None, Some(stem)) => format!("{stem}ieth"),
        (None, None) => format!("{words}th"),
    }
}
