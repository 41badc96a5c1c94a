//! The splits table: every column's time beside stock BaseX's.

use std::time::Duration;

use serde_json::json;

use crate::client::Client;
use crate::columns::{Column, Reading, Variant};
use crate::fingerprint::Fingerprint;
use crate::measure::{self, Contender, Timing};
use crate::queries::{Query, Split};
use crate::report::{self, Spread};
use crate::stock::Baseline;
use crate::{Answers, Result, about};

const CAPTION: &str = "Milliseconds until the last byte is read: the median, with the range in \
    brackets. In bold is stock BaseX's median divided by the column's. The columns take turns \
    in each run, and each gave stock BaseX's bytes. Unless a column says otherwise, nothing is \
    reused between runs and BaseX serializes.";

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
        }))
    }
}

/// What a cell shows the runs of. Cells that ask for the same share them.
#[derive(PartialEq)]
struct Subject<'a> {
    variant: &'a Variant,
    split: Option<&'a Split>,
}

impl<'a> Subject<'a> {
    /// Nothing if the column needs a split and the row has none.
    fn of(column: &'a Column, split: Option<&'a Split>) -> Option<Self> {
        let variant = &column.variant;
        let split = match variant {
            Variant::Split(_) => Some(split?),
            _ => None,
        };
        Some(Self { variant, split })
    }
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
    pub fn print(&self, queries: &'a [Query], answers: &mut Answers) -> Result<()> {
        let mut headings = vec!["Query", "Answer, MB", "Runs", "Stock BaseX"];
        headings.extend(self.columns.iter().map(|column| column.label));
        report::begin_table("Time beside stock BaseX", CAPTION, &headings);
        for query in queries
            .iter()
            .filter(|query| has_cells(query, self.columns))
        {
            answers.insert(query.key, self.print_rows(query)?);
        }
        Ok(())
    }

    fn print_rows(&self, query: &'a Query) -> Result<Fingerprint> {
        let subjects = subjects(query, self.columns);
        let mut stock = Series {
            name: format!("{} on stock BaseX", query.key),
            contender: Box::new(self.stock.query(query.shape, query.xpath)?),
            timings: Vec::new(),
        };
        let mut others = subjects
            .iter()
            .map(|subject| self.series(query, subject))
            .collect::<Result<Vec<_>>>()?;
        let expected = self.measure(&mut stock, &mut others)?;

        let baseline = stock.spread(Reading::Total);
        for split in rows(query) {
            let cell = |column: &Column| {
                let subject = Subject::of(column, split)?;
                let series = &others[subjects.iter().position(|known| *known == subject)?];
                let spread = series.spread(column.reading);
                Some(match column.reading {
                    Reading::Total => {
                        format!("{spread} **{:.2}×**", baseline.median / spread.median)
                    }
                    Reading::FirstByte => spread.to_string(),
                })
            };
            let mut cells = vec![
                split.map_or(query.key, |split| split.key).to_owned(),
                report::megabytes(expected.bytes),
                stock.timings.len().to_string(),
                baseline.to_string(),
            ];
            cells.extend(
                self.columns
                    .iter()
                    .map(|column| cell(column).unwrap_or_default()),
            );
            report::row(&cells);
        }
        Ok(expected)
    }

    fn series(&self, query: &'a Query, subject: &Subject) -> Result<Series<'a>> {
        let Query {
            key, shape, xpath, ..
        } = *query;
        let key = subject.split.map_or(key, |split| split.key);
        let (name, contender): (_, Box<dyn Contender>) = match subject.variant {
            Variant::Split(fields) | Variant::Unhinted(fields) => {
                let question = subject
                    .split
                    .map_or_else(|| json!({"xpath": xpath}), Split::fields);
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

pub fn has_cells(query: &Query, columns: &[Column]) -> bool {
    !subjects(query, columns).is_empty()
}

/// A query has a row for each split, or a single row if it has none.
fn rows(query: &Query) -> impl Iterator<Item = Option<&Split>> {
    query
        .splits
        .iter()
        .map(Some)
        .chain(query.splits.is_empty().then_some(None))
}

fn subjects<'a>(query: &'a Query, columns: &'a [Column]) -> Vec<Subject<'a>> {
    let mut subjects = Vec::new();
    for split in rows(query) {
        for subject in columns
            .iter()
            .filter_map(|column| Subject::of(column, split))
        {
            if !subjects.contains(&subject) {
                subjects.push(subject);
            }
        }
    }
    subjects
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}
