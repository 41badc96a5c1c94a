//! The pictures of `format-number`, in the default decimal format.

use super::RARE;
use super::integers::grouped;
use crate::native::fault::fault;
use crate::native::values::Item;
use crate::native::values::atomic::{Ties, floats, numbers};
use crate::native::{Dialect, Result};
use crate::xpath::ast::Operator;

pub struct Picture<'p> {
    positive: Part<'p>,
    negative: Option<Part<'p>>,
}

struct Part<'p> {
    prefix: &'p str,
    suffix: &'p str,
    least_digits: usize,
    /// A separator has so many digits after it. If there is one such number, its multiples count too.
    groups: Vec<usize>,
    places: std::ops::RangeInclusive<usize>,
    factor: i64,
}

fn is_active(character: char) -> bool {
    character.is_ascii_digit() || "#.,".contains(character)
}

impl<'p> Part<'p> {
    /// Gives `None` if the standard does not allow it.
    fn parse(text: &'p str) -> Result<Option<Self>> {
        let rest = text.trim_start_matches(|own| !is_active(own));
        let number = rest.trim_end_matches(|own| !is_active(own));
        let (prefix, suffix) = (&text[..text.len() - rest.len()], &rest[number.len()..]);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if text.contains('e') && (number.contains('e') || suffix.starts_with('e'))
            || fraction.contains(',')
            || suffix.matches('e').count() > 1
        {
            return Err(RARE);
        }
        let digits = whole.replace(',', "");
        let (mandatory, fixed) = (
            digits.trim_start_matches('#'),
            fraction.trim_end_matches('#'),
        );
        let is_valid = mandatory
            .bytes()
            .chain(fixed.bytes())
            .all(|own| own.is_ascii_digit())
            && digits.len() + fraction.len() > 0
            && !whole.ends_with(',')
            && !whole.contains(",,")
            && text.matches(['%', '‰']).count() < 2;
        if !is_valid {
            return Ok(None);
        }
        let separators = whole.rmatch_indices(',').enumerate();
        let mut groups =
            Vec::from_iter(separators.map(|(later, (at, _))| whole.len() - at - 1 - later));
        let is_regular = groups
            .iter()
            .zip(1..)
            .all(|(&own, nth)| own == nth * groups[0]);
        match groups[..] {
            [] => {}
            [size] | [size, _] if is_regular && digits.len() <= size * (groups.len() + 1) => {
                groups.truncate(1)
            }
            [_, _] if !is_regular => {}
            _ => return Err(RARE),
        }
        let least_digits = mandatory.len().max(fraction.is_empty().into());
        Ok(Some(Self {
            prefix,
            suffix,
            least_digits,
            groups,
            places: fixed.len().max((least_digits == 0).into())..=fraction.len(),
            factor: if text.contains('%') {
                100
            } else if text.contains('‰') {
                1000
            } else {
                1
            },
        }))
    }

    fn digits(&self, number: &Item<'_>, dialect: Dialect) -> Result<String> {
        let (scaled, most) = (
            numbers::calculate(Operator::Multiply, number, &Item::Integer(self.factor))?,
            *self.places.end() as i64,
        );
        let rounded = match (scaled.decimal(), scaled.double()?) {
            (Some(exact), _) => exact.rounded(most, Ties::Even)?,
            (None, endless) if endless.is_infinite() => return Ok("Infinity".to_owned()),
            _ if matches!(scaled, Item::Float(_)) => return Err(RARE),
            (None, double) => {
                let rounded =
                    floats::as_written(floats::rounded(double, most, Ties::Even, dialect)?)?;
                // The standard rounds the shortest digits, and a later BaseX may too.
                let is_sure = dialect.release.0 == 9
                    || floats::as_written(double)?
                        .rounded(most, Ties::Even)?
                        .compare(rounded)?
                        .is_eq();
                is_sure.then_some(rounded).ok_or(RARE)?
            }
        };
        let text = rounded.abs()?.to_string();
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        let whole = format!("{:0>1$}", whole.trim_start_matches('0'), self.least_digits);
        let is_separated = |place: usize| match self.groups[..] {
            [size] => place.is_multiple_of(size),
            _ => self.groups.contains(&place),
        };
        let fraction = format!("{fraction:0<0$}", *self.places.start());
        let point = if fraction.is_empty() { "" } else { "." };
        Ok(grouped(&whole, |place| is_separated(place).then_some(',')) + point + &fraction)
    }
}

impl<'p> Picture<'p> {
    pub fn parse(picture: &'p str) -> Result<Self> {
        let invalid = || {
            fault(
                "FODF1310",
                format!("{picture:?} is no picture of a number, such as \"#,##0.00\""),
            )
        };
        let mut parts = picture
            .split(';')
            .map(|part| Part::parse(part)?.ok_or_else(invalid));
        match (parts.next(), parts.next(), parts.next()) {
            (Some(positive), negative, None) => Ok(Self {
                positive: positive?,
                negative: negative.transpose()?,
            }),
            _ => Err(invalid()),
        }
    }

    pub fn format(&self, number: &Item<'_>, dialect: Dialect) -> Result<String> {
        if number.is_nan() {
            return Ok("NaN".to_owned());
        }
        let is_negative = match number.decimal() {
            Some(exact) => exact.is_negative(),
            None => number.double()?.is_sign_negative(),
        };
        let (sign, part) = match &self.negative {
            Some(negative) if is_negative => ("", negative),
            _ => (if is_negative { "-" } else { "" }, &self.positive),
        };
        Ok([
            sign,
            part.prefix,
            &part.digits(&number.numeric()?, dialect)?,
            part.suffix,
        ]
        .concat())
    }
}
