//! Chooses among offers by a header such as `Accept` or `Accept-Encoding`.

use std::cmp::Reverse;

use axum::http::{HeaderMap, HeaderName};

/// The entries of one header, in their order.
pub struct Preferences(Vec<Entry>);

struct Entry {
    /// In lower case, and without its parameters.
    name: String,
    /// In thousandths. 0 is a refusal.
    quality: u16,
}

/// The greater is preferred: by quality, then by precision, then by its place in the header.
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

    /// The most precise entry that covers an offer decides. The offer's own name comes first in
    /// `names`, and wildcards do not apply to the others.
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
