//! What a client asks of an answer's form.

use std::sync::Arc;

use super::encoders::{Csv, Encoder, Json, Raw, Xml};
use super::rows::{Cells, ColumnType, Layout};
use super::{Format, Writer};

#[derive(Clone, Debug)]
pub struct Heading {
    pub name: String,
    pub kind: Option<ColumnType>,
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub format: Format,
    pub columns: Vec<Heading>,
    pub offset: u64,
    pub limit: Option<u64>,
    pub value_counts: bool,
    pub formula_guard: bool,
}

impl Shape {
    #[cfg(test)]
    pub fn plain(format: Format) -> Self {
        Self {
            format,
            columns: Vec::new(),
            offset: 0,
            limit: None,
            value_counts: false,
            formula_guard: true,
        }
    }

    /// Whether the engines give each cell's values apart, for [`super::rows`] to make a table of.
    pub fn is_tabulated(&self) -> bool {
        self.value_counts
            || matches!(self.format, Format::Jsonl | Format::Arrow | Format::Parquet)
            || self.columns.iter().any(|column| column.kind.is_some())
    }

    /// No more than this many of the query's items can show in the answer.
    pub fn items_needed(&self) -> Option<u64> {
        let limit = self.limit.filter(|_| !self.value_counts)?;
        // BaseX takes no larger integer, and no answer is that long.
        Some(limit.saturating_add(self.offset).min(1 << 54))
    }

    pub fn opening(&self) -> Vec<u8> {
        match self.format {
            Format::Xml => b"<results>".to_vec(),
            Format::Json => br#"{"items":["#.to_vec(),
            Format::Csv if self.value_counts => Csv::header(&["value", "count"], false),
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
        let offset = if self.value_counts { 0 } else { self.offset };
        Writer::new(encoder, cells_per_row, offset, self.items_needed())
    }
}
