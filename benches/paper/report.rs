//! Medians, and their form in Markdown.

use std::fmt;

/// The median of some readings, and their range.
pub struct Spread {
    pub median: f64,
    min: f64,
    max: f64,
}

impl Spread {
    /// There must be at least one reading.
    pub fn of(readings: impl IntoIterator<Item = f64>) -> Self {
        let mut sorted: Vec<f64> = readings.into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        Self {
            median: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]),
            min: sorted[0],
            max: sorted[last],
        }
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { median, min, max } = self;
        let decimals = f.precision().unwrap_or(usize::from(*median < 10.0));
        write!(f, "{median:.decimals$} ({min:.decimals$}–{max:.decimals$})")
    }
}

pub fn begin_table(title: &str, caption: &str, headings: &[&str]) {
    println!("\n## {title}\n\n{caption}\n");
    println!("| {} |", headings.join(" | "));
    println!("|---|{}", "--:|".repeat(headings.len() - 1));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

pub fn megabytes(bytes: u64) -> String {
    let decimals = if bytes < 100_000 { 3 } else { 1 };
    format!("{:.decimals$}", bytes as f64 / 1e6)
}

pub fn geometric_mean(ratios: impl IntoIterator<Item = f64>) -> Option<f64> {
    let logarithms: Vec<f64> = ratios.into_iter().map(f64::ln).collect();
    (!logarithms.is_empty())
        .then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}
