//! Columns make a row of a table from each item.
//!
//! A client names them, or they are made: from the map that a query ends in by `entries.rs`, or from
//! the data by `../inference/`. `flat.rs` has the form that they take in flags and URLs.

pub(super) mod entries;
pub mod flat;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Code, Error, Result};
use crate::output::{ColumnType, Format, Heading, Scalar, Shape};
use crate::xpath::ast::{Expr, Field, Kind, Name, Value};
use crate::xpath::cell::Form;
use crate::xpath::{self, Scope, analysis, cell};

/// A table or a struct has at most this many columns of its own.
pub const MAX_COLUMNS: usize = 256;
/// A table has at most this many with the fields of its structs.
pub const MAX_NESTED_COLUMNS: usize = 1024;
/// Columns lie at most this deep in one another.
pub const MAX_DEPTH: usize = 12;
/// This joins the values of a column that gives several.
const SEPARATOR: &str = "; ";
/// A variable is written into the query at each use, so the total needs a bound.
const MAX_VARIABLE_BYTES: usize = 4 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Column {
    pub name: String,
    /// Evaluated on each item. With no `type`, its values become text, joined by `; `. Without it,
    /// the column only gives a `type` to the one of its name that a map or `auto_columns` makes.
    #[serde(default)]
    pub xpath: Option<String>,
    /// A cell with no value is then null, or an empty list. In a URL: `type.NAME=…`.
    #[serde(default, rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<ColumnType>,
    /// A struct's fields, each evaluated on each of its items. In a URL: `col.PARENT.CHILD=…`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(no_recursion)]
    pub columns: Vec<Column>,
    /// It is an entry of a map, so its value can be a map or an array too.
    #[serde(skip)]
    pub is_entry: bool,
}

impl Column {
    pub fn heading(&self) -> Heading {
        Heading {
            name: self.name.clone(),
            kind: self.kind,
            fields: self.columns.iter().map(Self::heading).collect(),
        }
    }

    pub fn text(&self) -> &str {
        self.xpath.as_deref().unwrap_or_default()
    }

    fn form(&self, format: Format) -> Form {
        let has_json = matches!(format, Format::Json | Format::Ndjson | Format::Jsonl);
        match self.kind.map(|kind| kind.scalar) {
            None if self.is_entry && has_json => Form::Json,
            None if self.is_entry => Form::Containers,
            Some(None) => Form::Fields,
            Some(Some(Scalar::String)) => Form::Nillable,
            Some(Some(Scalar::Integer)) => Form::Integers,
            Some(Some(Scalar::Number)) => Form::Numbers,
            _ => Form::Text,
        }
    }
}

/// Gives each column before its fields, with the request's field that it is, such as
/// `columns[2].columns[0]`. A [`Field::Column`] is a place in this list.
pub fn numbered(columns: &[Column]) -> Vec<(String, &Column)> {
    let with_fields = |(index, column)| {
        let (column, own): (&Column, _) = (column, format!("columns[{index}]"));
        let fields = numbered(&column.columns).into_iter();
        let fields = Vec::from_iter(fields.map(|(inner, field)| (format!("{own}.{inner}"), field)));
        [(own, column)].into_iter().chain(fields)
    };
    columns.iter().enumerate().flat_map(with_fields).collect()
}

/// Checks the columns that a client has named against the limits.
pub fn check_size(columns: &[Column], max_bytes: usize) -> Result<()> {
    let all = numbered(columns);
    let bytes: usize = (all.iter().map(|(_, own)| own.name.len() + own.text().len())).sum();
    let widest = all.iter().map(|(_, own)| own.columns.len()).max();
    let is_too_deep = |(field, _): &(String, _)| field.split('.').count() > MAX_DEPTH;
    let detail = if columns.len().max(widest.unwrap_or(0)) > MAX_COLUMNS || bytes > max_bytes {
        format!(
            "columns are limited to {MAX_COLUMNS}, and together to max_query_bytes, {max_bytes}"
        )
    } else if all.len() > MAX_NESTED_COLUMNS || all.iter().any(is_too_deep) {
        format!(
            "columns are limited to {MAX_NESTED_COLUMNS} with their fields, on {MAX_DEPTH} levels"
        )
    } else {
        return Ok(());
    };
    Err(Error::new(Code::LimitExceeded, detail))
}

/// Gives the named columns, and then the made ones that have other names, with any types that the
/// client has given them.
pub fn merged(given: Vec<Column>, mut made: Vec<Column>) -> Result<Vec<Column>> {
    check_names(&given)?;
    let (mut columns, types): (Vec<_>, Vec<_>) =
        given.into_iter().partition(|own| own.xpath.is_some());
    made.retain(|own| columns.iter().all(|named| named.name != own.name));
    for typed in types {
        let column = find(&mut made, &typed.name).ok_or_else(|| lacks_xpath(&typed))?;
        column.kind = typed.kind.or(column.kind);
        if !typed.columns.is_empty() || column.kind.is_some_and(|kind| !kind.is_struct()) {
            column.columns = typed.columns;
        }
    }
    columns.append(&mut made);
    for (_, column) in numbered(&columns) {
        let (name, is_struct) = (&column.name, column.kind.is_some_and(ColumnType::is_struct));
        check_names(&column.columns)?;
        let fault = match (is_struct, column.columns.is_empty()) {
            _ if column.xpath.is_none() => return Err(lacks_xpath(column)),
            (true, true) => {
                format!("'{name}' is a struct, and needs columns, such as {name}.CHILD")
            }
            (false, false) => {
                format!("'{name}' has columns, so its type must be struct or struct[]")
            }
            _ => continue,
        };
        return Err(Error::bad_request(fault));
    }
    Ok(columns)
}

fn lacks_xpath(Column { name, kind, .. }: &Column) -> Error {
    Error::bad_request(match kind {
        Some(_) => format!("type.{name} needs a col.{name}: no column of that name has an xpath"),
        None => format!("the column '{name}' is missing field `xpath`"),
    })
}

/// Finds the column `NAME`, or the field `PARENT.CHILD`.
fn find<'c>(columns: &'c mut [Column], path: &str) -> Option<&'c mut Column> {
    if let Some(place) = columns.iter().position(|column| column.name == path) {
        return columns.get_mut(place);
    }
    columns.iter_mut().find_map(|parent| {
        let rest = path.strip_prefix(&parent.name)?.strip_prefix('.')?;
        find(&mut parent.columns, rest)
    })
}

fn check_names(columns: &[Column]) -> Result<()> {
    let mut names: BTreeSet<&str> = BTreeSet::new();
    match columns.iter().find(|column| !names.insert(&column.name)) {
        Some(second) => Err(Error::bad_request(format!(
            "columns has two named '{}'",
            second.name
        ))),
        None => Ok(()),
    }
}

/// Gives each column's name after its parents', with an XPath for its items from the row.
pub fn parsed(columns: &[Column], scope: &Scope) -> Result<Vec<(String, Expr)>> {
    fn add(
        columns: &[Column],
        parent: Option<&(String, Expr)>,
        scope: &Scope,
        all: &mut Vec<(String, Expr)>,
    ) -> Result<()> {
        for column in columns {
            let xpath = xpath::parse(column.text(), Field::Column(all.len()), scope)?;
            let own = match parent {
                Some((name, items)) => (
                    format!("{name}.{}", column.name),
                    analysis::mapped(items.clone(), Some(xpath)),
                ),
                None => (column.name.clone(), xpath),
            };
            all.push(own.clone());
            add(&column.columns, Some(&own), scope, all)?;
        }
        Ok(())
    }
    let mut all = Vec::new();
    add(columns, None, scope, &mut all).map(|()| all)
}

/// Builds an expression that gives exactly one string for each column, or `None` if the items are
/// wanted as they are.
pub fn row(columns: &[Column], scope: &Scope, shape: &Shape) -> Result<Option<Expr>> {
    if columns.is_empty() {
        let form = match shape.format == Format::Jsonl && !shape.value_counts {
            true => Form::Maps,
            false => Form::Text,
        };
        return Ok((shape.is_tabulated()).then(|| cell::of(Kind::ContextItem.into(), form)));
    }
    let is_tabulated = shape.is_tabulated();
    let cells = cells(columns, scope, is_tabulated.then_some(shape.format), &mut 0)?;
    if variable_bytes(&cells) > MAX_VARIABLE_BYTES {
        let detail = format!(
            "the columns use more than the limit of {MAX_VARIABLE_BYTES} bytes of variables"
        );
        return Err(Error::new(Code::LimitExceeded, detail));
    }
    Ok(Some(cells))
}

/// The cells keep their values apart if they are for a `table`. `number` is that of the next column.
fn cells(
    columns: &[Column],
    scope: &Scope,
    table: Option<Format>,
    number: &mut usize,
) -> Result<Expr> {
    let mut all = Vec::new();
    for column in columns {
        let mut values = xpath::parse(column.text(), Field::Column(*number), scope)?;
        *number += 1;
        if !column.columns.is_empty() {
            values = analysis::mapped(values, Some(cells(&column.columns, scope, table, number)?));
        }
        all.push(match table {
            Some(format) => cell::of(values, column.form(format)),
            None => {
                let (at, separator) = (values.at, Kind::String(SEPARATOR.to_owned()).into());
                let arguments = vec![Some(values), Some(separator)];
                let kind = Kind::Call(Name::standard("string-join"), arguments);
                Expr { kind, at }
            }
        });
    }
    Ok(match <[Expr; 1]>::try_from(all) {
        Ok([only]) => only,
        Err(all) => Kind::Sequence(all).into(),
    })
}

fn variable_bytes(expr: &Expr) -> usize {
    match &expr.kind {
        Kind::Parameter(_, Value::String(text)) => text.len(),
        _ => expr.children().into_iter().map(variable_bytes).sum(),
    }
}
