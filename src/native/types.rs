//! Sequence types: what matches one, and how an argument is converted to one.

use std::fmt;

use super::evaluate::Evaluator;
use super::fault::{At, fault};
use super::values::atomic::cast;
use super::values::{Column, Item, Items};
use super::{Abort, Result};
use crate::statistics::NodeKind;
use crate::xpath::Atomic;
use crate::xpath::ast::{ItemType, KindTest, Name, Occurrence, SequenceType};
use crate::xpath::functions::{Class, Shape};

#[derive(Clone)]
pub struct SequenceTest {
    pub item: ItemTest,
    pub occurrence: Occurrence,
}

#[derive(Clone)]
pub enum ItemTest {
    Nothing,
    Any,
    Node(Option<NodeKind>, Option<Name>),
    Atomic(Atomic),
    Function(Option<usize>),
    Map(Option<(Atomic, Box<SequenceTest>)>),
    Array(Option<Box<SequenceTest>>),
}

#[derive(Clone)]
pub struct Conversion {
    pub test: SequenceTest,
    /// The items are atomized, cast and promoted, as an argument is. Otherwise they must match as they are.
    pub converts: bool,
    /// The compiler knows that each item will do, so that only their number is left to check.
    pub has_fitting_items: bool,
    /// XQuery 4 takes any number of items here.
    pub takes_many_in_xquery_4: bool,
    pub code: &'static str,
    /// This names the operand in a message.
    pub role: String,
    pub at: At,
}

impl From<Shape> for SequenceTest {
    fn from(Shape { class, occurrence }: Shape) -> Self {
        let item = match class {
            Class::Item => ItemTest::Any,
            Class::Node => ItemTest::Node(None, None),
            Class::Element => ItemTest::Node(Some(NodeKind::Element), None),
            Class::Atomic(kind) => ItemTest::Atomic(kind),
            Class::Collation => ItemTest::Atomic(Atomic::String),
            Class::Function(arity) => ItemTest::Function(arity),
            Class::Map => ItemTest::Map(None),
            Class::Array => ItemTest::Array(None),
        };
        Self { item, occurrence }
    }
}

impl SequenceTest {
    /// Gives `None` for a type that the engine cannot test.
    pub fn of(declared: &SequenceType) -> Option<Self> {
        let SequenceType::Of(item, occurrence) = declared else {
            return Some(Self {
                item: ItemTest::Nothing,
                occurrence: Occurrence::Any,
            });
        };
        let atomic = |name: &Name| {
            Atomic::named(&name.local)
                .filter(|kind| !matches!(kind, Atomic::Error | Atomic::DateTimeStamp))
        };
        let node = |kind: NodeKind, name: Option<Name>| ItemTest::Node(Some(kind), name);
        let item = match &**item {
            ItemType::Item => ItemTest::Any,
            ItemType::Atomic(name) => ItemTest::Atomic(atomic(name)?),
            ItemType::Node(KindTest::Node) => ItemTest::Node(None, None),
            ItemType::Node(KindTest::Text) => node(NodeKind::Text, None),
            ItemType::Node(KindTest::Comment) => node(NodeKind::Comment, None),
            ItemType::Node(KindTest::Document(None)) => node(NodeKind::Document, None),
            ItemType::Node(KindTest::ProcessingInstruction(target)) => {
                node(NodeKind::Instruction, target.as_deref().map(Name::plain))
            }
            ItemType::Node(KindTest::Element(name, None, _)) => {
                node(NodeKind::Element, name.clone())
            }
            ItemType::Node(KindTest::Attribute(name, None)) => {
                node(NodeKind::Attribute, name.clone())
            }
            ItemType::Node(_) | ItemType::Function(Some(_)) => return None,
            ItemType::Function(None) => ItemTest::Function(None),
            ItemType::Map(None) => ItemTest::Map(None),
            ItemType::Map(Some((key, value))) => {
                ItemTest::Map(Some((atomic(key)?, Self::of(value)?.into())))
            }
            ItemType::Array(None) => ItemTest::Array(None),
            ItemType::Array(Some(member)) => ItemTest::Array(Some(Self::of(member)?.into())),
        };
        Some(Self {
            item,
            occurrence: *occurrence,
        })
    }

    #[inline]
    pub fn allows(&self, count: usize) -> bool {
        match self.occurrence {
            Occurrence::One => count == 1,
            Occurrence::Optional => count <= 1,
            Occurrence::Any => true,
            Occurrence::AtLeastOne => count >= 1,
        }
    }

    pub fn matches<'i>(
        &self,
        mut items: impl ExactSizeIterator<Item = Item<'i>>,
        evaluator: &Evaluator<'_>,
    ) -> bool {
        self.allows(items.len()) && items.all(|item| self.item.matches(&item, evaluator))
    }
}

impl ItemTest {
    fn matches(&self, item: &Item<'_>, evaluator: &Evaluator<'_>) -> bool {
        let holds = |test: &SequenceTest, items: &Items<'_>| {
            !evaluator.guard.is_stopped() && test.matches(items.iter(), evaluator)
        };
        match (self, item) {
            (Self::Any, _)
            | (Self::Map(None), Item::Map(_))
            | (Self::Array(None), Item::Array(_)) => true,
            (Self::Atomic(kind), _) => item.atomic_type().is_some_and(|own| own.is(*kind)),
            (Self::Node(kind, name), _) => evaluator.label(item).is_some_and(|label| {
                kind.is_none_or(|kind| kind == label.kind)
                    && name
                        .as_ref()
                        .is_none_or(|name| name.is(label.uri, label.local()))
            }),
            (Self::Function(wanted), _) => super::functions::arity(item)
                .is_ok_and(|arity| wanted.is_none_or(|own| own == arity)),
            (Self::Map(Some((kind, test))), Item::Map(map)) => (map
                .in_order_of_entry()
                .into_iter())
            .all(|(key, value)| Self::Atomic(*kind).matches(key, evaluator) && holds(test, value)),
            (Self::Array(Some(test)), Item::Array(array)) => {
                array.members.iter().all(|member| holds(test, member))
            }
            _ => false,
        }
    }
}

impl fmt::Display for ItemTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nothing => f.write_str("empty"),
            Self::Any => f.write_str("an item"),
            Self::Node(None, _) => f.write_str("a node"),
            Self::Node(Some(NodeKind::Element), None) => f.write_str("an element"),
            Self::Node(..) => f.write_str("a node of the given kind and name"),
            Self::Atomic(Atomic::Numeric) => f.write_str("a number"),
            Self::Atomic(kind) => write!(f, "of the type {kind}"),
            Self::Function(None) => f.write_str("a function"),
            Self::Function(Some(arity)) => write!(f, "a function of arity {arity}"),
            Self::Map(None) => f.write_str("a map"),
            Self::Array(None) => f.write_str("an array"),
            Self::Map(_) | Self::Array(_) => f.write_str("a map or an array of the given type"),
        }
    }
}

impl Conversion {
    pub fn atomizes(&self) -> bool {
        self.converts && matches!(self.test.item, ItemTest::Atomic(_))
    }

    /// Whether one node or none passes, and keeps its text.
    pub fn keeps_text(&self) -> bool {
        matches!(
            self.test.item,
            ItemTest::Atomic(Atomic::Any | Atomic::String)
        ) && self.test.allows(0)
    }

    pub fn apply<'a>(
        &self,
        evaluator: &Evaluator<'a>,
        mut column: Column<'a>,
    ) -> Result<Column<'a>> {
        let target = match self.test.item {
            ItemTest::Atomic(kind) if self.converts => Some(kind),
            _ => None,
        };
        if target.is_some() {
            column = evaluator.atomized(column)?;
        }
        if let Some(range) = column.ranges().find(|range| !self.test.allows(range.len())) {
            return Err(self.miscounted(&column.items, range, evaluator));
        }
        match (&mut column.items, target) {
            _ if self.has_fitting_items => return Ok(column),
            (Items::Values(values), Some(target)) => {
                for value in values {
                    if let Some(kind) = promotion(value, target) {
                        *value = cast(std::mem::replace(value, Item::Boolean(false)), kind)?;
                    }
                }
            }
            _ => {}
        }
        if let Some(item) = column
            .items
            .iter()
            .find(|item| !self.test.item.matches(item, evaluator))
        {
            evaluator.guard.check()?;
            return Err(fault(
                self.code,
                format!(
                    "{} must be {}, and is {}",
                    self.role,
                    self.test.item,
                    item.described()
                ),
            ));
        }
        Ok(column.narrowed())
    }

    #[cold]
    fn miscounted(
        &self,
        items: &Items<'_>,
        range: std::ops::Range<usize>,
        evaluator: &Evaluator<'_>,
    ) -> Abort {
        if self.takes_many_in_xquery_4 && evaluator.dialect().speaks_xquery_4() {
            return Abort::Inexact("XQuery 4 concatenates sequences");
        }
        let (role, count) = (&self.role, range.len());
        fault(
            self.code,
            match count {
                0 => format!("{role} must have an item, and is empty"),
                _ => format!(
                    "{role} must be a single item, and has several, from {} on",
                    items.get(range.start).described()
                ),
            },
        )
    }
}

/// The type that a value is cast to where another is wanted, if it is.
#[inline]
fn promotion(value: &Item<'_>, target: Atomic) -> Option<Atomic> {
    match (value, target) {
        (_, Atomic::Any | Atomic::Untyped) => None,
        (Item::Untyped(_), _) | (Item::Labelled(Atomic::AnyUri, _), Atomic::String) => Some(target),
        (Item::Double(_), _) => None,
        (_, Atomic::Double | Atomic::Float) => value.is_number().then_some(target),
        _ => None,
    }
}
