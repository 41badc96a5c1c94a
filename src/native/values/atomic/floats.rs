//! Doubles and floats as text, and their rounding, as BaseX and Java have them.

use super::{Decimal, Ties};
use crate::native::{Abort, Dialect, Result};

const UNPRINTABLE: Abort =
    Abort::Inexact("a double is too large or too small to be written as Java does");
/// Between these, BaseX writes a number with no exponent.
const PLAIN: std::ops::Range<f64> = 1e-6..1e6;

/// The shortest digits that stand for a double, with an exponent, if Java finds the same.
pub fn shortest(number: f64) -> Result<String> {
    let text = format!("{number:E}");
    let mantissa = text.bytes().take_while(|&byte| byte != b'E');
    let digits = mantissa.filter(u8::is_ascii_digit).count();
    // Before release 19, Java can add a digit to a power of two, and to a large number that lies near
    // the middle between two doubles.
    let is_power_of_two = number.to_bits() << 12 == 0;
    let is_usual = number.is_normal()
        && !(1e15..1e40).contains(&number.abs())
        && !(is_power_of_two && digits > 15);
    let is_round = (1e15..1e22).contains(&number.abs()) && digits <= 3;
    (is_usual || is_round).then_some(text).ok_or(UNPRINTABLE)
}

fn special(number: f64) -> Option<String> {
    match number {
        f64::INFINITY => Some("INF".to_owned()),
        f64::NEG_INFINITY => Some("-INF".to_owned()),
        _ => (number == 0.0 || number.is_nan()).then(|| number.to_string()),
    }
}

pub fn with_point(scientific: String) -> String {
    match scientific.contains('.') {
        true => scientific,
        false => scientific.replace('E', ".0E"),
    }
}

pub fn double_as_string(number: f64) -> Result<String> {
    const MAX_PLACES: usize = 17;
    if let Some(text) = special(number) {
        return Ok(text);
    }
    let scientific = shortest(number)?;
    if !PLAIN.contains(&number.abs()) {
        return Ok(with_point(scientific));
    }
    let plain = number.to_string();
    if (plain.split_once('.')).is_none_or(|(_, places)| places.len() <= MAX_PLACES) {
        return Ok(plain);
    }
    Ok(format!("{number:.MAX_PLACES$}")
        .trim_end_matches('0')
        .to_owned())
}

pub fn double_in_xquery_4(number: f64) -> Result<String> {
    match number.abs() {
        1e-6..1e21 => shortest(number).map(|_| number.to_string()),
        _ => special(number).ok_or(UNPRINTABLE),
    }
}

/// BaseX takes eight digits, or Java's own form if that is shorter.
pub fn float_as_string(number: f32) -> Result<String> {
    let (wide, size) = (f64::from(number), number.abs());
    if let Some(text) = special(wide) {
        return Ok(text);
    }
    let is_plain = (1e-6..1e6).contains(&size);
    let own = match format!("{wide:.7E}").split_once('E') {
        Some((digits, exponent)) if !is_plain => with_point(format!(
            "{}E{exponent}",
            digits.trim_end_matches('0').trim_end_matches('.')
        )),
        _ => format!("{wide:.7}").trim_end_matches('0').to_owned(),
    };
    let of_java = match (1e-3..1e7).contains(&size) {
        true => format!("{number:?}"),
        false => with_point(format!("{number:E}")),
    };
    let is_shorter = of_java.len() < own.len() && !(is_plain && of_java.contains('E'));
    // Before release 19, Java can add digits to these.
    let is_unusual =
        !number.is_normal() || number.to_bits() << 9 == 0 || (1e7..1e27).contains(&size);
    let text = match is_shorter {
        true if is_unusual => return Err(UNPRINTABLE),
        true => of_java,
        false => own,
    };
    Ok(text
        .strip_suffix(".0")
        .unwrap_or(&text)
        .trim_end_matches('.')
        .to_owned())
}

/// The decimal that has a double's shortest digits.
pub fn as_written(number: f64) -> Result<Decimal> {
    if number != 0.0 {
        shortest(number)?;
    }
    Decimal::parse(number.to_string().as_bytes())
}

/// Rounds to so many places after the point.
pub fn rounded(number: f64, places: i64, ties: Ties, dialect: Dialect) -> Result<f64> {
    const UNSURE: Abort = Abort::Inexact("the releases of BaseX round this double differently");
    if number == 0.0 || !number.is_finite() {
        return Ok(number);
    } else if places == 0 && ties == Ties::Up {
        return Ok(if number.fract() == -0.5 {
            number.ceil()
        } else {
            number.round()
        });
    } else if !(-15..=20).contains(&places) || number.abs() > 1e18 {
        return Err(UNSURE);
    }
    // Far more places than any rounding keeps still tell a tie from a near miss.
    let exact = Decimal::parse(
        format!(
            "{number:.*}",
            36 - (number.abs().log10().max(0.0) as usize + 1)
        )
        .as_bytes(),
    )?;
    let exact = exact.rounded(places, ties)?.to_double().copysign(number);
    let scaled = rounded_by_scaling(number, places, ties);
    match dialect.release {
        (9, _) => Ok(scaled),
        (12, 4..) => Ok(exact),
        _ if scaled.to_bits() == exact.to_bits() => Ok(exact),
        _ => Err(UNSURE),
    }
}

/// BaseX 9 multiplies first, and so can take a near miss for a tie.
fn rounded_by_scaling(number: f64, places: i64, ties: Ties) -> f64 {
    let scale: f64 = format!("1e{}", places + 1).parse().unwrap_or(1.0);
    let tenths = number.abs() * scale;
    let last = tenths % 10.0;
    let change = match ties {
        _ if last < 5.0 => -last,
        Ties::Even if last == 5.0 && tenths % 20.0 != 15.0 => -5.0,
        _ => 10.0 - last,
    };
    ((tenths + change) / scale).copysign(number)
}
