//! A query's fields, and their checks.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, SchemaType, Type};
use utoipa::{IntoParams, ToSchema};

use super::negotiation::Preferences;
use crate::catalog::Name;
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::exec::{Column, Engines, Request, SplitField, Text, columns};
use crate::output::{Format, Shape};
use crate::plan::Strategy;
use crate::xpath::{Scope, ast};

const MAX_PARTITIONS: usize = 4096;

#[derive(Deserialize, ToSchema, IntoParams)]
#[serde(deny_unknown_fields)]
#[schema(as = Query)]
#[into_params(parameter_in = Query)]
pub struct Fields {
    /// Its documents are the context.
    #[schema(pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$")]
    #[param(pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$")]
    database: String,
    /// An XPath 3.1 expression.
    xpath: Option<String>,
    /// With `suffix`, in place of `xpath`: a split hint that means `(prefix)/suffix`.
    prefix: Option<String>,
    /// A relative path.
    suffix: Option<String>,
    #[schema(schema_with = split_schema)]
    #[param(schema_with = split_schema)]
    split: Option<Value>,
    /// `true` gives a hint's halves to BaseX with no help from the planner, as in the paper's tables.
    as_written: Option<bool>,
    /// By default the planner chooses.
    #[schema(minimum = 1, maximum = 4096)]
    #[param(minimum = 1, maximum = 4096)]
    partitions: Option<usize>,
    #[param(inline)]
    strategy: Option<Strategy>,
    /// Prefix to URI; the empty prefix is the default element namespace. In a URL: `ns.tei=…`.
    #[param(ignore)]
    namespaces: Option<BTreeMap<String, String>>,
    #[param(ignore)]
    #[schema(schema_with = variables_schema)]
    variables: Option<BTreeMap<String, Value>>,
    /// When absent, `Accept` decides.
    #[param(inline)]
    format: Option<Format>,
    /// Makes a row of each item, for every format but `raw` and `xml`. In a URL: `col.name=…`.
    #[param(ignore)]
    columns: Option<Vec<Column>>,
    /// `true` infers columns and their types from all the rows. Those in `columns` come first.
    auto_columns: Option<bool>,
    /// Sorts the rows by these columns, before `offset` and `limit`. A name with `-` before it sorts
    /// in descending order, and nulls come last. In a URL, commas separate the names.
    #[param(style = Form, explode = false)]
    order_by: Option<Vec<String>>,
    /// Skip this many items. With `limit`, it gives pages.
    offset: Option<u64>,
    /// At most this many items; work stops when they are out.
    limit: Option<u64>,
    /// `true` gives a row of `value` and `count` for each distinct string value, the most frequent
    /// first. With several columns, a row has those and `count`. `offset` and `limit` then apply to these rows.
    value_counts: Option<bool>,
    /// `false` puts no `'` before a CSV cell that a spreadsheet would run as a formula.
    formula_guard: Option<bool>,
    /// For the whole request, up to the configured maximum.
    #[schema(minimum = 1)]
    #[param(minimum = 1)]
    timeout_ms: Option<u64>,
    /// `false` reuses no plan and no partition set.
    cache: Option<bool>,
    /// `false` has BaseX serialize the items.
    image: Option<bool>,
    #[param(inline)]
    engine: Option<EngineField>,
    /// `true` completes the answer on disk first, for a true status and a `Content-Length`.
    /// HTTP/1.0 is always answered that way.
    wait: Option<bool>,
}

/// `basex` keeps the native engine out. So does a split hint, a `strategy` or `image=false`.
/// `native` keeps BaseX out, and fails with `not_native` where the query needs it.
#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = EngineChoice)]
enum EngineField {
    Auto,
    Basex,
    Native,
}

fn split_schema() -> OneOfBuilder {
    let word = ObjectBuilder::new()
        .schema_type(Type::String)
        .pattern(Some(r"^(auto|none|\+?0*[1-9][0-9]*)$"));
    OneOfBuilder::new()
        .item(word)
        .item(ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(1)))
        .item(ObjectBuilder::new().schema_type(Type::Null))
        .description(Some("With `xpath`: `auto` (the default), `none`, or N to cut after the Nth step as written."))
}

fn variables_schema() -> ObjectBuilder {
    let value = ObjectBuilder::new().schema_type(SchemaType::from_iter([
        Type::String,
        Type::Number,
        Type::Boolean,
    ]));
    ObjectBuilder::new()
        .schema_type(SchemaType::from_iter([Type::Object, Type::Null]))
        .additional_properties(Some(value))
        .description(Some(
            "Values by name, for `$name`. In a URL: `var.name=…`, a string.",
        ))
}

impl Fields {
    pub fn of(members: &Value) -> Result<Self> {
        serde_path_to_error::deserialize(members).map_err(|error| {
            let message = error.inner().to_string();
            Error::bad_request(match message.contains(" field `") {
                true => message,
                false => format!("{}: {message}", error.path()),
            })
        })
    }

    pub fn format(&self, accept: &Preferences) -> Format {
        let has_columns = [self.value_counts, self.auto_columns].contains(&Some(true))
            || self.columns.iter().flatten().next().is_some();
        self.format
            .unwrap_or_else(|| Format::accepted(accept, has_columns))
    }

    /// The format for a client that states no preference.
    pub fn format_or_default(&self) -> Format {
        self.format(&Preferences::of(&HeaderMap::new(), ACCEPT))
    }

    pub fn wait(&self) -> bool {
        self.wait.unwrap_or(false)
    }

    pub fn into_request(self, format: Format, config: &Config) -> Result<Request> {
        let database = Name::new(&self.database)?;
        let texts = [
            ("xpath", &self.xpath),
            ("prefix", &self.prefix),
            ("suffix", &self.suffix),
        ];
        for (field, text) in texts {
            if text
                .as_ref()
                .is_some_and(|text| text.len() > config.max_query_bytes)
            {
                let most = config.max_query_bytes;
                let detail = format!("{field} is longer than max_query_bytes, {most}");
                return Err(Error::new(Code::LimitExceeded, detail));
            }
        }
        let text = match (self.xpath, self.prefix, self.suffix, self.split) {
            (Some(xpath), None, None, split) => Text::Xpath(xpath, split_of(split)?),
            (None, Some(prefix), Some(suffix), None) => Text::Halves { prefix, suffix },
            (None, Some(_), Some(_), Some(_)) => {
                return Err(Error::bad_request(
                    "split goes with xpath, not with prefix and suffix",
                ));
            }
            _ => {
                return Err(Error::bad_request(
                    "give either xpath, or both prefix and suffix",
                ));
            }
        };
        if self
            .partitions
            .is_some_and(|count| !(1..=MAX_PARTITIONS).contains(&count))
        {
            return Err(Error::bad_request(format!(
                "partitions must be from 1 to {MAX_PARTITIONS}"
            )));
        }
        let longest = config.max_timeout_ms.max(config.timeout_ms);
        let timeout_ms = self.timeout_ms.unwrap_or(config.timeout_ms);
        if timeout_ms == 0 {
            return Err(Error::bad_request("timeout_ms must be at least 1"));
        }
        let columns = self.columns.unwrap_or_default();
        columns::check_size(&columns, config.max_query_bytes)?;
        let order_by = self.order_by.unwrap_or_default();
        if order_by.len() > columns::MAX_COLUMNS {
            let detail = format!("order_by is limited to {} names", columns::MAX_COLUMNS);
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        let shape = Shape {
            order_by,
            offset: self.offset.unwrap_or(0),
            limit: self.limit,
            value_counts: self.value_counts.unwrap_or(false),
            formula_guard: self.formula_guard.unwrap_or(true),
            ..Shape::plain(format)
        };
        let mut scope = Scope {
            database: self.database,
            namespaces: self.namespaces.unwrap_or_default(),
            variables: (self.variables.into_iter().flatten().map(variable))
                .collect::<Result<_>>()?,
            max_depth: config.max_nesting,
        };
        scope.check().map_err(Error::bad_request)?;
        let (Text::Xpath(first, _) | Text::Halves { prefix: first, .. }) = &text;
        scope.adopt_prolog(first);
        let engines = match (self.engine, self.image) {
            (Some(EngineField::Native), Some(false)) => {
                return Err(Error::bad_request(
                    "image=false needs BaseX, which engine=native keeps out",
                ));
            }
            (Some(EngineField::Native), _) => Engines::Native,
            (Some(EngineField::Basex), _) | (_, Some(false)) => Engines::Basex,
            _ if self.strategy.is_some() => Engines::Basex,
            _ => Engines::Either,
        };
        let request = Request {
            database,
            text,
            columns,
            auto_columns: self.auto_columns.unwrap_or(false),
            surveyed: None,
            notes: Vec::new(),
            spent: Duration::ZERO,
            scope,
            partitions: self.partitions,
            strategy: self.strategy.unwrap_or_default(),
            has_strategy: self.strategy.is_some(),
            as_written: self.as_written.unwrap_or(false),
            shape,
            timeout: Duration::from_millis(timeout_ms.min(longest)),
            cache: self.cache.unwrap_or(true),
            image: self.image.unwrap_or(true),
            engines,
        };
        request.settled()
    }
}

pub fn from_json(body: &[u8]) -> Result<Value> {
    let members: Map<String, Value> = serde_json::from_slice(body).map_err(|error| {
        Error::bad_request(format!(
            "the body must be a JSON object of query fields: {error}"
        ))
    })?;
    Ok(members.into())
}

fn split_of(field: Option<Value>) -> Result<SplitField> {
    let Some(field) = field else {
        return Ok(SplitField::Auto);
    };
    let step = field.as_u64().or_else(|| field.as_str()?.parse().ok());
    match (field.as_str(), step) {
        (Some("auto"), _) => Ok(SplitField::Auto),
        (Some("none"), _) => Ok(SplitField::None),
        (_, Some(step @ 1..)) => Ok(SplitField::After(step as usize)),
        _ => Err(Error::bad_request(
            "split must be auto, none, or the number of a step from 1",
        )),
    }
}

fn variable((name, value): (String, Value)) -> Result<(String, ast::Value)> {
    let value = match value {
        Value::String(text) => Some(ast::Value::String(text.into())),
        Value::Bool(truth) => Some(ast::Value::Boolean(truth)),
        Value::Number(number) => (number.as_i64().map(ast::Value::Integer))
            .or_else(|| number.as_f64().map(ast::Value::Double)),
        _ => None,
    };
    let refusal = || format!("variables.{name} must be a string, a number or a boolean");
    let value = value.ok_or_else(|| Error::bad_request(refusal()))?;
    Ok((name, value))
}
