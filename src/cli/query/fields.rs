//! The query fields, as flags and as the JSON of a request.
//!
//! The service owns the defaults and the limits, so a flag that is not given is not sent.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Serialize, Serializer};

use super::destination::{self, Destination};
use crate::cli::client::{BoxError, counted, terminal};
use crate::exec::columns::flat;
use crate::xpath::is_ncname;

const STREAM_NOTE: &str = "A .arrow file has Arrow's stream format, for pyarrow.ipc.open_stream and \
    polars.read_ipc_stream. pandas.read_feather and polars.read_ipc need -o FILE.feather.";

#[derive(clap::Args, Serialize)]
pub struct Fields {
    /// The database to query
    #[arg(value_name = "NAME")]
    database: String,
    /// An XPath 3.1 expression
    #[arg(required_unless_present_any = ["prefix", "suffix"], conflicts_with_all = ["prefix", "suffix"])]
    #[serde(skip_serializing_if = "Option::is_none")]
    xpath: Option<String>,
    /// In place of XPATH: the path whose nodes are shared out among the workers
    #[arg(long, requires = "suffix")]
    #[serde(skip_serializing_if = "Option::is_none")]
    prefix: Option<String>,
    /// The relative path that the workers evaluate from each node of the prefix
    #[arg(long, requires = "prefix")]
    #[serde(skip_serializing_if = "Option::is_none")]
    suffix: Option<String>,
    /// Where to cut XPATH: auto, none, or N for after the Nth step
    #[arg(long, value_name = "auto|none|N", value_parser = split)]
    #[serde(skip_serializing_if = "Option::is_none")]
    split: Option<serde_json::Value>,
    /// Give a hint's halves to BaseX as they are, with no help from the planner
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[serde(skip_serializing_if = "Option::is_none")]
    as_written: Option<bool>,
    /// How many partitions to make; by default the planner chooses
    #[arg(long, value_name = "N")]
    #[serde(skip_serializing_if = "Option::is_none")]
    partitions: Option<u64>,
    /// Whether partitions are stored on the workers or sent with each task
    #[arg(long, value_parser = ["server", "client"])]
    #[serde(skip_serializing_if = "Option::is_none")]
    strategy: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    pub common: Common,
    /// Give up after this many milliseconds
    #[arg(long, value_name = "MS")]
    #[serde(skip_serializing_if = "Option::is_none")]
    timeout_ms: Option<u64>,
    /// With false, reuse no plan and no partition set
    #[arg(long, value_name = "BOOL")]
    #[serde(skip_serializing_if = "Option::is_none")]
    cache: Option<bool>,
    /// With false, BaseX serializes the items
    #[arg(long, value_name = "BOOL")]
    #[serde(skip_serializing_if = "Option::is_none")]
    image: Option<bool>,
}

/// The fields that `scan` takes too.
#[derive(clap::Args, Serialize)]
pub struct Common {
    /// Bind a namespace prefix; =URI sets the default element namespace (repeatable)
    #[arg(long = "ns", value_name = "PREFIX=URI", value_parser = pair)]
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_object")]
    namespaces: Vec<(String, String)>,
    /// Bind $NAME to a string (repeatable)
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = pair)]
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_object")]
    variables: Vec<(String, String)>,
    /// Write the answer to this file, in the format of its extension; a failure leaves it as it was
    #[arg(short, long, value_name = "FILE")]
    #[serde(skip)]
    output: Option<PathBuf>,
    /// The format of the answer; raw by default, and csv for rows
    #[arg(long, value_parser = ["raw", "xml", "ndjson", "json", "csv", "jsonl", "arrow", "feather", "parquet"])]
    #[serde(skip_serializing_if = "Option::is_none")]
    format: Option<String>,
    /// A column to evaluate on every item; a plain path needs no NAME, and a struct's field is PARENT.CHILD (repeatable)
    #[arg(long = "col", value_name = "NAME=XPATH", value_parser = column)]
    #[serde(skip)]
    xpaths: Vec<(String, String)>,
    /// A column's type: string, integer, number, boolean, date, timestamp, decimal(P,S) or struct; then ? for null where a value does not fit, and [] for a list (repeatable)
    #[arg(long = "type", value_name = "NAME=TYPE", value_parser = pair)]
    #[serde(skip)]
    types: Vec<(String, String)>,
    #[arg(skip)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    columns: Vec<serde_json::Value>,
    /// Infer columns and their types from all the rows
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[serde(skip_serializing_if = "Option::is_none")]
    auto_columns: Option<bool>,
    /// Sort the rows by these columns, with - before a name for descending order (repeatable)
    #[arg(
        long,
        value_name = "NAME,…",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    order_by: Vec<String>,
    /// Give each distinct value with its count, the most frequent first
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[serde(skip_serializing_if = "Option::is_none")]
    value_counts: Option<bool>,
    /// With false, CSV cells that look like formulas get no leading '
    #[arg(long, value_name = "BOOL")]
    #[serde(skip_serializing_if = "Option::is_none")]
    formula_guard: Option<bool>,
    /// Skip this many items
    #[arg(long, value_name = "N")]
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<u64>,
    /// Stop after this many items
    #[arg(long, value_name = "N")]
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<u64>,
    /// With basex or native, the other engine is kept out
    #[arg(long, value_parser = ["auto", "basex", "native"])]
    #[serde(skip_serializing_if = "Option::is_none")]
    engine: Option<String>,
    /// Complete the answer first, so that a failed query prints nothing
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    wait: bool,
}

impl Fields {
    pub fn complete(&mut self) -> Result<(), String> {
        let end = self.xpath.as_ref().or(self.suffix.as_ref());
        self.common.complete(end.map_or("", |text| text))
    }

    /// The text of the field that an error's position names, such as `suffix` or `columns[0]`.
    pub fn text_of(&self, field: &str) -> Option<&str> {
        match field {
            "xpath" => self.xpath.as_deref(),
            "prefix" => self.prefix.as_deref(),
            "suffix" => self.suffix.as_deref(),
            _ => self.common.column_at(field),
        }
    }
}

impl Common {
    /// Fills in the fields that follow from other flags.
    pub fn complete(&mut self, query: &str) -> Result<(), String> {
        let may_make_columns = self.auto_columns == Some(true) || query.contains('{');
        let is_named = |name: &str| self.xpaths.iter().any(|(own, _)| own == name);
        if let Some((name, _)) =
            (self.types.iter()).find(|(name, _)| !may_make_columns && !is_named(name))
        {
            return Err(format!("--type {name}=… needs a --col {name}=…"));
        }
        self.columns = flat::nested(std::mem::take(&mut self.xpaths), &self.types)
            .map_err(|name| format!("--type {name}=… is given twice"))?;
        if let (None, Some(path)) = (&self.format, &self.output) {
            self.format = destination::format_of(path)?.map(String::from);
        }
        Ok(())
    }

    pub fn destination(&self) -> Result<Destination, BoxError> {
        let is_binary = matches!(
            self.format.as_deref(),
            Some("arrow" | "feather" | "parquet")
        );
        Destination::open(self.output.as_deref(), is_binary)
    }

    /// Notes for a person, once the answer has been written.
    pub fn notes(&self, nulled: &BTreeMap<String, u64>) -> Vec<String> {
        let note = |(name, &count): (&String, &u64)| {
            let (values, name) = (counted(count, "value"), terminal::escaped(name));
            (count > 0)
                .then(|| format!("In the column '{name}', {values} did not cast, and became null."))
        };
        let extension = self.output.as_ref().and_then(|path| path.extension());
        let is_stream = self.format.as_deref() == Some("arrow")
            && extension.is_some_and(|own| own.eq_ignore_ascii_case("arrow"));
        (nulled.iter().filter_map(note))
            .chain(is_stream.then(|| STREAM_NOTE.to_owned()))
            .collect()
    }

    /// Gives the XPath of a field such as `columns[1].columns[0]`, if the user has typed it.
    pub fn column_at(&self, field: &str) -> Option<&str> {
        let (mut columns, mut xpath) = (&self.columns[..], None);
        for part in field.split('.') {
            let (index, _) = part.strip_prefix("columns[")?.split_once(']')?;
            let column = columns.get(index.parse::<usize>().ok()?)?;
            xpath = column["xpath"].as_str();
            columns = column["columns"].as_array().map_or(&[], |own| own);
        }
        xpath
    }
}

fn split(text: &str) -> Result<serde_json::Value, &'static str> {
    match (text, text.parse::<u64>()) {
        ("auto" | "none", _) => Ok(text.into()),
        (_, Ok(step)) => Ok(step.into()),
        _ => Err("expected auto, none or the number of a step"),
    }
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("the = is missing")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    if text.contains('=') {
        return pair(text);
    }
    let name_of = |step: &'_ str| -> Option<String> {
        let name = step
            .split('[')
            .next()?
            .trim_start_matches('@')
            .rsplit(':')
            .next()?;
        is_ncname(name).then(|| name.to_owned())
    };
    let steps = text.strip_suffix("/text()").unwrap_or(text).split('/');
    let is_plain = |step: &str| matches!(step, "" | "." | ".." | "*") || name_of(step).is_some();
    let name = steps
        .clone()
        .next_back()
        .and_then(name_of)
        .filter(|_| steps.clone().all(is_plain));
    (name.map(|name| (name, text.to_owned())))
        .ok_or("the = is missing, and only a plain path such as Journal/Title names its own column")
}

fn as_object<S: Serializer>(pairs: &[(String, String)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};
    use serde_json::json;

    use super::*;

    fn parse(line: &str) -> Result<Fields, clap::Error> {
        let command = Fields::augment_args(Command::new("query").no_binary_name(true));
        Fields::from_arg_matches(&command.try_get_matches_from(line.split(' '))?)
    }

    #[test]
    fn only_given_fields_are_sent() {
        let mut fields =
            parse("db /a/b --split 1 --ns =urn:a --var n=1 --col c=@x=1 --cache false").unwrap();
        fields.complete().unwrap();
        let expected = json!({
            "database": "db", "xpath": "/a/b", "split": 1, "namespaces": {"": "urn:a"},
            "variables": {"n": "1"}, "columns": [{"name": "c", "xpath": "@x=1"}], "cache": false,
        });
        assert_eq!(json!(fields), expected);
        assert_eq!(fields.text_of("columns[0]"), Some("@x=1"));
        assert_eq!(fields.text_of("columns[1]"), None);
    }

    #[test]
    fn a_plain_path_names_its_column_and_a_field_lies_in_its_struct() {
        let line = "db //a --col b/@x:c --col s=d --col s.e=f --col b.g=h --type s=struct[] --order-by -c,b.g";
        let mut fields = parse(line).unwrap();
        fields.complete().unwrap();
        let expected = json!([
            {"name": "c", "xpath": "b/@x:c"},
            {"name": "s", "xpath": "d", "type": "struct[]", "columns": [{"name": "e", "xpath": "f"}]},
            {"name": "b.g", "xpath": "h"},
        ]);
        assert_eq!(json!(fields)["columns"], expected);
        assert_eq!(json!(fields)["order_by"], json!(["-c", "b.g"]));
        assert_eq!(fields.text_of("columns[1].columns[0]"), Some("f"));
        assert!(parse("db //a --col count(b)").is_err() && parse("db //a --col b/*").is_err());
    }

    #[test]
    fn a_query_is_an_xpath_or_both_halves() {
        assert!(parse("db --prefix /a --suffix b").is_ok());
        for line in [
            "db",
            "db --prefix /a",
            "db --suffix b",
            "db /a --prefix /a --suffix b",
        ] {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
