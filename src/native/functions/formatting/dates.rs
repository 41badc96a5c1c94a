//! The pictures of `format-date`, `format-time` and `format-dateTime`.

use chrono::{Datelike, Timelike};

use super::RARE;
use super::integers::{self, Case, Style};
use crate::native::Result;
use crate::native::fault::fault;
use crate::native::values::Moment;
use crate::xpath::Atomic;

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const DAYS: [&str; 7] = [
    "Monday",
    "Tuesday",
    "Wednesday",
    "Thursday",
    "Friday",
    "Saturday",
    "Sunday",
];
const MAX_WIDTH: usize = 100;

/// Literal texts, each followed by a marker if it has one.
pub struct Picture(Vec<(String, Option<Marker>)>);

struct Marker {
    component: char,
    form: Form,
    least: usize,
    most: Option<usize>,
}

enum Form {
    Number(integers::Picture),
    Name(Case),
    /// So many digits of a second's fraction, or all that it has.
    Fraction(Option<usize>),
    /// With a colon or none, and with `Z` for UTC or not.
    Zone(bool, bool),
}

impl Marker {
    fn parse(marker: &str) -> Result<Self> {
        let invalid = || {
            fault(
                "FOFD1340",
                format!("[{marker}] is no part of a date or a time, such as [Y0001] or [MNn]"),
            )
        };
        let mut rest = marker.chars();
        let component = rest
            .next()
            .filter(|&own| "YMDdFWwHhPmsfZzCE".contains(own))
            .ok_or_else(invalid)?;
        let (token, widths) = rest
            .as_str()
            .rsplit_once(',')
            .unwrap_or((rest.as_str(), "*"));
        let width = |text: &str| match text {
            "*" => Ok(None),
            _ => text
                .parse()
                .ok()
                .filter(|own| (1..MAX_WIDTH).contains(own) && !text.starts_with('+'))
                .map(Some)
                .ok_or(RARE),
        };
        let (least, most) = widths.split_once('-').unwrap_or((widths, "*"));
        let (least, mut most) = (width(least)?.unwrap_or(0), width(most)?);
        let has_width = least > 0 || most.is_some();
        let (token, is_ordinal) = token
            .strip_suffix('o')
            .filter(|own| !own.is_empty())
            .map_or((token, false), |own| (own, true));
        let number = |token: &str| {
            Style::parse(token).map(|style| Form::Number(integers::Picture { style, is_ordinal }))
        };
        let form = match (component, token) {
            _ if most.is_some_and(|most| most < least) => return Err(invalid()),
            ('W' | 'w' | 'C' | 'E', _) => return Err(RARE),
            ('Z' | 'z' | 'f', _) if has_width || is_ordinal => return Err(RARE),
            ('Z' | 'z', "" | "01:01" | "00:00") => Form::Zone(true, false),
            ('Z', "01:01t" | "00:00t") => Form::Zone(true, true),
            ('Z', "0000" | "0101") => Form::Zone(false, false),
            ('f', "" | "1") => Form::Fraction(None),
            ('f', _)
                if token.bytes().all(|own| own.is_ascii_digit())
                    && (2..10).contains(&token.len()) =>
            {
                Form::Fraction(Some(token.len()))
            }
            ('Z' | 'z' | 'f', _) => return Err(RARE),
            ('F' | 'P', "") | ('M' | 'F' | 'P', "n") => Form::Name(Case::Lower),
            ('M' | 'F' | 'P', "N") => Form::Name(Case::Upper),
            ('M' | 'F' | 'P', "Nn") => Form::Name(Case::Title),
            ('P', _) => return Err(RARE),
            ('m' | 's', "") => number("01")?,
            (_, "") => number("1")?,
            _ => number(token)?,
        };
        match form {
            Form::Number(integers::Picture {
                style: Style::Digits(_, None),
                ..
            }) if component == 'Y' && token.len() > 1 => {
                most.get_or_insert(token.len());
            }
            Form::Number(integers::Picture {
                style: Style::Digits(_, None),
                ..
            }) => {}
            Form::Number(integers::Picture {
                style: Style::Digits(..),
                ..
            }) => return Err(RARE),
            Form::Number(_) if has_width => return Err(RARE),
            _ => {}
        }
        Ok(Self {
            component,
            form,
            least,
            most,
        })
    }

    fn format(&self, moment: &Moment) -> Result<String> {
        let (local, is_of_date) = (moment.local, "YMDdF".contains(self.component));
        let lacking = if is_of_date {
            Atomic::Time
        } else {
            Atomic::Date
        };
        if moment.kind == lacking && !matches!(self.form, Form::Zone(..)) {
            return Err(fault(
                "FOFD1350",
                format!(
                    "the {} \"{moment}\" has no part [{}]",
                    moment.kind, self.component
                ),
            ));
        }
        let number = match self.component {
            'Y' => local.year() as u32,
            'M' => local.month(),
            'D' => local.day(),
            'd' => local.ordinal(),
            'F' => local.weekday().number_from_monday(),
            'h' => local.hour12().1,
            'm' => local.minute(),
            's' => local.second(),
            _ => local.hour(),
        };
        match &self.form {
            Form::Number(picture) => self.number(picture, number),
            Form::Name(case) => self.name(number).map(|name| case.apply(&name)),
            Form::Fraction(places) => {
                let digits = format!("{:09}", local.nanosecond());
                Ok(
                    digits[..places.unwrap_or(digits.trim_end_matches('0').len().max(1))]
                        .to_owned(),
                )
            }
            &Form::Zone(has_colon, has_letter) => Ok(match moment.zone {
                None => String::new(),
                Some(0) if has_letter => "Z".to_owned(),
                Some(zone) => {
                    let (start, sign) = (
                        if self.component == 'z' { "GMT" } else { "" },
                        if zone < 0 { '-' } else { '+' },
                    );
                    format!(
                        "{start}{sign}{:02}{}{:02}",
                        zone.abs() / 60,
                        if has_colon { ":" } else { "" },
                        zone.abs() % 60
                    )
                }
            }),
        }
    }

    /// Only a year loses its first digits.
    fn number(&self, picture: &integers::Picture, number: u32) -> Result<String> {
        let Style::Digits(least, _) = picture.style else {
            return picture.format(number.into());
        };
        let (length, most) = (
            number.to_string().len().max(least).max(self.least),
            self.most.unwrap_or(usize::MAX),
        );
        let (number, length) = match length <= most {
            true => (number, length),
            false
                if self.component == 'Y'
                    && least <= most
                    && self.least <= most
                    && !picture.is_ordinal =>
            {
                (number % 10_u32.pow(most as u32), most)
            }
            false => return Err(RARE),
        };
        integers::Picture {
            style: Style::Digits(length, None),
            ..*picture
        }
        .format(number.into())
    }

    fn name(&self, number: u32) -> Result<String> {
        let name = match self.component {
            'M' => MONTHS[number as usize - 1],
            'F' => DAYS[number as usize - 1],
            _ if self.least > 2 || self.most.is_some_and(|most| most < 2) => return Err(RARE),
            _ => ["Am", "Pm"][usize::from(number >= 12)],
        };
        let short = match self.most {
            Some(3) => &name[..name.len().min(3)],
            Some(most) if most < name.len() => return Err(RARE),
            _ => name,
        };
        Ok(format!("{short:0$}", self.least))
    }
}

impl Picture {
    pub fn parse(picture: &str) -> Result<Self> {
        let unbalanced = || {
            fault(
                "FOFD1340",
                format!("the brackets of the picture {picture:?} do not pair"),
            )
        };
        let (mut parts, mut literal, mut rest) = (Vec::new(), String::new(), picture);
        while let Some(at) = rest.find(['[', ']']) {
            literal.push_str(&rest[..at]);
            rest = &rest[at..];
            if rest.starts_with("[[") || rest.starts_with("]]") {
                literal.push_str(&rest[..1]);
                rest = &rest[2..];
                continue;
            }
            let marker;
            (marker, rest) = rest
                .strip_prefix('[')
                .and_then(|own| own.split_once(']'))
                .ok_or_else(unbalanced)?;
            parts.push((
                std::mem::take(&mut literal),
                Some(Marker::parse(&marker.replace([' ', '\t', '\n', '\r'], ""))?),
            ));
        }
        parts.push((literal + rest, None));
        Ok(Self(parts))
    }

    pub fn format(&self, moment: &Moment) -> Result<String> {
        let mut text = String::new();
        for (literal, marker) in &self.0 {
            text.push_str(literal);
            text.extend(marker.as_ref().map(|own| own.format(moment)).transpose()?);
        }
        Ok(text)
    }
}
