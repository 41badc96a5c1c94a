//! `xs:decimal`, exact up to 38 digits. BaseX has no such limit, so beyond it there is no result.

use std::cmp::Ordering;
use std::fmt;

use super::numbers::invalid;
use crate::native::fault::fault;
use crate::native::{Abort, Result};
use crate::xpath::Atomic;

/// BaseX rounds a quotient to this many places, or to those of an operand that has more.
const QUOTIENT_PLACES: u32 = 18;
const TOO_LONG: Abort = Abort::Inexact("a decimal has too many digits");
const NANO_PLACES: u32 = 9;

/// Which way a number in the middle is rounded.
#[derive(Clone, Copy, PartialEq)]
pub enum Ties {
    Up,
    Even,
}

#[cold]
pub fn division_by_zero() -> Abort {
    fault("FOAR0001", "a number is divided by zero")
}

/// The number is `units` over ten to the power of `places`.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
#[repr(Rust, packed(8))]
pub struct Decimal {
    units: i128,
    places: u32,
}

impl From<i64> for Decimal {
    fn from(number: i64) -> Self {
        Self {
            units: number.into(),
            places: 0,
        }
    }
}

fn shifted(units: i128, places: u32) -> Result<i128> {
    (10_i128
        .checked_pow(places)
        .and_then(|power| units.checked_mul(power)))
    .ok_or(TOO_LONG)
}

impl Decimal {
    pub fn parse(text: &[u8]) -> Result<Self> {
        Self::read(text)?.ok_or_else(|| invalid(text, Atomic::Decimal))
    }

    /// Gives `None` for a text that is no decimal.
    pub fn read(text: &[u8]) -> Result<Option<Self>> {
        let (sign, digits) = match text {
            [b'-', digits @ ..] => (-1, digits),
            [b'+', digits @ ..] | digits => (1, digits),
        };
        let point = digits.iter().position(|&byte| byte == b'.');
        let (whole, fraction) =
            point.map_or((digits, &[][..]), |at| (&digits[..at], &digits[at + 1..]));
        let mut all = whole.iter().chain(fraction);
        if whole.len() + fraction.len() == 0 || !all.clone().all(u8::is_ascii_digit) {
            return Ok(None);
        }
        let units = all.try_fold(0_i128, |units, digit| {
            units
                .checked_mul(10)?
                .checked_add(sign * i128::from(digit - b'0'))
        });
        Self::new(units, fraction.len().try_into().map_err(|_| TOO_LONG)?).map(Some)
    }

    pub(super) fn of_nanos(units: i128) -> Self {
        Self {
            units,
            places: NANO_PLACES,
        }
        .trimmed()
    }

    /// Takes it for a number of seconds.
    pub(super) fn in_nanos(self) -> Result<i128> {
        let Self { units, places } = self.trimmed();
        let missing = NANO_PLACES.checked_sub(places);
        shifted(
            units,
            missing.ok_or(Abort::Inexact("a duration is finer than a nanosecond"))?,
        )
    }

    /// The same number, with no zero at the end of its fraction.
    fn trimmed(mut self) -> Self {
        while self.places > 0 && self.units % 10 == 0 {
            (self.units, self.places) = (self.units / 10, self.places - 1);
        }
        self
    }

    /// Whether no other decimal of as many digits is nearest to the same double.
    pub fn fits_double(self) -> bool {
        let Self { units, places } = if self.places == 0 {
            self
        } else {
            self.trimmed()
        };
        units.unsigned_abs()
            <= if places == 0 {
                1 << 53
            } else {
                10_u128.pow(15)
            }
    }

    /// The number without its fraction, if that has 64 bits.
    pub fn whole(self) -> Option<i64> {
        match self.places {
            0 => self.units.try_into().ok(),
            places => (self.units / 10_i128.pow(places)).try_into().ok(),
        }
    }

    pub fn is_negative(self) -> bool {
        self.units < 0
    }

    fn new(units: Option<i128>, places: u32) -> Result<Self> {
        let units = units.filter(|_| places <= 36).ok_or(TOO_LONG)?;
        Ok(Self { units, places })
    }

    pub fn is_zero(self) -> bool {
        self.units == 0
    }

    pub fn to_double(self) -> f64 {
        // One division of two exact doubles rounds correctly.
        if self.units.unsigned_abs() < 1 << 53 && self.places < 16 {
            return self.units as f64 / 10_u64.pow(self.places) as f64;
        }
        self.to_string().parse().unwrap_or(f64::NAN)
    }

    /// The units of both, at the same number of places.
    fn aligned(self, other: Self) -> Result<(i128, i128, u32)> {
        let places = self.places.max(other.places);
        let units = |number: Self| shifted(number.units, places - number.places);
        Ok((units(self)?, units(other)?, places))
    }

    pub fn compare(self, other: Self) -> Result<Ordering> {
        self.aligned(other).map(|(one, other, _)| one.cmp(&other))
    }

    pub fn plus(self, other: Self) -> Result<Self> {
        let (one, other, places) = self.aligned(other)?;
        Self::new(one.checked_add(other), places)
    }

    pub fn negated(self) -> Result<Self> {
        Self::new(self.units.checked_neg(), self.places)
    }

    pub fn times(self, other: Self) -> Result<Self> {
        Self::new(
            self.units.checked_mul(other.units),
            self.places + other.places,
        )
    }

    /// Rounds half to even.
    pub fn over(self, divisor: Self) -> Result<Self> {
        self.over_to_places(
            divisor,
            QUOTIENT_PLACES.max(self.places).max(divisor.places),
        )
    }

    /// The same, to so many significant digits.
    pub(super) fn over_to_digits(self, divisor: Self, digits: u32) -> Result<Self> {
        let mut places = self.places;
        loop {
            let quotient = self.over_to_places(divisor, places)?;
            match { quotient.units }
                .unsigned_abs()
                .checked_ilog10()
                .map_or(0, |log| log + 1)
            {
                _ if self.is_zero() => return Ok(0.into()),
                found if found < digits => places += (digits - found - 1).max(1),
                found if found == digits => return Ok(quotient.trimmed()),
                _ => return Err(TOO_LONG),
            }
        }
    }

    fn over_to_places(self, divisor: Self, places: u32) -> Result<Self> {
        let dividend = shifted(self.units, places + divisor.places - self.places)?;
        let divisor = divisor.units;
        let quotient = dividend.checked_div(divisor).ok_or_else(division_by_zero)?;
        let rounds_away =
            match (2 * (dividend % divisor).unsigned_abs()).cmp(&divisor.unsigned_abs()) {
                Ordering::Equal => quotient % 2 != 0,
                order => order.is_gt(),
            };
        let away = dividend.signum() * divisor.signum();
        Self::new(quotient.checked_add(i128::from(rounds_away) * away), places)
    }

    /// The quotient without its fraction, and the remainder.
    pub fn divided(self, divisor: Self) -> Result<(i64, Self)> {
        let (one, other, places) = self.aligned(divisor)?;
        let quotient = one.checked_div(other).ok_or_else(division_by_zero)?;
        Ok((
            quotient.try_into().map_err(|_| TOO_LONG)?,
            Self::new(Some(one % other), places)?,
        ))
    }

    pub fn floor(self) -> Result<Self> {
        Self::new(Some(self.units.div_euclid(shifted(1, self.places)?)), 0)
    }

    pub fn abs(self) -> Result<Self> {
        Self::new(self.units.checked_abs(), self.places)
    }

    /// Rounds to so many places after the point, or before it if they are negative.
    pub fn rounded(self, places: i64, ties: Ties) -> Result<Self> {
        let Ok(dropped @ 1..) =
            u32::try_from(i64::from(self.places).saturating_sub(places).clamp(0, 99))
        else {
            return Ok(self);
        };
        let Ok(step) = shifted(1, dropped) else {
            return Ok(0.into());
        };
        let (below, rest) = (self.units.div_euclid(step), self.units.rem_euclid(step));
        let is_up = match rest.cmp(&(step - rest)) {
            Ordering::Equal => ties == Ties::Up || below % 2 != 0,
            order => order.is_gt(),
        };
        let units = shifted(below + i128::from(is_up), (-places).max(0) as u32)?;
        Self::new(Some(units), places.max(0) as u32)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (units, places) = (self.units, self.places as usize);
        let digits = format!("{:0>width$}", units.unsigned_abs(), width = places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        let (sign, fraction) = (
            if units < 0 { "-" } else { "" },
            fraction.trim_end_matches('0'),
        );
        let point = if fraction.is_empty() { "" } else { "." };
        write!(f, "{sign}{whole}{point}{fraction}")
    }
}
