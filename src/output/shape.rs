//! What a client asks of an answer's form.

use std::sync::Arc;

use super::encoders::{Csv, Encoder, Json, Raw, Xml};
use super::rows::{Cells, ColumnType, Layout, Scalar};
use super::{Format, Writer};

#[derive(Clone, Debug)]
pub struct Heading {
    pub name: String,
    pub kind: Option<ColumnType>,
    /// A struct has these.
    pub fields: Vec<Heading>,
}

#[derive(Clone)]
pub struct SortKey {
    /// These are the place of a column, and then those of fields within it.
    pub places: Vec<usize>,
    pub is_descending: bool,
}

const TABLE_FORMATS: &str = "parquet, arrow, jsonl, csv, ndjson or json";

impl Heading {
    fn new(name: &str, kind: Option<ColumnType>) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            fields: Vec::new(),
        }
    }
}

/// Finds the column `NAME`, or the field `PARENT.CHILD`.
fn find<'h>(headings: &'h [Heading], path: &str) -> Option<Vec<(usize, &'h Heading)>> {
    let within = |(place, parent): (usize, &'h Heading)| {
        let rest = path.strip_prefix(&parent.name)?.strip_prefix('.')?;
        Some([vec![(place, parent)], find(&parent.fields, rest)?].concat())
    };
    let mut all = headings.iter().enumerate();
    let itself = all.clone().find(|(_, heading)| heading.name == path);
    itself.map(|own| vec![own]).or_else(|| all.find_map(within))
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub format: Format,
    pub columns: Vec<Heading>,
    /// The columns are the entries of maps.
    pub has_entries: bool,
    pub offset: u64,
    pub limit: Option<u64>,
    pub value_counts: bool,
    /// Each is a column's name, with `-` before it for descending order.
    pub order_by: Vec<String>,
    pub formula_guard: bool,
}

impl Shape {
    pub fn plain(format: Format) -> Self {
        Self {
            format,
            columns: Vec::new(),
            has_entries: false,
            offset: 0,
            limit: None,
            value_counts: false,
            order_by: Vec::new(),
            formula_guard: true,
        }
    }

    /// Whether the engines give each cell's values apart, for [`super::rows`] to make a table of.
    pub fn is_tabulated(&self) -> bool {
        self.needs_all_rows()
            || self.format.has_nulls()
            || self.has_entries
            || self.columns.iter().any(|column| column.kind.is_some())
    }

    fn needs_all_rows(&self) -> bool {
        self.value_counts || !self.order_by.is_empty()
    }

    /// Says what is wrong with it, if anything is.
    pub fn check(&self) -> Result<(), String> {
        let has_rows = !matches!(self.format, Format::Raw | Format::Xml);
        let is_struct = |column: &Heading| !column.fields.is_empty();
        let has_count = self.columns.iter().any(|column| column.name == "count");
        Err(match (&self.columns[..], self.value_counts) {
            ([_, ..], _) if !has_rows => format!("columns need the format {TABLE_FORMATS}"),
            (_, true) if !has_rows => format!("value_counts needs the format {TABLE_FORMATS}"),
            (columns, true) if columns.iter().any(is_struct) => {
                "value_counts counts values, so it takes no struct".to_owned()
            }
            ([_, _, ..], true) if has_count => {
                "value_counts adds a column named 'count', so no other can have that name"
                    .to_owned()
            }
            ([], false) if !self.order_by.is_empty() && !self.format.has_nulls() => {
                "order_by needs columns or value_counts".to_owned()
            }
            _ => return self.sort_keys().map(drop),
        })
    }

    /// The headings of the cells that the engines give.
    pub(super) fn item_headings(&self) -> Vec<Heading> {
        match self.columns.is_empty() {
            true => vec![Heading::new("value", None)],
            false => self.columns.clone(),
        }
    }

    /// The headings of the answer, if it is tabulated.
    pub(super) fn row_headings(&self) -> Vec<Heading> {
        let mut headings = self.item_headings();
        if self.value_counts {
            if let [only] = &mut headings[..] {
                only.name = "value".to_owned();
            }
            for kind in headings.iter_mut().flat_map(|heading| &mut heading.kind) {
                *kind = ColumnType::new(kind.scalar, false);
            }
            headings.push(Heading::new("count", Some(Scalar::Integer.into())));
        }
        headings
    }

    pub(super) fn sort_keys(&self) -> Result<Vec<SortKey>, String> {
        if self.order_by.is_empty() {
            return Ok(Vec::new());
        }
        let headings = self.row_headings();
        let key = |text: &String| {
            let descending = text
                .strip_prefix('-')
                .and_then(|name| find(&headings, name));
            let is_descending = descending.is_some();
            let found = descending
                .or_else(|| find(&headings, text))
                .ok_or_else(|| {
                    let names = Vec::from_iter(headings.iter().map(|own| &*own.name)).join(", ");
                    let name = text.strip_prefix('-').unwrap_or(text);
                    format!("order_by names '{name}', which is none of the columns: {names}")
                })?;
            let is_list = |(_, own): &(usize, &Heading)| own.kind.is_some_and(|kind| kind.is_list);
            if found.iter().any(is_list)
                || found.last().is_some_and(|(_, own)| !own.fields.is_empty())
            {
                return Err(format!(
                    "order_by needs one value for each row, and '{text}' is a list or a struct"
                ));
            }
            let places = found.iter().map(|(place, _)| *place).collect();
            Ok(SortKey {
                places,
                is_descending,
            })
        };
        self.order_by.iter().map(key).collect()
    }

    /// No more than this many of the query's items can show in the answer.
    pub fn items_needed(&self) -> Option<u64> {
        let limit = self.limit.filter(|_| !self.needs_all_rows())?;
        // BaseX takes no larger integer, and no answer is that long.
        Some(limit.saturating_add(self.offset).min(1 << 54))
    }

    pub fn opening(&self) -> Vec<u8> {
        match self.format {
            Format::Xml => b"<results>".to_vec(),
            Format::Json => br#"{"items":["#.to_vec(),
            Format::Csv if self.value_counts => {
                let headings = self.row_headings();
                let names = Vec::from_iter(headings.iter().map(|own| &*own.name));
                Csv::header(&names, self.formula_guard)
            }
            Format::Csv if self.columns.is_empty() => Csv::header(&["item"], false),
            Format::Csv => Csv::header(&self.names(), self.formula_guard),
            _ => Vec::new(),
        }
    }

    fn names(&self) -> Vec<&str> {
        (self.columns.iter().map(|column| column.name.as_str())).collect()
    }

    /// `layout` is this shape's, if it is tabulated.
    pub(super) fn writer(&self, layout: Option<Arc<Layout>>) -> Writer {
        let cells_per_row = self.columns.len().max(1) as u64;
        let encoder: Arc<dyn Encoder> = match (layout, self.format) {
            (Some(layout), _) => Arc::new(Cells(layout)),
            (_, Format::Xml) => Arc::new(Xml),
            (_, Format::Ndjson) => Arc::new(Json::new(&self.names(), "", [r#"{"item":"#, "}\n"])),
            (_, Format::Json) => Arc::new(Json::new(&self.names(), ",", ["", ""])),
            (_, Format::Csv) => Arc::new(Csv {
                columns: cells_per_row,
                guards: self.formula_guard,
            }),
            _ => Arc::new(Raw),
        };
        let offset = if self.needs_all_rows() {
            0
        } else {
            self.offset
        };
        Writer::new(encoder, cells_per_row, offset, self.items_needed())
    }
}
