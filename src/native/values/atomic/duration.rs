//! Durations, exact to a nanosecond.

use std::fmt;

use super::{Decimal, NANOS_PER_SECOND, SECONDS_PER_DAY};
use crate::native::{Abort, Result};
use crate::xpath::Atomic;

const TOO_LONG: Abort = Abort::Inexact("a duration is very long");

/// All its parts have one sign.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Duration {
    pub kind: Atomic,
    pub months: i32,
    pub seconds: i64,
    fraction_nanos: i32,
}

/// Takes the number before a letter, if that comes next.
fn field<'t>(text: &mut &'t [u8], letter: u8) -> Option<&'t [u8]> {
    let is_numeral = |byte: &&u8| byte.is_ascii_digit() || **byte == b'.' && letter == b'S';
    let (number, rest) = text.split_at(text.iter().take_while(is_numeral).count());
    let rest = rest.strip_prefix(&[letter])?;
    let is_number = number
        .split(|&byte| byte == b'.')
        .take(3)
        .try_fold(0, |parts, digits| (!digits.is_empty()).then_some(parts + 1))?
        < 3;
    is_number.then(|| {
        *text = rest;
        number
    })
}

impl Duration {
    /// Keeps only the parts that the type has.
    pub fn new(kind: Atomic, months: i128, nanos: i128) -> Result<Self> {
        let months = if kind == Atomic::DayTimeDuration {
            0
        } else {
            months
        };
        let nanos = if kind == Atomic::YearMonthDuration {
            0
        } else {
            nanos
        };
        let seconds = i64::try_from(nanos / NANOS_PER_SECOND).ok();
        Ok(Self {
            kind,
            months: months.try_into().map_err(|_| TOO_LONG)?,
            seconds: seconds
                .filter(|own| own.unsigned_abs() < 1 << 60)
                .ok_or(TOO_LONG)?,
            fraction_nanos: (nanos % NANOS_PER_SECOND) as i32,
        })
    }

    pub fn of_zone(minutes: i16) -> Result<Self> {
        Self::new(
            Atomic::DayTimeDuration,
            0,
            i128::from(minutes) * 60 * NANOS_PER_SECOND,
        )
    }

    /// Gives `None` if the text is not of that type.
    pub fn parse(text: &[u8], kind: Atomic) -> Result<Option<Self>> {
        let text = text.trim_ascii();
        let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |rest| (-1, rest));
        let Some(mut rest) = text
            .strip_prefix(b"P")
            .filter(|_| !matches!(text, [.., b'P' | b'T']))
        else {
            return Ok(None);
        };
        let total = |rest: &mut &[u8], units: &[(u8, i64)]| {
            units
                .iter()
                .try_fold(Decimal::from(0), |sum, &(letter, size)| {
                    match field(rest, letter) {
                        Some(number) => sum.plus(Decimal::parse(number)?.times(size.into())?),
                        None => Ok(sum),
                    }
                })
        };
        let (mut months, mut seconds) = (Decimal::from(0), Decimal::from(0));
        if kind != Atomic::DayTimeDuration {
            months = total(&mut rest, &[(b'Y', 12), (b'M', 1)])?;
        }
        if kind != Atomic::YearMonthDuration {
            seconds = total(&mut rest, &[(b'D', SECONDS_PER_DAY)])?;
            if let Some(time) = rest.strip_prefix(b"T") {
                rest = time;
                seconds =
                    seconds.plus(total(&mut rest, &[(b'H', 3600), (b'M', 60), (b'S', 1)])?)?;
            }
        }
        if !rest.is_empty() {
            return match rest.contains(&b'S') && kind == Atomic::Duration {
                true => Err(Abort::Inexact(
                    "BaseX reads more forms of a duration's seconds than the standard",
                )),
                false => Ok(None),
            };
        }
        let months = i128::from(months.whole().ok_or(TOO_LONG)?);
        Self::new(kind, sign * months, sign * seconds.in_nanos()?).map(Some)
    }

    pub fn nanos(&self) -> i128 {
        i128::from(self.seconds) * NANOS_PER_SECOND + i128::from(self.fraction_nanos)
    }

    /// Its months or its seconds, whichever its type has.
    pub(super) fn amount(&self) -> Decimal {
        match self.kind {
            Atomic::YearMonthDuration => i64::from(self.months).into(),
            _ => Decimal::of_nanos(self.nanos()),
        }
    }

    /// Its years, months, days, hours and minutes.
    pub fn parts(&self) -> [i64; 5] {
        let (months, seconds) = (i64::from(self.months), self.seconds);
        [
            months / 12,
            months % 12,
            seconds / SECONDS_PER_DAY,
            seconds / 3600 % 24,
            seconds / 60 % 60,
        ]
    }

    pub fn seconds_part(&self) -> Decimal {
        Decimal::of_nanos(self.nanos() % (60 * NANOS_PER_SECOND))
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanos = self.nanos();
        if self.months == 0 && nanos == 0 {
            return f.write_str(if self.kind == Atomic::YearMonthDuration {
                "P0M"
            } else {
                "PT0S"
            });
        }
        f.write_str(if self.months < 0 || nanos < 0 {
            "-P"
        } else {
            "P"
        })?;
        for (amount, letter) in self.parts().into_iter().zip("YMDHM".chars()) {
            if letter == 'H' && nanos % (i128::from(SECONDS_PER_DAY) * NANOS_PER_SECOND) != 0 {
                f.write_str("T")?;
            }
            if amount != 0 {
                write!(f, "{}{letter}", amount.abs())?;
            }
        }
        match nanos.abs() % (60 * NANOS_PER_SECOND) {
            0 => Ok(()),
            rest => write!(f, "{}S", Decimal::of_nanos(rest)),
        }
    }
}
