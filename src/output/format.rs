//! The formats of an answer.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Writer;
use super::encoders::{Csv, Encoder, Json, Raw, Xml};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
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
}

impl Format {
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Raw => "text/plain; charset=utf-8",
            Self::Xml => "application/xml",
            Self::Ndjson => "application/x-ndjson",
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8; header=present",
        }
    }

    /// The limit counts rows.
    pub fn writer(self, columns: &[&str], limit: Option<u64>) -> Writer {
        Writer::new(self.encoder(columns), columns.len().max(1) as u64, limit)
    }

    fn encoder(self, columns: &[&str]) -> Arc<dyn Encoder> {
        match self {
            Self::Raw => Arc::new(Raw),
            Self::Xml => Arc::new(Xml),
            Self::Ndjson => Arc::new(Json::new(columns, "", [r#"{"item":"#, "}\n"])),
            Self::Json => Arc::new(Json::new(columns, ",", ["", ""])),
            Self::Csv => Arc::new(Csv {
                columns: columns.len().max(1) as u64,
            }),
        }
    }

    pub fn opening(self, columns: &[&str]) -> Vec<u8> {
        match self {
            Self::Raw | Self::Ndjson => Vec::new(),
            Self::Xml => b"<results>".to_vec(),
            Self::Json => br#"{"items":["#.to_vec(),
            Self::Csv => Csv::header(if columns.is_empty() {
                &["item"]
            } else {
                columns
            }),
        }
    }

    pub fn closing<S: Serialize>(self, summary: impl FnOnce() -> S) -> Vec<u8> {
        match self {
            Self::Raw | Self::Csv => Vec::new(),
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
