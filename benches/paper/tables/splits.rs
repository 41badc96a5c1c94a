//! The tables of times beside stock BaseX's: one for queries with no hint, and one for splits.

use std::collections::HashMap;
use std::time::Duration;

use serde_json::json;

use crate::client::Client;
use crate::columns::{Column, Reading, Variant};
use crate::fingerprint::Fingerprint;
use crate::measure::{self, Contender, Timing};
use crate::queries::{Query, Split};
use crate::report::{self, Spread};
use crate::stock::Baseline;
use crate::{Answers, Result, about, chart};

const CAPTION: &str = "Milliseconds until the last byte is read: the median, with the range in \
    brackets. In bold is stock BaseX's median divided by the column's. The columns take turns \
    in each run, and each gave stock BaseX's bytes. Unless a column says otherwise, nothing is \
    reused between runs and BaseX serializes.";
const SLOW_MS: f64 = 2000.0;

/// One way to answer a query, and the times that it took.
struct Series<'a> {
    name: String,
    contender: Box<dyn Contender + 'a>,
    timings: Vec<Timing>,
}

impl Series<'_> {
    fn spread(&self, reading: Reading) -> Spread {
        Spread::of(self.timings.iter().map(|timing| match reading {
            Reading::Total => milliseconds(timing.total),
            Reading::FirstByte => milliseconds(timing.first_byte),
            Reading::LoadBalance => timing.load_balance,
        }))
    }
}

/// What a cell shows the runs of. Cells that ask for the same share them.
type Subject<'a> = (&'a Variant, Option<&'a Split>);

/// One row of either table.
pub struct Row<'a> {
    query: &'a Query,
    is_split: bool,
    cells: Vec<String>,
    stock_ms: f64,
    /// By the key of the column.
    speedups: HashMap<&'static str, f64>,
}

pub struct Table<'a> {
    pub stock: &'a Baseline,
    /// Present if a column needs it.
    pub stock_in_memory: Option<&'a Baseline>,
    pub client: &'a Client,
    pub columns: &'a [Column],
    pub runs: u32,
}

impl<'a> Table<'a> {
    pub fn print(&self, queries: &'a [Query], answers: &mut Answers) -> Result<Vec<Row<'a>>> {
        let mut rows = Vec::new();
        for query in queries
            .iter()
            .filter(|query| has_cells(query, self.columns))
        {
            answers.insert(query.key, self.add_rows(query, &mut rows)?);
        }
        for (is_split, title, caption) in [
            (false, "With no hint", CAPTION),
            (
                true,
                "The paper's splits",
                "From the same runs, and read in the same way.",
            ),
        ] {
            let rows: Vec<&Row<'_>> = rows.iter().filter(|row| row.is_split == is_split).collect();
            if rows.is_empty() {
                continue;
            }
            let mut headings = vec!["Query", "Answer, MB", "Runs", "Stock BaseX"];
            headings.extend(self.columns_of(is_split).map(|column| column.label));
            report::begin_table(title, caption, &headings);
            rows.iter().for_each(|row| report::row(&row.cells));
            if !is_split {
                self.print_mean("XMark, the paper's", &rows, |row| row.query.is_headline());
                self.print_mean("2 s or more", &rows, |row| row.stock_ms >= SLOW_MS);
                self.print_mean("all", &rows, |_| true);
            }
        }
        Ok(rows)
    }

    fn columns_of(&self, is_split: bool) -> impl Iterator<Item = &'a Column> {
        self.columns
            .iter()
            .filter(move |column| column.needs_split() == is_split)
    }

    fn print_mean(&self, label: &str, rows: &[&Row<'_>], counts: impl Fn(&Row<'_>) -> bool) {
        let mean = |column: &Column| {
            let speedups = rows
                .iter()
                .filter(|row| counts(row))
                .filter_map(|row| row.speedups.get(column.key));
            let logarithms: Vec<f64> = speedups.map(|speedup| speedup.ln()).collect();
            let mean = (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp();
            if logarithms.is_empty() {
                String::new()
            } else {
                format!("**{mean:.2}×**")
            }
        };
        let mut cells = vec![
            format!("Geometric mean: {label}"),
            String::new(),
            String::new(),
            String::new(),
        ];
        cells.extend(self.columns_of(false).map(mean));
        report::row(&cells);
    }

    fn add_rows(&self, query: &'a Query, rows: &mut Vec<Row<'a>>) -> Result<Fingerprint> {
        let subjects = subjects(query, self.columns);
        let mut stock = Series {
            name: format!("{} on stock BaseX", query.key),
            contender: Box::new(self.stock.query(query.shape, query.xpath)?),
            timings: Vec::new(),
        };
        let series = |subject: &Subject<'_>| self.series(query, subject);
        let mut others: Vec<Series<'a>> = subjects.iter().map(series).collect::<Result<_>>()?;
        let expected = self.measure(&mut stock, &mut others)?;

        let baseline = stock.spread(Reading::Total);
        for split in [None].into_iter().chain(query.splits.iter().map(Some)) {
            let mut row = Row {
                query,
                is_split: split.is_some(),
                cells: vec![
                    split.map_or(query.key, |split| split.key).to_owned(),
                    report::megabytes(expected.bytes),
                    stock.timings.len().to_string(),
                    baseline.to_string(),
                ],
                stock_ms: baseline.median,
                speedups: HashMap::new(),
            };
            for column in self.columns_of(row.is_split) {
                let place = subjects
                    .iter()
                    .position(|known| *known == (&column.variant, split));
                let spread =
                    others[place.ok_or("a column was not measured")?].spread(column.reading);
                row.cells.push(match column.reading {
                    Reading::Total => {
                        let speedup = baseline.median / spread.median;
                        row.speedups.insert(column.key, speedup);
                        format!("{spread} **{speedup:.2}×**")
                    }
                    Reading::FirstByte => spread.to_string(),
                    Reading::LoadBalance => format!("{:.2}", spread.median),
                });
            }
            if self.columns_of(row.is_split).next().is_some() {
                eprintln!("{}", row.cells.join(" | "));
                rows.push(row);
            }
        }
        Ok(expected)
    }

    fn series(&self, query: &'a Query, &(variant, split): &Subject<'_>) -> Result<Series<'a>> {
        let Query {
            key, shape, xpath, ..
        } = *query;
        let key = split.map_or(key, |split| split.key);
        let (name, contender): (String, Box<dyn Contender>) = match variant {
            Variant::Split(fields) | Variant::Unhinted(fields) => {
                let question = split.map_or_else(|| json!({"xpath": xpath}), Split::fields);
                let request = self.client.query(shape, &[&question, fields]);
                (format!("{key} with {fields}"), Box::new(request))
            }
            Variant::StockInMemory => {
                let stock = self
                    .stock_in_memory
                    .ok_or("no BaseX has the data in memory")?;
                (
                    format!("{key} in memory"),
                    Box::new(stock.query(shape, xpath)?),
                )
            }
        };
        Ok(Series {
            name,
            contender,
            timings: Vec::new(),
        })
    }

    /// Checks and warms up every series, then times them in turns. Gives the answer.
    fn measure(&self, stock: &mut Series<'a>, others: &mut [Series<'a>]) -> Result<Fingerprint> {
        let (expected, first_run) =
            measure::warm_up(&*stock.contender, None).map_err(about(&stock.name))?;
        for series in others.iter() {
            measure::warm_up(&*series.contender, Some(expected)).map_err(about(&series.name))?;
        }
        for _ in 0..measure::affordable_runs(self.runs, first_run) {
            for series in [&mut *stock].into_iter().chain(others.iter_mut()) {
                let timing = measure::timed_run(&*series.contender, expected)
                    .map_err(about(&series.name))?;
                series.timings.push(timing);
            }
        }
        Ok(expected)
    }
}

/// The rows that have the paper's figure and both of ours.
pub fn chart_rows(rows: &[Row<'_>]) -> Vec<chart::Row> {
    let bars = |row: &Row<'_>| {
        let speedups = [
            row.query.paper_speedup?,
            *row.speedups.get("auto")?,
            *row.speedups.get("image")?,
        ];
        Some((row.query.key, speedups))
    };
    rows.iter().filter_map(bars).collect()
}

pub fn has_cells(query: &Query, columns: &[Column]) -> bool {
    !subjects(query, columns).is_empty()
}

fn subjects<'a>(query: &'a Query, columns: &'a [Column]) -> Vec<Subject<'a>> {
    let mut subjects = Vec::new();
    for split in [None].into_iter().chain(query.splits.iter().map(Some)) {
        for column in columns
            .iter()
            .filter(|column| column.needs_split() == split.is_some())
        {
            if !subjects.contains(&(&column.variant, split)) {
                subjects.push((&column.variant, split));
            }
        }
    }
    subjects
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}
