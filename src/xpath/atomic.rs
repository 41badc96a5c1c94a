//! The built-in types of XML Schema.

use std::fmt;

macro_rules! atomic_types {
    ($($variant:ident $local:literal $parent:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        pub enum Atomic {
            $($variant,)*
        }

        impl Atomic {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn local(self) -> &'static str {
                match self {
                    $(Self::$variant => $local,)*
                }
            }

            fn parent(self) -> Self {
                match self {
                    $(Self::$variant => Self::$parent,)*
                }
            }
        }
    };
}

// Each type has its name, and the type that it restricts or the union that it belongs to.
atomic_types! {
    Any "anyAtomicType" Any,
    Untyped "untypedAtomic" Any,
    String "string" Any,
    NormalizedString "normalizedString" String,
    Token "token" NormalizedString,
    Language "language" Token,
    NmToken "NMTOKEN" Token,
    Name "Name" Token,
    NcName "NCName" Name,
    Id "ID" NcName,
    IdRef "IDREF" NcName,
    Entity "ENTITY" NcName,
    Boolean "boolean" Any,
    Numeric "numeric" Any,
    Float "float" Numeric,
    Double "double" Numeric,
    Decimal "decimal" Numeric,
    Integer "integer" Decimal,
    NonPositiveInteger "nonPositiveInteger" Integer,
    NegativeInteger "negativeInteger" NonPositiveInteger,
    Long "long" Integer,
    Int "int" Long,
    Short "short" Int,
    Byte "byte" Short,
    NonNegativeInteger "nonNegativeInteger" Integer,
    PositiveInteger "positiveInteger" NonNegativeInteger,
    UnsignedLong "unsignedLong" NonNegativeInteger,
    UnsignedInt "unsignedInt" UnsignedLong,
    UnsignedShort "unsignedShort" UnsignedInt,
    UnsignedByte "unsignedByte" UnsignedShort,
    Duration "duration" Any,
    YearMonthDuration "yearMonthDuration" Duration,
    DayTimeDuration "dayTimeDuration" Duration,
    DateTime "dateTime" Any,
    DateTimeStamp "dateTimeStamp" DateTime,
    Date "date" Any,
    Time "time" Any,
    GYearMonth "gYearMonth" Any,
    GYear "gYear" Any,
    GMonthDay "gMonthDay" Any,
    GDay "gDay" Any,
    GMonth "gMonth" Any,
    HexBinary "hexBinary" Any,
    Base64Binary "base64Binary" Any,
    AnyUri "anyURI" Any,
    QName "QName" Any,
    Notation "NOTATION" Any,
    Error "error" Any,
}

pub(super) const LIST_TYPES: &[&str] = &["ENTITIES", "IDREFS", "NMTOKENS"];
/// Only `element(…)` and `attribute(…)` can name these.
pub(super) const NODE_TYPES: &[&str] = &["anySimpleType", "anyType", "untyped"];

impl Atomic {
    pub fn named(local: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.local() == local)
    }

    pub(super) fn names() -> impl Iterator<Item = &'static str> + Clone {
        Self::ALL.iter().map(|kind| kind.local())
    }

    /// The names of the types that have a constructor, the lists among them.
    pub(super) fn cast_targets() -> impl Iterator<Item = &'static str> + Clone {
        let is_abstract = |local: &str| {
            [Self::Any, Self::Notation]
                .map(Self::local)
                .contains(&local)
        };
        (Self::names().filter(move |local| !is_abstract(local))).chain(LIST_TYPES.iter().copied())
    }

    /// Whether each of its values is one of the other's.
    pub fn is(self, other: Self) -> bool {
        self == other || self != Self::Any && self.parent().is(other)
    }

    /// Whether it is a date, a time or a part of a date.
    pub fn is_moment(self) -> bool {
        use Atomic::{Date, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};
        self.is(Self::DateTime)
            || matches!(
                self,
                Date | Time | GYearMonth | GYear | GMonthDay | GDay | GMonth
            )
    }
}

impl fmt::Display for Atomic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local())
    }
}
