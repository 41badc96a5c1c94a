//! A query's fields, from JSON or from URL parameters.

use std::collections::{BTreeMap, BTreeSet};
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
use crate::exec::{Column, Request, SplitField, Text};
use crate::output::Format;
use crate::plan::Strategy;
use crate::xpath::{Scope, ast};

const MAX_COLUMNS: usize = 256;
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
    /// Makes a row of each item, for `csv`, `ndjson` and `json`. In a URL: `col.name=…`.
    #[param(ignore)]
    columns: Option<Vec<Column>>,
    /// At most this many items; work stops when they are out.
    limit: Option<u64>,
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
#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = EngineChoice)]
enum EngineField {
    Auto,
    Basex,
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
        let has_columns = self
            .columns
            .as_ref()
            .is_some_and(|columns| !columns.is_empty());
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
        check_columns(&columns, format, config)?;
        let scope = Scope {
            database: self.database,
            namespaces: self.namespaces.unwrap_or_default(),
            variables: (self.variables.into_iter().flatten().map(variable))
                .collect::<Result<_>>()?,
            max_depth: config.max_nesting,
        };
        scope.check().map_err(Error::bad_request)?;
        Ok(Request {
            database,
            text,
            columns,
            scope,
            partitions: self.partitions,
            strategy: self.strategy.unwrap_or_default(),
            limit: self.limit,
            timeout: Duration::from_millis(timeout_ms.min(longest)),
            cache: self.cache.unwrap_or(true),
            image: self.image.unwrap_or(true),
            native: self.engine != Some(EngineField::Basex)
                && self.strategy.is_none()
                && self.image != Some(false),
            text_only: format != Format::Raw,
        })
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

pub fn from_url(parameters: &[u8]) -> Result<Value> {
    let mut members = Map::new();
    for (key, text) in decode_parameters(parameters)? {
        let repeated = match key.split_once('.') {
            Some(("ns", prefix)) => add_entry(&mut members, "namespaces", prefix, text),
            Some(("var", name)) => add_entry(&mut members, "variables", name, text),
            Some(("col", name)) => add_column(&mut members, name, text),
            _ => members.insert(key.clone(), typed(&key, text)).is_some(),
        };
        if repeated {
            return Err(Error::bad_request(format!("{key} is given twice")));
        }
    }
    Ok(members.into())
}

/// Decodes URL parameters. Bytes that are not UTF-8 are an error, where the usual decoders would
/// replace them.
pub fn decode_parameters(encoded: &[u8]) -> Result<Vec<(String, String)>> {
    let decode = |part: &[u8]| {
        let spaced: Vec<u8> = part
            .iter()
            .map(|&b| if b == b'+' { b' ' } else { b })
            .collect();
        let text = percent_encoding::percent_decode(&spaced).decode_utf8();
        text.map(String::from)
            .map_err(|_| Error::bad_request("parameters must be percent-encoded UTF-8"))
    };
    let pair = |pair: &[u8]| {
        let mut halves = pair.splitn(2, |&byte| byte == b'=');
        let mut half = || decode(halves.next().unwrap_or_default());
        Ok((half()?, half()?))
    };
    let pairs = encoded.split(|&byte| byte == b'&');
    pairs.filter(|pair| !pair.is_empty()).map(pair).collect()
}

/// Adds an entry to the object `field`, and tells whether the entry was there already.
fn add_entry(members: &mut Map<String, Value>, field: &str, key: &str, text: String) -> bool {
    let object = members.entry(field).or_insert_with(|| Map::new().into());
    (object.as_object_mut())
        .is_none_or(|object| object.insert(key.to_owned(), text.into()).is_some())
}

/// Adds a column, and tells whether `columns` was already given in another form.
fn add_column(members: &mut Map<String, Value>, name: &str, xpath: String) -> bool {
    let list = members
        .entry("columns")
        .or_insert_with(|| Value::Array(Vec::new()));
    let column = serde_json::json!({"name": name, "xpath": xpath});
    list.as_array_mut().map(|list| list.push(column)).is_none()
}

fn check_columns(columns: &[Column], format: Format, config: &Config) -> Result<()> {
    let length: usize = columns
        .iter()
        .map(|column| column.name.len() + column.xpath.len())
        .sum();
    if columns.len() > MAX_COLUMNS || length > config.max_query_bytes {
        let most = config.max_query_bytes;
        let detail = format!(
            "columns are limited to {MAX_COLUMNS}, and together to max_query_bytes, {most}"
        );
        return Err(Error::new(Code::LimitExceeded, detail));
    }
    let mut names: BTreeSet<&str> = BTreeSet::new();
    if let Some(second) = columns.iter().find(|column| !names.insert(&column.name)) {
        return Err(Error::bad_request(format!(
            "columns has two named '{}'",
            second.name
        )));
    }
    match format {
        Format::Raw | Format::Xml if !columns.is_empty() => Err(Error::bad_request(
            "columns need the format csv, ndjson or json",
        )),
        _ => Ok(()),
    }
}

/// Converts a parameter to its field's type. Text that does not convert stays text, so that the
/// later refusal names the field.
fn typed(key: &str, text: String) -> Value {
    let value: Option<Value> = match key {
        "split" | "partitions" | "limit" | "timeout_ms" => {
            text.parse::<u64>().ok().map(Value::from)
        }
        "cache" | "image" | "wait" => text.parse::<bool>().ok().map(Value::from),
        _ => None,
    };
    value.unwrap_or_else(|| text.into())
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
