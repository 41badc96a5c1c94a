//! Dates, times and the parts of dates, exact to a nanosecond, in the years from 1 on.

use std::fmt;

use chrono::{
    DateTime, Datelike, Months, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike,
};

use super::{Decimal, NANOS_PER_SECOND, SECONDS_PER_DAY};
use crate::native::{Abort, Dialect, Result};
use crate::xpath::Atomic::{self, Date, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};

const FAR_OFF: Abort = Abort::Inexact("a date is before the year 1, or very far ahead");
/// The standard compares what has no year in this one, which is a leap year.
const REFERENCE_YEAR: i32 = 1972;

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Moment {
    pub kind: Atomic,
    /// What the type lacks has a fixed value.
    pub local: NaiveDateTime,
    /// This many minutes ahead of UTC.
    pub zone: Option<i16>,
}

/// The rest of a lexical form.
struct Reader<'t>(&'t [u8]);

impl<'t> Reader<'t> {
    fn skip(&mut self, expected: &[u8]) -> Option<()> {
        self.0 = self.0.strip_prefix(expected)?;
        Some(())
    }

    fn digits(&mut self) -> &'t [u8] {
        let digits;
        (digits, self.0) = self.0.split_at(
            self.0
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count(),
        );
        digits
    }

    fn pair_after(&mut self, before: &[u8]) -> Option<u32> {
        self.skip(before)?;
        Some(self.digits())
            .filter(|digits| digits.len() == 2)
            .map(value)
    }

    /// Gives 0 for a year that is out of range.
    fn year(&mut self) -> Option<i32> {
        let is_negative = self.skip(b"-").is_some();
        match self.digits() {
            [] | [_] | [_, _] | [_, _, _] | [b'0', _, _, _, _, ..] => None,
            digits if is_negative || digits.len() > 5 => Some(0),
            digits => Some(value(digits) as i32),
        }
    }

    /// Gives the time since midnight, in seconds, and the digits after the point.
    fn time(&mut self, before: &[u8]) -> Option<(u32, &'t [u8])> {
        let (hour, minute, second) = (
            self.pair_after(before)?,
            self.pair_after(b":")?,
            self.pair_after(b":")?,
        );
        let mut fraction: &[u8] = &[];
        if self.skip(b".").is_some() {
            fraction = Some(self.digits()).filter(|digits| !digits.is_empty())?;
        }
        while let [start @ .., b'0'] = fraction {
            fraction = start;
        }
        let is_end_of_day = (hour, minute, second) == (24, 0, 0) && fraction.is_empty();
        (hour < 24 && minute < 60 && second < 60 || is_end_of_day)
            .then_some(((hour * 60 + minute) * 60 + second, fraction))
    }

    /// The zone must end the text.
    fn zone(&mut self) -> Option<Option<i16>> {
        let sign = match self.0 {
            [] => return Some(None),
            [b'Z'] => return Some(Some(0)),
            [sign @ (b'+' | b'-'), ..] => *sign,
            _ => return None,
        };
        let (hours, minutes) = (self.pair_after(&[sign])?, self.pair_after(b":")?);
        let all = (hours * 60 + minutes) as i16;
        (self.0.is_empty() && minutes < 60 && all <= 14 * 60).then_some(Some(if sign == b'-' {
            -all
        } else {
            all
        }))
    }
}

fn value(digits: &[u8]) -> u32 {
    digits
        .iter()
        .fold(0, |number, digit| 10 * number + u32::from(digit - b'0'))
}

impl Moment {
    /// Keeps only the parts that the type has.
    pub fn new(kind: Atomic, local: NaiveDateTime, zone: Option<i16>) -> Result<Self> {
        let (year, month, day) = (local.year(), local.month(), local.day());
        let (year, month, day) = match kind {
            Time => (REFERENCE_YEAR, 12, 31),
            GYearMonth => (year, month, 1),
            GYear => (year, 1, 1),
            GMonthDay => (REFERENCE_YEAR, month, day),
            GDay => (REFERENCE_YEAR, 12, day),
            GMonth => (REFERENCE_YEAR, month, 1),
            _ => (year, month, day),
        };
        let date = NaiveDate::from_ymd_opt(year, month, day)
            .filter(|_| year > 0)
            .ok_or(FAR_OFF)?;
        let time = if matches!(kind, Time | Atomic::DateTime) {
            local.time()
        } else {
            NaiveTime::MIN
        };
        let local = date.and_time(time);
        Ok(Self { kind, local, zone })
    }

    pub fn since_1970(millis: i64, zone: i16) -> Result<Self> {
        let local =
            DateTime::from_timestamp_millis(millis + i64::from(zone) * 60_000).ok_or(FAR_OFF)?;
        Self::new(Atomic::DateTime, local.naive_utc(), Some(zone))
    }

    /// Gives `None` if the text is not of that type.
    pub fn parse(text: &[u8], kind: Atomic) -> Result<Option<Self>> {
        let mut reader = Reader(text.trim_ascii());
        let mut fields = || {
            let date = match kind {
                Time => (REFERENCE_YEAR, 12, 31),
                GYear => (reader.year()?, 1, 1),
                GYearMonth => (reader.year()?, reader.pair_after(b"-")?, 1),
                GMonthDay => (
                    REFERENCE_YEAR,
                    reader.pair_after(b"--")?,
                    reader.pair_after(b"-")?,
                ),
                GDay => (REFERENCE_YEAR, 12, reader.pair_after(b"---")?),
                GMonth => (REFERENCE_YEAR, reader.pair_after(b"--")?, 1),
                _ => (
                    reader.year()?,
                    reader.pair_after(b"-")?,
                    reader.pair_after(b"-")?,
                ),
            };
            let time = match kind {
                Time => reader.time(b"")?,
                Atomic::DateTime => reader.time(b"T")?,
                _ => (0, &[][..]),
            };
            Some((date, time, reader.zone()?))
        };
        let Some(((year, month, day), (seconds, fraction), zone)) = fields() else {
            return Ok(None);
        };
        if year == 0 {
            return Err(FAR_OFF);
        } else if fraction.len() > 9 {
            return Err(Abort::Inexact("a time is finer than a nanosecond"));
        }
        let Some(date) = NaiveDate::from_ymd_opt(year, month, day) else {
            return Ok(None);
        };
        let nanos = value(fraction) * 10_u32.pow(9 - fraction.len() as u32);
        let time = TimeDelta::new(seconds.into(), nanos).ok_or(FAR_OFF)?;
        Self::new(kind, date.and_time(NaiveTime::MIN) + time, zone).map(Some)
    }

    /// The parts of dates can only be equal or not.
    pub fn is_ordered(&self) -> bool {
        matches!(self.kind, Date | Time | Atomic::DateTime)
    }

    fn nanos_in(&self, zone: i16) -> i128 {
        let seconds = self.local.and_utc().timestamp() - i64::from(zone) * 60;
        i128::from(seconds) * NANOS_PER_SECOND + i128::from(self.local.nanosecond())
    }

    /// The nanoseconds since 1970 began in UTC.
    pub fn instant(&self, dialect: Dialect) -> Result<i128> {
        Ok(self.nanos_in(self.zone.map_or_else(|| dialect.zone(), Ok)?))
    }

    /// The difference in nanoseconds.
    pub fn minus(&self, other: &Self, dialect: Dialect) -> Result<i128> {
        match (self.zone, other.zone) {
            (None, None) => Ok(self.nanos_in(0) - other.nanos_in(0)),
            _ => Ok(self.instant(dialect)? - other.instant(dialect)?),
        }
    }

    pub fn plus(&self, months: i64, mut nanos: i128) -> Result<Self> {
        if self.kind == Time {
            nanos %= i128::from(SECONDS_PER_DAY) * NANOS_PER_SECOND;
        }
        let sum = || {
            let whole_months = Months::new(months.unsigned_abs().try_into().ok()?);
            let local = match months < 0 {
                true => self.local.checked_sub_months(whole_months)?,
                false => self.local.checked_add_months(whole_months)?,
            };
            let seconds = nanos.div_euclid(NANOS_PER_SECOND).try_into().ok()?;
            local.checked_add_signed(TimeDelta::new(
                seconds,
                nanos.rem_euclid(NANOS_PER_SECOND) as u32,
            )?)
        };
        Self::new(self.kind, sum().ok_or(FAR_OFF)?, self.zone)
    }

    /// The same instant in another zone. With none before or after, the clock's reading stays.
    pub fn in_zone(&self, zone: Option<i16>) -> Result<Self> {
        let minutes = self.zone.zip(zone).map_or(0, |(from, to)| to - from);
        let moved = self.plus(0, i128::from(minutes) * 60 * NANOS_PER_SECOND)?;
        Ok(Self { zone, ..moved })
    }

    pub fn seconds_part(&self) -> Decimal {
        let time = self.local.time();
        Decimal::of_nanos(
            i128::from(time.second()) * NANOS_PER_SECOND + i128::from(time.nanosecond()),
        )
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let local = self.local;
        let (year, month, day) = (local.year(), local.month(), local.day());
        match self.kind {
            Time => Ok(()),
            GYear => write!(f, "{year:04}"),
            GYearMonth => write!(f, "{year:04}-{month:02}"),
            GMonthDay => write!(f, "--{month:02}-{day:02}"),
            GDay => write!(f, "---{day:02}"),
            GMonth => write!(f, "--{month:02}"),
            Date => write!(f, "{year:04}-{month:02}-{day:02}"),
            _ => write!(f, "{year:04}-{month:02}-{day:02}T"),
        }?;
        if let Time | Atomic::DateTime = self.kind {
            let padding = if local.second() < 10 { "0" } else { "" };
            write!(
                f,
                "{:02}:{:02}:{padding}{}",
                local.hour(),
                local.minute(),
                self.seconds_part()
            )?;
        }
        match self.zone {
            None => Ok(()),
            Some(0) => f.write_str("Z"),
            Some(zone) => {
                let sign = if zone < 0 { '-' } else { '+' };
                write!(f, "{sign}{:02}:{:02}", zone.abs() / 60, zone.abs() % 60)
            }
        }
    }
}
