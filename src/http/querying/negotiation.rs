//! Chooses among offers by a header such as `Accept` or `Accept-Encoding`.

use std::cmp::Reverse;

use axum::http::{HeaderMap, HeaderName};

use crate::output::Format;

/// The entries of one header, in their order.
pub struct Preferences(Vec<Entry>);

struct Entry {
    /// The name is in lower case, and has no parameters.
    name: String,
    /// The quality is in thousandths. 0 is a refusal.
    quality: u16,
}

/// How much a header wants an offer. The greater rank is preferred: by quality, then by precision,
/// then by the entry's place in the header.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    pub quality: u16,
    precision: u8,
    place: Reverse<usize>,
}

impl Preferences {
    pub fn of(headers: &HeaderMap, name: HeaderName) -> Self {
        let lines = headers.get_all(name).into_iter();
        Self::parse(lines.filter_map(|line| line.to_str().ok()))
    }

    pub fn parse<'a>(lines: impl IntoIterator<Item = &'a str>) -> Self {
        let entries = lines.into_iter().flat_map(|line| line.split(','));
        Self(entries.map(Entry::parse).collect())
    }

    fn has(&self, names: &[&str]) -> bool {
        (self.0.iter()).any(|entry| names.contains(&entry.name.as_str()))
    }

    /// Ranks an offer by the most precise entry that covers it. The offer's own name comes first in
    /// `names`, and wildcards do not apply to the other names.
    pub fn rank(&self, names: &[&str]) -> Option<Rank> {
        let rank = |(place, entry): (usize, &Entry)| {
            let precision = match entry.name.as_str() {
                "*" | "*/*" => 0,
                name if names.contains(&name) => 2,
                name if name.strip_suffix("/*")? == names.first()?.split_once('/')?.0 => 1,
                _ => return None,
            };
            Some(Rank {
                quality: entry.quality,
                precision,
                place: Reverse(place),
            })
        };
        let ranks = self.0.iter().enumerate().filter_map(rank);
        ranks.max_by_key(|rank| (rank.precision, rank.place))
    }
}

impl Entry {
    fn parse(text: &str) -> Self {
        let text = text.to_ascii_lowercase();
        let mut parts = text.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default().to_owned();
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
        let quality = (quality.unwrap_or(1.0).clamp(0.0, 1.0) * 1000.0).round() as u16;
        Self { name, quality }
    }
}

impl Format {
    /// Picks the format that `Accept` ranks highest. If the header asks for none, the first format
    /// that it does not refuse is picked. If it refuses all, the default is.
    pub fn accepted(accept: &Preferences, has_columns: bool) -> Self {
        let offers: &[Self] = match has_columns {
            true => &[Self::Csv, Self::Json, Self::Ndjson],
            false => &[Self::Raw, Self::Json, Self::Ndjson, Self::Xml, Self::Csv],
        };
        let rank_of = |offer: &&Self| match accept.rank(offer.accepted_as()) {
            Some(rank) if rank.quality == 0 => (false, None),
            rank => (true, rank),
        };
        // A wildcard does not ask for a binary format.
        let is_named = |offer: &&Self| accept.has(offer.accepted_as());
        let binary = [Self::Arrow, Self::Parquet, Self::Feather]
            .iter()
            .filter(is_named);
        // `max_by_key` gives the last of equals, so the offers are reversed.
        let best = offers.iter().chain(binary).rev().max_by_key(rank_of);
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
            // Clients that send its media type have always been given `ndjson`.
            Self::Jsonl => &[],
            Self::Arrow => &["application/vnd.apache.arrow.stream"],
            Self::Parquet => &["application/vnd.apache.parquet"],
            Self::Feather => &["application/vnd.apache.arrow.file"],
        }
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
            ("application/*", Format::Json),
            ("application/vnd.apache.parquet, */*", Format::Parquet),
        ] {
            let preferences = Preferences::parse([accept]);
            assert_eq!(Format::accepted(&preferences, false), format, "{accept}");
        }
    }
}
