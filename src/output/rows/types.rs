//! The types of columns, and how a value's text is cast to each.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// With `[]`, a cell is a list of all its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ColumnType {
    String,
    Integer,
    Number,
    Boolean,
    Date,
    #[serde(rename = "string[]")]
    Strings,
    #[serde(rename = "integer[]")]
    Integers,
    #[serde(rename = "number[]")]
    Numbers,
    #[serde(rename = "boolean[]")]
    Booleans,
    #[serde(rename = "date[]")]
    Dates,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    String,
    Integer,
    Number,
    Boolean,
    Date,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    String(&'a [u8]),
    Integer(i64),
    Number(f64),
    Boolean(bool),
    Date(NaiveDate),
}

impl ColumnType {
    pub fn scalar(self) -> Scalar {
        match self {
            Self::String | Self::Strings => Scalar::String,
            Self::Integer | Self::Integers => Scalar::Integer,
            Self::Number | Self::Numbers => Scalar::Number,
            Self::Boolean | Self::Booleans => Scalar::Boolean,
            Self::Date | Self::Dates => Scalar::Date,
        }
    }

    pub fn is_list(self) -> bool {
        use ColumnType::{Booleans, Dates, Integers, Numbers, Strings};
        matches!(self, Strings | Integers | Numbers | Booleans | Dates)
    }

    pub fn is_text(self) -> bool {
        self.scalar() == Scalar::String
    }
}

impl Scalar {
    pub fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Integer => "integer",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::Date => "date",
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::String => "a string",
            Self::Integer => "an integer of 64 bits",
            Self::Number => "a number",
            Self::Boolean => "a boolean (true, false, 1 or 0)",
            Self::Date => "a date (YYYY-MM-DD)",
        }
    }

    /// Casts as XPath casts a string. A blank is null, since XML often has `<year/>` for no year.
    #[inline]
    pub fn cast(self, text: &[u8]) -> Option<Value<'_>> {
        let trimmed = || str::from_utf8(text.trim_ascii()).ok();
        match self {
            Self::String => Some(Value::String(text)),
            _ if text.trim_ascii().is_empty() => Some(Value::Null),
            Self::Integer => trimmed()?.parse().ok().map(Value::Integer),
            Self::Number => number(trimmed()?).map(Value::Number),
            Self::Boolean => match trimmed()? {
                "true" | "1" => Some(Value::Boolean(true)),
                "false" | "0" => Some(Value::Boolean(false)),
                _ => None,
            },
            Self::Date => date(trimmed()?).map(Value::Date),
        }
    }
}

fn number(text: &str) -> Option<f64> {
    // Rust also reads words such as `infinity`, which XPath does not.
    let is_numeral = |byte: u8| byte.is_ascii_digit() || b"+-.eE".contains(&byte);
    match text {
        "INF" | "+INF" => Some(f64::INFINITY),
        "-INF" => Some(f64::NEG_INFINITY),
        "NaN" => Some(f64::NAN),
        _ if text.bytes().all(is_numeral) => text.parse().ok(),
        _ => None,
    }
}

/// A time zone is allowed and dropped, since no format's date has one.
fn date(text: &str) -> Option<NaiveDate> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (year, rest) = text.split_once('-')?;
    let (month, rest) = rest.split_at_checked(2)?;
    let (day, zone) = rest.strip_prefix('-')?.split_at_checked(2)?;
    let is_year = year.len() == 4 || year.len() > 4 && !year.starts_with('0');
    if !is_year || !is_time_zone(zone) {
        return None;
    }
    let year = i32::try_from(digits(year)?).ok()?;
    NaiveDate::from_ymd_opt(sign * year, digits(month)?, digits(day)?)
}

fn is_time_zone(text: &str) -> bool {
    let minutes = || {
        let (hours, minutes) = text.strip_prefix(['+', '-'])?.split_once(':')?;
        let has_form = hours.len() == 2 && minutes.len() == 2;
        let minutes = digits(minutes).filter(|&minutes| has_form && minutes < 60)?;
        Some(digits(hours)? * 60 + minutes)
    };
    matches!(text, "" | "Z") || minutes().is_some_and(|minutes| minutes <= 14 * 60)
}

fn digits(text: &str) -> Option<u32> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}
