//! The formats of an answer.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// Each item, then a line feed.
    Raw,
    /// `<results><item>…</item></results>`
    Xml,
    /// `{"item":"…"}` a line, then a line with `summary` or `error`.
    Ndjson,
    /// `{"items":["…"],"summary":…}`, with `error` in place of `summary` after a failure.
    Json,
    /// RFC 4180, with a header row.
    Csv,
    /// One object a row, and no other line.
    Jsonl,
    /// Arrow's IPC stream format.
    Arrow,
    /// A Parquet file.
    Parquet,
    /// Arrow's IPC file format.
    Feather,
}

impl Format {
    pub fn is_columnar(self) -> bool {
        matches!(self, Self::Arrow | Self::Parquet | Self::Feather)
    }

    /// Whether a cell with no value is null even in a column with no type.
    pub fn has_nulls(self) -> bool {
        self == Self::Jsonl || self.is_columnar()
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Raw => "text/plain; charset=utf-8",
            Self::Xml => "application/xml",
            Self::Ndjson => "application/x-ndjson",
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8; header=present",
            Self::Jsonl => "application/jsonl",
            Self::Arrow => "application/vnd.apache.arrow.stream",
            Self::Parquet => "application/vnd.apache.parquet",
            Self::Feather => "application/vnd.apache.arrow.file",
        }
    }

    pub fn closing<S: Serialize>(self, summary: impl FnOnce() -> S) -> Vec<u8> {
        match self {
            Self::Raw | Self::Csv | Self::Jsonl => Vec::new(),
            Self::Arrow | Self::Parquet | Self::Feather => Vec::new(),
            Self::Xml => b"</results>\n".to_vec(),
            Self::Ndjson | Self::Json => self.last_member("summary", &summary()),
        }
    }

    /// Gives the ending for a failure, or `None` if the format can only tell of one by breaking
    /// off.
    pub fn failing(self, problem: &impl Serialize) -> Option<Vec<u8>> {
        matches!(self, Self::Ndjson | Self::Json).then(|| self.last_member("error", problem))
    }

    fn last_member(self, name: &str, value: &impl Serialize) -> Vec<u8> {
        let before = if self == Self::Json { "]," } else { "{" };
        let value = serde_json::to_string(value).unwrap_or_else(|_| "null".to_owned());
        format!("{before}\"{name}\":{value}}}\n").into_bytes()
    }
}
