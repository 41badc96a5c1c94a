//! One item: its truth, its text, and how it compares.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::{Decimal, numbers};
use crate::image::NodeId;
use crate::native::{Abort, Dialect, Result};
use crate::output::VALUE_END;
use crate::xpath::ast::Comparison;

pub type Text<'a> = Cow<'a, [u8]>;

#[derive(Clone, Debug)]
pub enum Item<'a> {
    Node(NodeId),
    Untyped(Text<'a>),
    String(Text<'a>),
    Integer(i64),
    Decimal(Decimal),
    Double(f64),
    Boolean(bool),
    /// A table's cell with this one value. Its end is added as it is written, which saves a copy.
    Cell(Text<'a>),
}

pub const WRONG_TYPE: Abort = Abort::Error("a value has the wrong type");

impl<'a> Item<'a> {
    pub fn into_owned(self) -> Item<'static> {
        match self {
            Self::Untyped(text) => Item::Untyped(text.into_owned().into()),
            Self::String(text) => Item::String(text.into_owned().into()),
            Self::Cell(text) => Item::Cell(text.into_owned().into()),
            Self::Node(node) => Item::Node(node),
            Self::Integer(number) => Item::Integer(number),
            Self::Decimal(number) => Item::Decimal(number),
            Self::Double(number) => Item::Double(number),
            Self::Boolean(truth) => Item::Boolean(truth),
        }
    }

    /// The same item, with no copy of its text.
    pub fn borrowed(&self) -> Item<'_> {
        match self {
            Self::Untyped(text) => Item::Untyped(Cow::Borrowed(text)),
            Self::String(text) => Item::String(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    /// The memory that it takes.
    #[inline]
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Untyped(Cow::Owned(text))
                | Self::String(Cow::Owned(text))
                | Self::Cell(Cow::Owned(text)) => text.capacity(),
                _ => 0,
            }
    }

    /// The memory that it takes once it owns its text.
    #[inline]
    pub fn owned_bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Untyped(text) | Self::String(text) | Self::Cell(text) => text.len(),
                _ => 0,
            }
    }

    #[inline]
    pub fn truth(&self) -> bool {
        match self {
            Self::Node(_) | Self::Cell(_) => true,
            Self::Untyped(text) | Self::String(text) => !text.is_empty(),
            Self::Integer(number) => *number != 0,
            Self::Decimal(number) => !number.is_zero(),
            Self::Double(number) => *number != 0.0 && !number.is_nan(),
            Self::Boolean(truth) => *truth,
        }
    }

    /// The item as the argument of a function that wants a string.
    #[inline]
    pub fn text(&self) -> Result<&[u8]> {
        match self {
            Self::Untyped(text) | Self::String(text) => Ok(text),
            _ => Err(WRONG_TYPE),
        }
    }

    /// The value cast to a string.
    #[inline]
    pub fn string(self) -> Result<Text<'a>> {
        Ok(match self {
            Self::Untyped(text) | Self::String(text) => text,
            Self::Integer(number) => itoa::Buffer::new()
                .format(number)
                .as_bytes()
                .to_vec()
                .into(),
            Self::Decimal(number) => number.to_string().into_bytes().into(),
            Self::Double(number) => numbers::double_as_string(number)?.into_bytes().into(),
            Self::Boolean(true) => b"true".into(),
            Self::Boolean(false) => b"false".into(),
            Self::Cell(text) => [&text[..], &[VALUE_END]].concat().into(),
            Self::Node(_) => return Err(WRONG_TYPE),
        })
    }

    /// The value as an item of the answer.
    #[inline]
    pub fn serialized(&self, dialect: Dialect) -> Result<Text<'_>> {
        match self {
            Self::Double(0.0) if dialect.writes_zero_unsigned => Ok(b"0".into()),
            Self::Double(number) if dialect.writes_xquery_4_doubles => {
                Ok(numbers::double_in_xquery_4(*number)?.into_bytes().into())
            }
            other => other.borrowed().string(),
        }
    }

    /// The item as an operand of arithmetic.
    #[inline]
    pub fn numeric(&self) -> Result<Item<'static>> {
        match self {
            Self::Untyped(text) => Ok(Item::Double(numbers::parse_double(text)?)),
            Self::Integer(number) => Ok(Item::Integer(*number)),
            Self::Decimal(number) => Ok(Item::Decimal(*number)),
            Self::Double(number) => Ok(Item::Double(*number)),
            _ => Err(WRONG_TYPE),
        }
    }

    #[inline]
    pub fn double(&self) -> Result<f64> {
        match self {
            Self::Untyped(text) => numbers::parse_double(text),
            Self::Integer(number) => Ok(*number as f64),
            Self::Decimal(number) => Ok(number.to_double()),
            Self::Double(number) => Ok(*number),
            _ => Err(WRONG_TYPE),
        }
    }

    pub fn decimal(&self) -> Option<Decimal> {
        match self {
            Self::Integer(number) => Some(Decimal::from(*number)),
            Self::Decimal(number) => Some(*number),
            _ => None,
        }
    }

    /// An untyped value is read as a number beside a number, as in a general comparison.
    #[inline]
    pub fn order(&self, other: &Item<'_>) -> Result<Option<Ordering>> {
        use Item::{Boolean, Integer, String, Untyped};
        Ok(match (self, other) {
            (Untyped(one) | String(one), Untyped(other) | String(other)) => {
                Some(one.as_ref().cmp(other.as_ref()))
            }
            (Integer(one), Integer(other)) => Some(one.cmp(other)),
            (Boolean(one), Boolean(other)) => Some(one.cmp(other)),
            _ => match self.decimal().zip(other.decimal()) {
                Some((one, other)) => Some(one.compare(other)?),
                None => self.double()?.partial_cmp(&other.double()?),
            },
        })
    }

    #[inline]
    pub fn compares(&self, how: Comparison, other: &Item<'_>, dialect: Dialect) -> Result<bool> {
        let order = self.order(other)?;
        if dialect.compares_without_rounding
            && order == Some(Ordering::Equal)
            && self.may_round_to(other)
        {
            return Err(Abort::Inexact(
                "a double is compared with a number that rounds to it",
            ));
        }
        Ok(holds(how, order))
    }

    fn may_round_to(&self, other: &Item<'_>) -> bool {
        match (self, other) {
            (Item::Double(double), Item::Decimal(_)) | (Item::Decimal(_), Item::Double(double)) => {
                (double * 1024.0).fract() != 0.0 || double.abs() > 1e9
            }
            (Item::Integer(_), Item::Integer(_)) => false,
            (Item::Integer(number), _) | (_, Item::Integer(number)) => {
                number.unsigned_abs() > 1 << 53
            }
            _ => false,
        }
    }
}

/// There is no order if one side is NaN.
#[inline]
fn holds(how: Comparison, order: Option<Ordering>) -> bool {
    match how {
        Comparison::NotEqual => order != Some(Ordering::Equal),
        Comparison::Equal => order.is_some_and(Ordering::is_eq),
        Comparison::Less => order.is_some_and(Ordering::is_lt),
        Comparison::LessOrEqual => order.is_some_and(Ordering::is_le),
        Comparison::Greater => order.is_some_and(Ordering::is_gt),
        Comparison::GreaterOrEqual => order.is_some_and(Ordering::is_ge),
    }
}
