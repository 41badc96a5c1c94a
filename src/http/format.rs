//! The formats of an answer.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::encoders::{Csv, Json, Raw, Xml};
use super::negotiation::Preferences;
use super::problem::Problem;
use crate::exec::Encoder;
use crate::telemetry::Summary;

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
    /// The format that `Accept` ranks highest. If it asks for none, the first that it does not
    /// refuse, and if it refuses all, the default.
    pub fn accepted(accept: &Preferences, has_columns: bool) -> Self {
        let offers: &[Self] = match has_columns {
            true => &[Self::Csv, Self::Json, Self::Ndjson],
            false => &[Self::Raw, Self::Json, Self::Ndjson, Self::Xml, Self::Csv],
        };
        let standing = |offer: &&Self| match accept.rank(offer.accepted_as()) {
            Some(rank) if rank.quality == 0 => (false, None),
            rank => (true, rank),
        };
        // Of equals, this gives the last.
        let best = offers.iter().rev().max_by_key(standing);
        best.copied().unwrap_or(Self::Raw)
    }

    fn accepted_as(self) -> &'static [&'static str] {
        match self {
            Self::Raw => &["text/plain"],
            Self::Xml => &["application/xml", "text/xml"],
            Self::Ndjson => &[
                "application/x-ndjson",
                "application/ndjson",
                "application/jsonl",
            ],
            Self::Json => &["application/json"],
            Self::Csv => &["text/csv"],
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Raw => "text/plain; charset=utf-8",
            Self::Xml => "application/xml",
            Self::Ndjson => "application/x-ndjson",
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8; header=present",
        }
    }

    pub fn encoder(self, columns: &[&str]) -> Arc<dyn Encoder> {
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

    pub fn closing(self, summary: impl FnOnce() -> Summary) -> Vec<u8> {
        match self {
            Self::Raw | Self::Csv => Vec::new(),
            Self::Xml => b"</results>\n".to_vec(),
            Self::Ndjson | Self::Json => self.last_member("summary", &summary()),
        }
    }

    /// `None` if the format can only tell of a failure by breaking off.
    pub fn failing(self, problem: &Problem) -> Option<Vec<u8>> {
        matches!(self, Self::Ndjson | Self::Json).then(|| self.last_member("error", problem))
    }

    fn last_member(self, name: &str, value: &impl Serialize) -> Vec<u8> {
        let before = if self == Self::Json { "]," } else { "{" };
        let value = serde_json::to_string(value).unwrap_or_else(|_| "null".to_owned());
        format!("{before}\"{name}\":{value}}}\n").into_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accept_is_ranked_by_quality_then_precision_then_order() {
        for (accept, format) in [
            ("image/png", Format::Raw),
            ("*/*, application/json", Format::Json),
            ("application/json, text/plain, */*", Format::Json),
            ("application/json;q=0.5, Application/XML", Format::Xml),
            ("application/xml;q=0", Format::Raw),
        ] {
            let preferences = Preferences::parse([accept]);
            assert_eq!(Format::accepted(&preferences, false), format, "{accept}");
        }
    }
}
