//! Finds the type that all the values of a path have. A type counts only if the text could be
//! written again from the value, so `00501`, `+1` and `1e3` stay text.

use crate::output::{MAX_PRECISION, Scalar};

/// Longer values are text.
pub const MAX_VALUE_BYTES: usize = 128;
/// A decimal of up to so many digits fits in 64 bits, which readers prefer.
const SHORT_PRECISION: u8 = 18;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Typing {
    /// All values so far were blank.
    #[default]
    Unknown,
    Numerals(Numerals),
    Boolean,
    Date,
    /// The offset of any other zone would be lost.
    Timestamp {
        says_utc: bool,
    },
    Text,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Numerals {
    are_integers: bool,
    are_doubles: bool,
    /// All have so many digits after the point.
    scale: Option<u8>,
    most_digits: u8,
}

impl Typing {
    #[inline]
    pub fn add(&mut self, value: &[u8]) {
        if *self == Self::Text {
            return;
        }
        let own = match value.len() > MAX_VALUE_BYTES {
            true => Self::Text,
            false => Self::of(value.trim_ascii()),
        };
        *self = match (*self, own) {
            (Self::Unknown, one) | (one, Self::Unknown) => one,
            (Self::Numerals(all), Self::Numerals(own)) => Self::Numerals(Numerals {
                are_integers: all.are_integers && own.are_integers,
                are_doubles: all.are_doubles && own.are_doubles,
                scale: all.scale.filter(|_| all.scale == own.scale),
                most_digits: all.most_digits.max(own.most_digits),
            }),
            (all, own) if all == own => all,
            _ => Self::Text,
        };
    }

    fn of(text: &[u8]) -> Self {
        let casts = |scalar: Scalar| scalar.cast(text).is_some();
        match text {
            [] => Self::Unknown,
            b"true" | b"false" => Self::Boolean,
            [_, _, _, _, b'-', _, _, b'-', _, _] if casts(Scalar::Date) => Self::Date,
            [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', time @ ..]
                if casts(Scalar::Timestamp) =>
            {
                let local = time.strip_suffix(b"Z").unwrap_or(time);
                let has_no_zone = local.iter().all(|byte| b"0123456789:.".contains(byte));
                match has_no_zone && local.len() <= "23:59:59.999999".len() {
                    true => Self::Timestamp {
                        says_utc: local.len() < time.len(),
                    },
                    false => Self::Text,
                }
            }
            _ => numeral(text).map_or(Self::Text, Self::Numerals),
        }
    }

    pub fn scalar(self) -> Scalar {
        match self {
            Self::Boolean => Scalar::Boolean,
            Self::Date => Scalar::Date,
            Self::Timestamp { .. } => Scalar::Timestamp,
            Self::Numerals(all) if all.are_integers => Scalar::Integer,
            Self::Numerals(all) if all.are_doubles && all.scale != Some(0) => Scalar::Number,
            Self::Numerals(Numerals {
                scale: Some(scale @ 1..),
                most_digits: digits @ ..=MAX_PRECISION,
                ..
            }) => {
                let precision = if digits <= SHORT_PRECISION {
                    SHORT_PRECISION
                } else {
                    MAX_PRECISION
                };
                Scalar::Decimal { precision, scale }
            }
            Self::Unknown | Self::Numerals(_) | Self::Text => Scalar::String,
        }
    }
}

fn numeral(bytes: &[u8]) -> Option<Numerals> {
    let text = str::from_utf8(bytes).ok()?;
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    let is_plain = (whole == "0" || !whole.is_empty() && !whole.starts_with('0'))
        && !unsigned.ends_with('.')
        && digits().all(|byte| byte.is_ascii_digit())
        && (text == unsigned || digits().any(|byte| byte != b'0'));
    let count = whole.len() + fraction.len();
    let is_shortest = || {
        let written = text.strip_suffix(".0").unwrap_or(text);
        text.parse::<f64>()
            .is_ok_and(|number| number.to_string() == written)
    };
    is_plain.then(|| Numerals {
        are_integers: fraction.is_empty() && text.parse::<i64>().is_ok(),
        are_doubles: count <= f64::DIGITS as usize && !fraction.ends_with('0') || is_shortest(),
        scale: Some(fraction.len() as u8),
        most_digits: count as u8,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_is_inferred_only_if_nothing_is_lost() {
        for (values, expected) in [
            ("1|-20| 3 ||0", "integer"),
            ("9223372036854775807", "integer"),
            ("1|00501", "string"),
            ("1|12345678901234567890", "string"),
            ("10000000000000000000", "string"),
            ("1|+1", "string"),
            ("-0", "string"),
            ("1.", "string"),
            (".5", "string"),
            ("1e3", "string"),
            ("1.5|2|3.0|0.1234567890123456", "number"),
            ("1.5|9007199254740993", "string"),
            ("1.1|1.10", "string"),
            ("1.50|-2.25", "decimal(18,2)"),
            ("98765432109876543.5432", "decimal(38,4)"),
            ("true|false", "boolean"),
            ("true|1", "string"),
            ("2020-02-29", "date"),
            ("2021-02-29", "string"),
            ("2020-02-29+01:00", "string"),
            ("2023-04-05T23:30:00Z|2023-04-05T23:30:00.25Z", "timestamp"),
            ("2023-04-05 23:30:00", "timestamp"),
            ("2023-04-05T23:30:00Z|2023-04-05T23:30:00", "string"),
            ("2023-04-05T23:30:00+02:00", "string"),
            ("2023-04-05T23:30:00.1234567", "string"),
            ("| ", "string"),
        ] {
            let mut typing = Typing::default();
            values
                .split('|')
                .for_each(|value| typing.add(value.as_bytes()));
            assert_eq!(typing.scalar().to_string(), expected, "{values}");
        }
    }
}
