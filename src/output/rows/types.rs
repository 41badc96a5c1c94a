//! The types of columns, and the values that cells have.

use std::fmt::{self, Display};
use std::str::FromStr;

use chrono::{NaiveDate, NaiveDateTime};
use serde::{Deserialize, Serialize, Serializer};
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, Schema, Type};

/// Arrow's decimal128 has no more digits.
pub const MAX_PRECISION: u8 = 38;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct ColumnType {
    /// `None` is a struct.
    pub scalar: Option<Scalar>,
    /// A value that does not cast is null.
    pub is_lenient: bool,
    pub is_list: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    String,
    Integer,
    Number,
    Boolean,
    Date,
    Timestamp,
    Decimal { precision: u8, scale: u8 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    String(&'a [u8]),
    /// The JSON text of a map, an array or an entry's value.
    Json(&'a [u8]),
    Integer(i64),
    Number(f64),
    Boolean(bool),
    Date(NaiveDate),
    /// It is in UTC, and has whole microseconds.
    Timestamp(NaiveDateTime),
    /// These are the digits, and how many of them follow the point.
    Decimal(i128, u8),
}

impl ColumnType {
    pub fn new(scalar: Option<Scalar>, is_list: bool) -> Self {
        Self {
            scalar,
            is_lenient: false,
            is_list,
        }
    }

    pub fn is_struct(self) -> bool {
        self.scalar.is_none()
    }
}

impl From<Scalar> for ColumnType {
    fn from(scalar: Scalar) -> Self {
        Self::new(Some(scalar), false)
    }
}

fn decimal(name: &str) -> Option<Scalar> {
    let (precision, scale) = (name.strip_prefix("decimal(")?.strip_suffix(')')?).split_once(',')?;
    let (precision, scale) = (precision.trim().parse().ok()?, scale.trim().parse().ok()?);
    ((1..=MAX_PRECISION).contains(&precision) && scale <= precision)
        .then_some(Scalar::Decimal { precision, scale })
}

impl FromStr for ColumnType {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        fn without<'t>(text: &'t str, suffix: &str) -> (&'t str, bool) {
            (text.strip_suffix(suffix)).map_or((text, false), |rest| (rest, true))
        }
        let (name, is_list) = without(text, "[]");
        let (name, is_lenient) = without(name, "?");
        let scalar = match name {
            "struct" if !is_lenient => None,
            "string" => Some(Scalar::String),
            "integer" => Some(Scalar::Integer),
            "number" => Some(Scalar::Number),
            "boolean" => Some(Scalar::Boolean),
            "date" => Some(Scalar::Date),
            "timestamp" => Some(Scalar::Timestamp),
            _ if name.starts_with("decimal") => Some(decimal(name).ok_or_else(|| {
                format!(
                    "`{text}` must be decimal(P,S), with P digits in all, from 1 to \
                     {MAX_PRECISION}, of which S follow the point"
                )
            })?),
            _ => {
                return Err(format!(
                    "unknown variant `{text}`, expected one of `string`, `integer`, `number`, \
                     `boolean`, `date`, `timestamp` and `decimal(P,S)`, each perhaps with `?`, \
                     or `struct`; and then `[]` for a list"
                ));
            }
        };
        Ok(Self {
            scalar,
            is_lenient,
            is_list,
        })
    }
}

impl TryFrom<String> for ColumnType {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl Display for ColumnType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.scalar {
            Some(scalar) => scalar.fmt(out)?,
            None => out.write_str("struct")?,
        }
        out.write_str(if self.is_lenient { "?" } else { "" })?;
        out.write_str(if self.is_list { "[]" } else { "" })
    }
}

impl Serialize for ColumnType {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

impl utoipa::PartialSchema for ColumnType {
    fn schema() -> RefOr<Schema> {
        let pattern = r"^((string|integer|number|boolean|date|timestamp|decimal\( *[0-9]+ *, *[0-9]+ *\))\??|struct)(\[\])?$";
        let description = "With `?`, a value that does not cast is null. \
                           With `[]`, a cell is a list of all its values.";
        (ObjectBuilder::new().schema_type(Type::String))
            .pattern(Some(pattern))
            .description(Some(description))
            .examples(["integer", "date?", "decimal(18,4)", "struct[]"])
            .into()
    }
}

impl utoipa::ToSchema for ColumnType {}

impl Display for Scalar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::String => "string",
            Self::Integer => "integer",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::Decimal { precision, scale } => {
                return write!(out, "decimal({precision},{scale})");
            }
        })
    }
}

impl Scalar {
    pub fn description(self) -> String {
        String::from(match self {
            Self::String => "a string",
            Self::Integer => "an integer of 64 bits",
            Self::Number => "a number",
            Self::Boolean => "a boolean (true, false, 1 or 0)",
            Self::Date => "a date (YYYY-MM-DD)",
            Self::Timestamp => "a timestamp (YYYY-MM-DDThh:mm:ss)",
            Self::Decimal { precision, scale } => {
                let whole = precision - scale;
                return format!(
                    "a {self}, which has at most {whole} digits before the point and {scale} after it"
                );
            }
        })
    }
}
