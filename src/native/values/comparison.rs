//! How atomic values compare, and the keys under which equal ones meet in a hash table.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::atomic::cast;
use super::{Item, Text};
use crate::native::fault::type_error;
use crate::native::{Abort, Dialect, Result};
use crate::xpath::Atomic;
use crate::xpath::ast::Comparison;

/// Values can only be equal within one family.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Text,
    Number,
    Duration,
    /// Its values have exactly this type.
    Other(Atomic),
}

/// Values are equal, or both NaN, if their keys are.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    Text(Text<'a>),
    /// The bits of a double.
    Number(u64),
    /// Any other value has its type, or that of its family, and a canonical form.
    Other(Atomic, Box<[u8]>),
}

impl Key<'_> {
    pub fn of_double(number: f64) -> Self {
        // Adding zero turns -0 into 0, which it equals.
        Self::Number(
            if number.is_nan() {
                f64::NAN
            } else {
                number + 0.0
            }
            .to_bits(),
        )
    }

    pub fn into_owned(self) -> Key<'static> {
        match self {
            Self::Text(text) => Key::Text(text.into_owned().into()),
            Self::Number(bits) => Key::Number(bits),
            Self::Other(kind, form) => Key::Other(kind, form),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) => text.len(),
                Self::Number(_) => 0,
                Self::Other(_, form) => form.len(),
            }
    }
}

/// Looks a key up among those that own their text, which have another lifetime.
#[derive(Hash)]
pub struct Sought<'k, 'a>(pub &'k Key<'a>);

impl indexmap::Equivalent<Key<'static>> for Sought<'_, '_> {
    #[inline]
    fn equivalent(&self, key: &Key<'static>) -> bool {
        let key: &Key<'_> = key;
        key == self.0
    }
}

impl<'a> Item<'a> {
    #[inline]
    pub fn family(&self) -> Family {
        match self {
            Self::Duration(_) => Family::Duration,
            _ if self.as_text().is_some() => Family::Text,
            _ if self.is_number() => Family::Number,
            _ => Family::Other(self.atomic_type().unwrap_or(Atomic::Any)),
        }
    }

    /// An untyped value counts as a string.
    #[inline]
    pub fn key(&self, dialect: Dialect) -> Result<Key<'_>> {
        match self.as_text() {
            Some(text) => Ok(Key::Text(Cow::Borrowed(text))),
            None => self.key_of_no_text(dialect),
        }
    }

    fn key_of_no_text(&self, dialect: Dialect) -> Result<Key<'static>> {
        let other = |kind: Atomic, parts: &[&[u8]]| Ok(Key::Other(kind, parts.concat().into()));
        match self {
            Self::Double(number) => Ok(Key::of_double(*number)),
            // Beside a float, a decimal is rounded to one.
            Self::Float(number) if number.is_finite() && (number * 1024.0).fract() != 0.0 => {
                Err(Abort::Inexact("a float may equal several other numbers"))
            }
            Self::Float(number) => Ok(Key::of_double((*number).into())),
            Self::Boolean(truth) => other(Atomic::Boolean, &[&[u8::from(*truth)]]),
            Self::Moment(own) => other(own.kind, &[&own.instant(dialect)?.to_le_bytes()]),
            Self::Duration(own) => other(
                Atomic::Duration,
                &[&own.months.to_le_bytes(), &own.nanos().to_le_bytes()],
            ),
            Self::Labelled(kind, bytes) => match self.name_parts() {
                Some([uri, _, local]) => other(*kind, &[uri, &[0], local]),
                None => other(*kind, &[bytes]),
            },
            _ => match self.decimal().ok_or(Abort::Mistyped)? {
                number if number.fits_double() => Ok(Key::of_double(number.to_double())),
                number => other(Atomic::Decimal, &[number.to_string().as_bytes()]),
            },
        }
    }

    /// A general comparison, in which an untyped value takes the other's type.
    #[inline]
    pub fn compares(&self, how: Comparison, other: &Item<'_>, dialect: Dialect) -> Result<bool> {
        use Item::{Double, Integer, String, Untyped};
        let order = match (self, other) {
            (Untyped(one) | String(one), Untyped(other) | String(other)) => {
                Some(one.as_ref().cmp(other.as_ref()))
            }
            (Integer(one), Integer(other)) => Some(one.cmp(other)),
            (Untyped(_), Integer(-999_999_999..=999_999_999) | Double(_) | Item::Decimal(_))
            | (Double(_) | Item::Decimal(_), Untyped(_)) => {
                self.double()?.partial_cmp(&other.double()?)
            }
            (Untyped(_), _) => return self.beside(other)?.compares_as_value(how, other, dialect),
            (_, Untyped(_)) => return self.compares_as_value(how, &other.beside(self)?, dialect),
            _ => return self.compares_as_value(how, other, dialect),
        };
        Ok(holds(how, order))
    }

    /// The double that an untyped value is compared with, if this is a number that plainly is one.
    #[inline]
    pub fn as_bound(&self) -> Option<f64> {
        match self {
            Self::Integer(-999_999_999..=999_999_999) | Self::Double(_) | Self::Decimal(_) => {
                self.double().ok()
            }
            _ => None,
        }
    }

    /// What an untyped value becomes when it is compared with the other.
    fn beside(&self, other: &Item<'_>) -> Result<Item<'_>> {
        match (other.family(), other.atomic_type()) {
            (Family::Text, _) => Ok(self.borrowed()),
            (Family::Number, _) => self.numeric(),
            (_, kind) => cast(self.borrowed(), kind.ok_or(Abort::Mistyped)?),
        }
    }

    /// A value comparison, in which an untyped value is a string.
    pub fn compares_as_value(
        &self,
        how: Comparison,
        other: &Item<'_>,
        dialect: Dialect,
    ) -> Result<bool> {
        let is_equality = matches!(how, Comparison::Equal | Comparison::NotEqual);
        if is_equality
            && self.family() == other.family()
            && !matches!(self.family(), Family::Text | Family::Number)
            && !matches!(self, Self::Moment(_))
        {
            let is_equal = self.key(dialect)? == other.key(dialect)?;
            return Ok(is_equal == (how == Comparison::Equal));
        }
        let order = match (self, other) {
            (Self::Moment(one), Item::Moment(other)) if is_equality && one.kind == other.kind => {
                Some(one.minus(other, dialect)?.cmp(&0))
            }
            _ => self.order(other, dialect)?,
        };
        if dialect.compares_without_rounding()
            && order == Some(Ordering::Equal)
            && self.may_round_to(other)
        {
            return Err(Abort::Inexact(
                "a double is compared with a number that rounds to it",
            ));
        }
        Ok(holds(how, order))
    }

    /// There is none if one is NaN. An untyped value is a string.
    #[inline]
    pub fn order(&self, other: &Item<'_>, dialect: Dialect) -> Result<Option<Ordering>> {
        use Item::{Boolean, Double, Duration, Float, Integer, Labelled, Moment};
        if let Some((one, other)) = self.as_text().zip(other.as_text()) {
            return Ok(Some(one.as_ref().cmp(other.as_ref())));
        }
        Ok(match (self, other) {
            (Integer(one), Integer(other)) => Some(one.cmp(other)),
            (Boolean(one), Boolean(other)) => Some(one.cmp(other)),
            _ if self.is_number() && other.is_number() => {
                match (self.decimal().zip(other.decimal()), self, other) {
                    (Some((one, other)), ..) => Some(one.compare(other)?),
                    (None, Double(_), _) | (None, _, Double(_)) | (None, Float(_), Float(_)) => {
                        self.double()?.partial_cmp(&other.double()?)
                    }
                    _ => self.float()?.partial_cmp(&other.float()?),
                }
            }
            (Moment(one), Moment(other)) if one.kind == other.kind && one.is_ordered() => {
                Some(one.minus(other, dialect)?.cmp(&0))
            }
            (Duration(one), Duration(other))
                if one.kind == other.kind && one.kind != Atomic::Duration =>
            {
                Some((one.months, one.nanos()).cmp(&(other.months, other.nanos())))
            }
            (Labelled(kind, one), Labelled(same, other))
                if kind == same && *kind != Atomic::QName =>
            {
                Some(one.as_ref().cmp(other.as_ref()))
            }
            _ => return Err(self.incomparable(other, dialect)),
        })
    }

    #[cold]
    fn incomparable(&self, other: &Item<'_>, dialect: Dialect) -> Abort {
        let is_binary = |item: &Item<'_>| {
            matches!(
                item,
                Item::Labelled(Atomic::HexBinary | Atomic::Base64Binary, _)
            )
        };
        if dialect.speaks_xquery_4()
            && (self.family() == other.family() || is_binary(self) && is_binary(other))
        {
            return Abort::Inexact("XQuery 4 compares more types than XPath 3.1");
        }
        type_error(format!(
            "{} cannot be compared with {}",
            self.described(),
            other.described()
        ))
    }

    fn may_round_to(&self, other: &Item<'_>) -> bool {
        let (binary, exact) = match (self.decimal(), other.decimal()) {
            (None, Some(exact)) => (self, exact),
            (Some(exact), None) => (other, exact),
            _ => return false,
        };
        let is_short = |number: f64| {
            (number * 1024.0).fract() == 0.0 && (number.fract() == 0.0 || number.abs() < 1e9)
        };
        !(exact.fits_double() && binary.double().is_ok_and(is_short))
    }
}

/// There is no order if one side is NaN.
#[inline]
pub fn holds(how: Comparison, order: Option<Ordering>) -> bool {
    match how {
        Comparison::NotEqual => order != Some(Ordering::Equal),
        Comparison::Equal => order.is_some_and(Ordering::is_eq),
        Comparison::Less => order.is_some_and(Ordering::is_lt),
        Comparison::LessOrEqual => order.is_some_and(Ordering::is_le),
        Comparison::Greater => order.is_some_and(Ordering::is_gt),
        Comparison::GreaterOrEqual => order.is_some_and(Ordering::is_ge),
    }
}
