//! One item: its type, its truth and its text.

use std::borrow::Cow;
use std::sync::Arc;

use base64::Engine;

use super::atomic::{floats, numbers};
use super::{Array, Closure, Decimal, Duration, Made, Map, Moment};
use crate::image::NodeId;
use crate::native::fault::{Fault, fault, type_error};
use crate::native::{Abort, Result};
use crate::output::VALUE_END;
use crate::xpath::Atomic;

pub type Text<'a> = Cow<'a, [u8]>;

/// A message quotes at most this many characters of a value.
const QUOTED_CHARS: usize = 60;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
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
    Float(f32),
    /// An integer of a type that restricts `xs:integer`.
    Restricted(Atomic, i64),
    /// A URI, a string of a type that restricts `xs:string`, or the bytes of a binary value. A QName
    /// has its URI, a zero byte, and the name as it is written.
    Labelled(Atomic, Text<'a>),
    Moment(Moment),
    Duration(Duration),
    #[serde(skip)]
    Map(Arc<Map>),
    #[serde(skip)]
    Array(Arc<Array>),
    #[serde(skip)]
    Function(Arc<Closure>),
    #[serde(skip)]
    Made(Made),
    /// The value of a variable that has an error, which counts only if the variable is read.
    #[serde(skip)]
    Failed(Arc<Fault>),
}

impl<'a> Item<'a> {
    pub fn of_string(text: impl Into<String>) -> Self {
        Self::String(text.into().into_bytes().into())
    }

    pub fn of_uri(text: impl Into<Text<'a>>) -> Self {
        Self::Labelled(Atomic::AnyUri, text.into())
    }

    pub fn of_name(uri: &[u8], written: &[u8]) -> Self {
        Self::Labelled(Atomic::QName, [uri, &[0], written].concat().into())
    }

    pub fn into_owned(self) -> Item<'static> {
        let owned = |text: Text<'_>| Text::Owned(text.into_owned());
        match self {
            Self::Untyped(text) => Item::Untyped(owned(text)),
            Self::String(text) => Item::String(owned(text)),
            Self::Cell(text) => Item::Cell(owned(text)),
            Self::Labelled(kind, text) => Item::Labelled(kind, owned(text)),
            Self::Node(node) => Item::Node(node),
            Self::Integer(number) => Item::Integer(number),
            Self::Decimal(number) => Item::Decimal(number),
            Self::Double(number) => Item::Double(number),
            Self::Boolean(truth) => Item::Boolean(truth),
            Self::Float(number) => Item::Float(number),
            Self::Restricted(kind, number) => Item::Restricted(kind, number),
            Self::Moment(moment) => Item::Moment(moment),
            Self::Duration(duration) => Item::Duration(duration),
            Self::Map(map) => Item::Map(map),
            Self::Array(array) => Item::Array(array),
            Self::Function(function) => Item::Function(function),
            Self::Made(node) => Item::Made(node),
            Self::Failed(fault) => Item::Failed(fault),
        }
    }

    /// The same item, with no copy of its text.
    #[inline]
    pub fn borrowed(&self) -> Item<'_> {
        match self {
            Self::Untyped(text) => Item::Untyped(Cow::Borrowed(text)),
            Self::String(text) => Item::String(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    /// The memory that it takes. Of what several items share, each counts its part.
    #[inline]
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Untyped(text)
                | Self::String(text)
                | Self::Cell(text)
                | Self::Labelled(_, text) => match text {
                    Cow::Owned(text) => text.capacity(),
                    Cow::Borrowed(_) => 0,
                },
                Self::Map(_) | Self::Array(_) | Self::Function(_) | Self::Made(_) => {
                    self.shared_bytes()
                }
                _ => 0,
            }
    }

    #[inline(never)]
    fn shared_bytes(&self) -> usize {
        match self {
            Self::Map(map) => map.weight.bytes / Arc::strong_count(map),
            Self::Array(array) => array.weight.bytes / Arc::strong_count(array),
            Self::Function(own) => own.weight.bytes / Arc::strong_count(own),
            Self::Made(node) => node.tree.bytes / Arc::strong_count(&node.tree),
            _ => 0,
        }
    }

    /// The memory that it takes once it owns its text.
    #[inline]
    pub fn owned_bytes(&self) -> usize {
        match self {
            Self::Untyped(text)
            | Self::String(text)
            | Self::Cell(text)
            | Self::Labelled(_, text) => size_of::<Self>() + text.len(),
            other => other.bytes(),
        }
    }

    pub fn is_node(&self) -> bool {
        matches!(self, Self::Node(_) | Self::Made(_))
    }

    /// Its type, if it is atomic.
    #[inline]
    pub fn atomic_type(&self) -> Option<Atomic> {
        Some(match self {
            Self::Untyped(_) => Atomic::Untyped,
            Self::String(_) | Self::Cell(_) => Atomic::String,
            Self::Integer(_) => Atomic::Integer,
            Self::Decimal(_) => Atomic::Decimal,
            Self::Double(_) => Atomic::Double,
            Self::Float(_) => Atomic::Float,
            Self::Boolean(_) => Atomic::Boolean,
            Self::Restricted(kind, _) | Self::Labelled(kind, _) => *kind,
            Self::Moment(moment) => moment.kind,
            Self::Duration(duration) => duration.kind,
            Self::Node(_)
            | Self::Made(_)
            | Self::Map(_)
            | Self::Array(_)
            | Self::Function(_)
            | Self::Failed(_) => return None,
        })
    }

    #[inline]
    pub fn is_number(&self) -> bool {
        matches!(
            self,
            Self::Integer(_)
                | Self::Decimal(_)
                | Self::Double(_)
                | Self::Float(_)
                | Self::Restricted(..)
        )
    }

    pub fn is_nan(&self) -> bool {
        matches!(self, Self::Double(_) | Self::Float(_)) && self.double().is_ok_and(f64::is_nan)
    }

    /// Names it in a message.
    #[cold]
    pub fn described(&self) -> String {
        let (kind, text) = match self {
            Self::Node(_) | Self::Made(_) => return "a node".to_owned(),
            Self::Map(_) => return "a map".to_owned(),
            Self::Array(_) => return "an array".to_owned(),
            Self::Function(_) | Self::Failed(_) => return "a function".to_owned(),
            Self::Untyped(_) => ("value".to_owned(), self.borrowed().string()),
            _ => (
                self.atomic_type().unwrap_or(Atomic::Any).to_string(),
                self.borrowed().string(),
            ),
        };
        let Ok(text) = text else {
            return format!("an {kind}");
        };
        let text = String::from_utf8_lossy(&text[..text.len().min(5 * QUOTED_CHARS)]);
        match text.char_indices().nth(QUOTED_CHARS) {
            _ if text.is_empty() => format!("the empty {kind} \"\""),
            Some((cut, _)) => format!("the {kind} {:?}…", &text[..cut]),
            None => format!("the {kind} {text:?}"),
        }
    }

    #[cold]
    pub fn is_not(&self, wanted: impl std::fmt::Display) -> Abort {
        type_error(format!("expected {wanted}, and found {}", self.described()))
    }

    /// The effective boolean value of this item alone.
    #[inline]
    pub fn truth(&self) -> Result<bool> {
        Ok(match self {
            Self::Boolean(truth) => *truth,
            Self::Node(_) | Self::Made(_) | Self::Cell(_) => true,
            Self::Decimal(number) => !number.is_zero(),
            _ if self.is_number() => self.double().is_ok_and(|own| own != 0.0 && !own.is_nan()),
            _ => {
                let no_truth = || {
                    fault(
                        "FORG0006",
                        format!("{} is neither true nor false", self.described()),
                    )
                };
                !self.as_text().ok_or_else(no_truth)?.is_empty()
            }
        })
    }

    /// Its text, if a function that wants a string takes it.
    #[inline]
    pub fn as_text(&self) -> Option<&Text<'a>> {
        match self {
            Self::Untyped(text) | Self::String(text) => Some(text),
            Self::Labelled(kind, text) if *kind == Atomic::AnyUri || kind.is(Atomic::String) => {
                Some(text)
            }
            _ => None,
        }
    }

    #[inline]
    pub fn text(&self) -> Result<&Text<'a>> {
        self.as_text().ok_or_else(|| self.is_not("a string"))
    }

    /// The URI, the prefix and the local part of a QName.
    pub fn name_parts(&self) -> Option<[&[u8]; 3]> {
        let Self::Labelled(Atomic::QName, text) = self else {
            return None;
        };
        let (uri, written) = text.split_at(memchr::memchr(0, text)?);
        Some(match memchr::memchr(b':', written) {
            Some(colon) => [uri, &written[1..colon], &written[colon + 1..]],
            None => [uri, &[], &written[1..]],
        })
    }

    /// The value cast to a string.
    #[inline]
    pub fn string(self) -> Result<Text<'a>> {
        match self {
            Self::Untyped(text) | Self::String(text) => Ok(text),
            other => other.spelled(),
        }
    }

    fn spelled(self) -> Result<Text<'a>> {
        let text = match self {
            Self::Integer(number) | Self::Restricted(_, number) => {
                itoa::Buffer::new().format(number).to_owned()
            }
            Self::Decimal(number) => number.to_string(),
            Self::Double(number) => floats::double_as_string(number)?,
            Self::Float(number) => floats::float_as_string(number)?,
            Self::Boolean(true) => return Ok(b"true".into()),
            Self::Boolean(false) => return Ok(b"false".into()),
            Self::Cell(text) => return Ok([&text[..], &[VALUE_END]].concat().into()),
            Self::Moment(moment) => moment.to_string(),
            Self::Duration(duration) => duration.to_string(),
            Self::Labelled(Atomic::HexBinary, bytes) => hex::encode_upper(bytes),
            Self::Labelled(Atomic::Base64Binary, bytes) => {
                base64::prelude::BASE64_STANDARD.encode(bytes)
            }
            Self::Labelled(Atomic::QName, text) => {
                let start = memchr::memchr(0, &text).map_or(0, |end| end + 1);
                return Ok(super::strings::part(&text, start..text.len()));
            }
            Self::Labelled(_, text) | Self::Untyped(text) | Self::String(text) => return Ok(text),
            Self::Node(_) | Self::Made(_) | Self::Failed(_) => return Err(Abort::Mistyped),
            Self::Map(_) | Self::Array(_) | Self::Function(_) => {
                return Err(fault(
                    "FOTY0014",
                    format!("{} has no string value", self.described()),
                ));
            }
        };
        Ok(text.into_bytes().into())
    }

    /// The item as an operand of arithmetic.
    #[inline]
    pub fn numeric(&self) -> Result<Item<'static>> {
        match *self {
            Self::Untyped(ref text) => Ok(Item::Double(numbers::parse_double(text)?)),
            Self::Integer(number) | Self::Restricted(_, number) => Ok(Item::Integer(number)),
            Self::Decimal(number) => Ok(Item::Decimal(number)),
            Self::Double(number) => Ok(Item::Double(number)),
            Self::Float(number) => Ok(Item::Float(number)),
            _ => Err(self.is_not("a number")),
        }
    }

    #[inline]
    pub fn double(&self) -> Result<f64> {
        match *self {
            Self::Untyped(ref text) => numbers::parse_double(text),
            Self::Integer(number) | Self::Restricted(_, number) => Ok(number as f64),
            Self::Decimal(number) => Ok(number.to_double()),
            Self::Double(number) => Ok(number),
            Self::Float(number) => Ok(number.into()),
            _ => Err(self.is_not("a number")),
        }
    }

    pub fn float(&self) -> Result<f32> {
        match *self {
            Self::Integer(number) | Self::Restricted(_, number) => Ok(number as f32),
            Self::Decimal(number) => Ok(number.to_string().parse().unwrap_or(f32::NAN)),
            _ => self.double().map(|number| number as f32),
        }
    }

    #[inline]
    pub fn integer(&self) -> Option<i64> {
        match *self {
            Self::Integer(number) | Self::Restricted(_, number) => Some(number),
            _ => None,
        }
    }

    #[inline]
    pub fn decimal(&self) -> Option<Decimal> {
        match self {
            Self::Decimal(number) => Some(*number),
            _ => self.integer().map(Decimal::from),
        }
    }
}
