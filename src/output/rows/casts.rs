//! How a value's text is cast to each type.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::types::{Scalar, Value};

impl Scalar {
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
            Self::Timestamp => timestamp(trimmed()?).map(Value::Timestamp),
            Self::Decimal { precision, scale } => {
                decimal(trimmed()?, precision, scale).map(|digits| Value::Decimal(digits, scale))
            }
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

/// An exponent is allowed, since a sum of values from a document is a double.
fn decimal(text: &str, precision: u8, scale: u8) -> Option<i128> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let all = || whole.bytes().chain(fraction.bytes());
    if all().next().is_none() || !all().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let shift = i64::from(exponent.parse::<i32>().ok()?) + i64::from(scale) - fraction.len() as i64;
    let kept = (whole.len() + fraction.len()).saturating_sub(shift.min(0).unsigned_abs() as usize);
    if all().skip(kept).any(|digit| digit != b'0') {
        return None;
    }
    let append = |sum: i128, digit: u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
    let size = match all().take(kept).try_fold(0, append)? {
        0 => 0,
        size => size.checked_mul(10_i128.checked_pow(u32::try_from(shift.max(0)).ok()?)?)?,
    };
    let sign = if mantissa.starts_with('-') { -1 } else { 1 };
    (size < 10_i128.pow(precision.into())).then_some(sign * size)
}

/// A time zone is allowed and dropped, since no format's date has one.
fn date(text: &str) -> Option<NaiveDate> {
    let (date, zone) = leading_date(text)?;
    (matches!(zone.len(), 0 | 1 | 6) && offset_minutes(zone).is_some()).then_some(date)
}

/// Gives what follows the date too.
fn leading_date(text: &str) -> Option<(NaiveDate, &str)> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (year, rest) = text.split_once('-')?;
    let (month, rest) = rest.split_at_checked(2)?;
    let (day, rest) = rest.strip_prefix('-')?.split_at_checked(2)?;
    let is_year = year.len() == 4 || year.len() > 4 && !year.starts_with('0');
    let year = i32::try_from(digits(year).filter(|_| is_year)?).ok()?;
    NaiveDate::from_ymd_opt(sign * year, digits(month)?, digits(day)?).zip(Some(rest))
}

/// Digits beyond the microseconds are dropped.
fn timestamp(text: &str) -> Option<NaiveDateTime> {
    let (date, rest) = leading_date(text)?;
    let (clock, rest) = rest.strip_prefix(['T', ' '])?.split_at_checked(8)?;
    let mut fields = (clock.split(':')).map(|field| digits(field).filter(|_| field.len() == 2));
    let (hours, minutes, seconds) = (fields.next()??, fields.next()??, fields.next()??);
    let (fraction, zone) = match rest.strip_prefix('.') {
        Some(rest) => Some(rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count()))
            .filter(|(fraction, _)| !fraction.is_empty())?,
        None => ("", rest),
    };
    let micros = (fraction.bytes().chain([b'0'; 6]).take(6))
        .fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
    let local = match (hours, minutes, seconds, micros) {
        (24, 0, 0, 0) => date.succ_opt()?.and_time(NaiveTime::MIN),
        _ => date.and_hms_micro_opt(hours, minutes, seconds, micros)?,
    };
    let offset = offset_minutes(zone.strip_prefix(' ').unwrap_or(zone))?;
    local.checked_sub_signed(TimeDelta::minutes(offset))
}

/// Takes no zone, `Z`, `+01:00`, `+0100` and `+01`.
fn offset_minutes(zone: &str) -> Option<i64> {
    if matches!(zone, "" | "Z") {
        return Some(0);
    }
    let (hours, rest) = zone.strip_prefix(['+', '-'])?.split_at_checked(2)?;
    let minutes = match rest.strip_prefix(':').unwrap_or(rest) {
        _ if rest.is_empty() => 0,
        minutes => digits(minutes).filter(|&number| minutes.len() == 2 && number < 60)?,
    };
    let size = i64::from(digits(hours)? * 60 + minutes);
    (size <= 14 * 60).then_some(if zone.starts_with('-') { -size } else { size })
}

fn digits(text: &str) -> Option<u32> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_cast_as_in_xpath() {
        let date =
            |year, month, day| Value::Date(NaiveDate::from_ymd_opt(year, month, day).unwrap());
        for (scalar, text, value) in [
            (Scalar::Integer, "\n +007\t", Value::Integer(7)),
            (Scalar::Integer, " ", Value::Null),
            (Scalar::Number, "-.5E1", Value::Number(-5.0)),
            (Scalar::Number, "1.", Value::Number(1.0)),
            (Scalar::Boolean, " 0", Value::Boolean(false)),
            (Scalar::Date, "2024-02-29-14:00", date(2024, 2, 29)),
            (Scalar::Date, "12345-01-01Z", date(12345, 1, 1)),
            (Scalar::String, " ", Value::String(b" ")),
        ] {
            assert_eq!(scalar.cast(text.as_bytes()), Some(value), "{text}");
        }
        for (scalar, texts) in [
            (Scalar::Integer, "1.0 1e3 1_000 9223372036854775808 - ١"),
            (Scalar::Number, "inf nan Infinity 1,5 0x10 1f . e1 --1"),
            (Scalar::Boolean, "True yes 2"),
            (
                Scalar::Date,
                "2023-02-29 2023-1-01 23-01-01 02023-01-01 2023-01-01T00:00:00 2023-01-01+14:01 \
             2023-+1-01 +023-01-01 2023 2023-é-01 99999999999-01-01",
            ),
        ] {
            for text in texts.split(' ') {
                assert_eq!(scalar.cast(text.as_bytes()), None, "{text}");
            }
        }
    }

    #[test]
    fn timestamps_and_decimals_keep_their_digits() {
        let money = Scalar::Decimal {
            precision: 18,
            scale: 4,
        };
        let widest = Scalar::Decimal {
            precision: 38,
            scale: 0,
        };
        let written = |scalar: Scalar, text: &str| {
            let mut out = Vec::new();
            super::super::text::bare(scalar.cast(text.as_bytes())?, &mut out);
            String::from_utf8(out).ok()
        };
        for (scalar, text, expected) in [
            (
                Scalar::Timestamp,
                "2023-04-06T01:30:00.250+02:00",
                "2023-04-05T23:30:00.25Z",
            ),
            (
                Scalar::Timestamp,
                "2023-04-06 08:00:00",
                "2023-04-06T08:00:00Z",
            ),
            (
                Scalar::Timestamp,
                "2023-04-06 08:00:00 -0130",
                "2023-04-06T09:30:00Z",
            ),
            (
                Scalar::Timestamp,
                "2023-04-06T08:00:00.1234567+01",
                "2023-04-06T07:00:00.123456Z",
            ),
            (
                Scalar::Timestamp,
                "2023-12-31T24:00:00Z",
                "2024-01-01T00:00:00Z",
            ),
            (money, "98765432109876.5432", "98765432109876.5432"),
            (money, "-.5", "-0.5000"),
            (money, "+001.250000", "1.2500"),
            (money, "1.5000003E6", "1500000.3000"),
            (money, "0e99", "0.0000"),
            (widest, &"9".repeat(38), &"9".repeat(38)),
        ] {
            assert_eq!(written(scalar, text).as_deref(), Some(expected), "{text}");
        }
        for (scalar, texts) in [
            (
                Scalar::Timestamp,
                "2023-04-06 2023-04-06T08:00 2023-04-06T24:00:01 2023-04-06T08:00:60 2023-04-06T08:00:00. \
                 2023-04-06T8:00:000 2023-04-06T08:00:00+15:00 2023-04-06T08:00:00+1 2023-04-06T08:00:0é",
            ),
            (
                money,
                "0.00001 100000000000000 1e-5 1e99 1e . 1,5 --1 NaN 1e-2147483648",
            ),
            (widest, &"9".repeat(60)),
        ] {
            for text in texts.split(' ') {
                assert_eq!(written(scalar, text), None, "{text}");
            }
        }
    }
}
