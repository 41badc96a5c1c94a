//! `xs:decimal`, exact up to 38 digits. BaseX has no such limit, so beyond it there is no result.

use std::cmp::Ordering;
use std::fmt;

use crate::native::{Abort, Result};

/// BaseX rounds a quotient to this many places, or to those of an operand that has more.
const QUOTIENT_PLACES: u32 = 18;
const TOO_LONG: Abort = Abort::Inexact("a decimal has too many digits");
pub const DIVISION_BY_ZERO: Abort = Abort::Error("a division by zero");

/// The number is `units` over ten to the power of `places`.
#[derive(Clone, Copy, Debug)]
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
        let invalid = Abort::Error("a value is no decimal");
        let text = String::from_utf8_lossy(text.trim_ascii());
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        if fraction.starts_with(['+', '-']) {
            return Err(invalid);
        }
        let units = format!("{whole}{fraction}").parse().map_err(|_| invalid)?;
        Self::new(Some(units), fraction.len() as u32)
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
        let places = QUOTIENT_PLACES.max(self.places).max(divisor.places);
        let (dividend, divisor) = (
            shifted(self.units, places + divisor.places - self.places)?,
            divisor.units,
        );
        let quotient = dividend.checked_div(divisor).ok_or(DIVISION_BY_ZERO)?;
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
        let quotient = one.checked_div(other).ok_or(DIVISION_BY_ZERO)?;
        Ok((
            quotient.try_into().map_err(|_| TOO_LONG)?,
            Self::new(Some(one % other), places)?,
        ))
    }

    pub fn floor(self) -> Result<Self> {
        Self::new(Some(self.units.div_euclid(shifted(1, self.places)?)), 0)
    }

    /// Rounds half upwards.
    pub fn round(self) -> Result<Self> {
        self.plus(Self {
            units: 5,
            places: 1,
        })?
        .floor()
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
