//! The tables of times beside stock BaseX's: one for queries with no hint, and one for splits.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use crate::client::Client;
use crate::columns::{Column, Reading, Variant};
use crate::dataset::Dataset;
use crate::fingerprint::Fingerprint;
use crate::measure::{self, Contender, Timing};
use crate::peers::{BareSocket, Baseline, Pugixml};
use crate::queries::{Query, Split};
use crate::report::{self, Spread};
use crate::{Answers, Result, about, chart};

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
            Reading::Total | Reading::OverBestPeer => milliseconds(timing.total),
            Reading::FirstByte => milliseconds(timing.first_byte),
            Reading::LoadBalance => timing.load_balance,
        }))
    }
}

/// What a cell shows the runs of. Cells that ask for the same share them.
type Subject<'a> = (&'a Variant, Option<&'a Split>);

/// One row of either table.
pub struct Row<'a> {
    pub query: &'a Query,
    pub is_split: bool,
    cells: Vec<String>,
    pub answer_bytes: u64,
    pub stock_ms: f64,
    /// These are the medians of the columns that show a total time, by the column's key.
    pub medians_ms: HashMap<&'static str, f64>,
}

impl Row<'_> {
    pub fn speedup(&self, column: &str) -> Option<f64> {
        Some(self.stock_ms / self.medians_ms.get(column)?)
    }

    pub fn best_peer_ms(&self) -> f64 {
        let peers = ["in-memory", "pugixml"].iter();
        let times = peers.filter_map(|peer| self.medians_ms.get(peer));
        times.copied().fold(self.stock_ms, f64::min)
    }

    pub fn over_best_peer(&self) -> Option<f64> {
        Some(self.best_peer_ms() / self.medians_ms.get("native")?)
    }
}

pub struct Table<'a> {
    pub stock: &'a Baseline,
    pub client: &'a Client,
    pub columns: &'a [Column],
    pub runs: u32,
    pub warm_ups: u32,
    pub work_dir: &'a Path,
}

/// Those that hold a document in memory, if a column needs them. They hold one at a time.
struct Residents {
    basex: Option<Baseline>,
    pugixml: Option<Pugixml>,
}

impl<'a> Table<'a> {
    pub fn print(
        &self,
        datasets: &[Dataset],
        queries: &'a [Query],
        answers: &mut Answers,
    ) -> Result<Vec<Row<'a>>> {
        let mut rows = Vec::new();
        for dataset in datasets {
            let residents = self.residents(dataset)?;
            let is_due =
                |query: &&Query| query.shape == dataset.shape && has_cells(query, self.columns);
            for query in queries.iter().filter(is_due) {
                answers.insert(query.key, self.add_rows(query, &residents, &mut rows)?);
            }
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
            let mut headings = vec!["Query", "Answer, MB", "Stock BaseX"];
            headings.extend(self.columns_of(is_split).map(|column| column.label));
            report::begin_table(title, caption, &headings);
            rows.iter().for_each(|row| report::row(&row.cells));
            if !is_split {
                self.print_mean("XMark, the paper's", &rows, |row| row.query.is_headline());
                self.print_mean("all", &rows, |_| true);
            }
        }
        Ok(rows)
    }

    fn residents(&self, dataset: &Dataset) -> Result<Residents> {
        let needs = |variant: Variant| self.columns.iter().any(|column| column.variant == variant);
        let (needs_basex, needs_pugixml) = (needs(Variant::StockInMemory), needs(Variant::Pugixml));
        let (work_dir, home) = (self.work_dir, self.work_dir.join("stock-in-memory"));
        std::thread::scope(|scope| {
            let parsing = scope.spawn(|| {
                needs_pugixml.then(|| Pugixml::start(work_dir, std::slice::from_ref(&dataset.file)))
            });
            let basex = needs_basex.then(|| Baseline::start_in_memory(&home, dataset));
            Ok(Residents {
                basex: basex.transpose()?,
                pugixml: parsing.join().map_err(|_| "pugixml failed")?.transpose()?,
            })
        })
    }

    fn columns_of(&self, is_split: bool) -> impl Iterator<Item = &'a Column> {
        self.columns
            .iter()
            .filter(move |column| column.needs_split() == is_split)
    }

    fn print_mean(&self, label: &str, rows: &[&Row<'_>], counts: impl Fn(&Row<'_>) -> bool) {
        let mean = |column: &Column| {
            let ratio = |row: &&Row<'_>| match column.reading {
                Reading::OverBestPeer => row.over_best_peer(),
                _ => row.speedup(column.key),
            };
            let mean =
                report::geometric_mean(rows.iter().filter(|row| counts(row)).filter_map(ratio));
            mean.map_or_else(String::new, |mean| format!("**{mean:.2}×**"))
        };
        let mut cells = vec![
            format!("Geometric mean: {label}"),
            String::new(),
            String::new(),
        ];
        cells.extend(self.columns_of(false).map(mean));
        report::row(&cells);
    }

    fn add_rows(
        &self,
        query: &'a Query,
        residents: &Residents,
        rows: &mut Vec<Row<'a>>,
    ) -> Result<Fingerprint> {
        let subjects = subjects(query, self.columns);
        let mut stock = Series {
            name: format!("{} on stock BaseX", query.key),
            contender: Box::new(self.stock.query(query.shape, &query.for_basex())?),
            timings: Vec::new(),
        };
        let series = |subject: &Subject<'_>| self.series(query, subject, residents);
        let mut others: Vec<Series<'_>> = subjects.iter().map(series).collect::<Result<_>>()?;
        let expected = self.measure(&mut stock, &mut others)?;

        let baseline = stock.spread(Reading::Total);
        for split in [None].into_iter().chain(query.splits.iter().map(Some)) {
            let mut row = Row {
                query,
                is_split: split.is_some(),
                cells: vec![
                    split.map_or(query.key, |split| split.key).to_owned(),
                    report::megabytes(expected.bytes),
                    baseline.to_string(),
                ],
                answer_bytes: expected.bytes,
                stock_ms: baseline.median,
                medians_ms: HashMap::new(),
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
                        row.medians_ms.insert(column.key, spread.median);
                        format!("{spread} **{speedup:.2}×**")
                    }
                    Reading::OverBestPeer => {
                        format!("**{:.2}×**", row.best_peer_ms() / spread.median)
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

    fn series<'s>(
        &'s self,
        query: &Query,
        &(variant, split): &Subject<'_>,
        residents: &'s Residents,
    ) -> Result<Series<'s>> {
        let (key, shape) = (split.map_or(query.key, |split| split.key), query.shape);
        let (name, contender): (String, Box<dyn Contender>) = match variant {
            Variant::Split(fields) | Variant::Unhinted(fields) => {
                let question = split.map_or_else(|| query.fields(), Split::fields);
                let request = self.client.query(shape, &[&question, fields]);
                (format!("{key} with {fields}"), Box::new(request))
            }
            Variant::StockInMemory => {
                let basex = residents
                    .basex
                    .as_ref()
                    .ok_or("no BaseX has the data in memory")?;
                (
                    format!("{key} in memory"),
                    Box::new(basex.query(shape, &query.for_basex())?),
                )
            }
            Variant::Pugixml => {
                let pugixml = residents.pugixml.as_ref().ok_or("pugixml is not running")?;
                (format!("{key} on pugixml"), Box::new(pugixml.query(query)))
            }
            Variant::BareSocket => {
                let source = self.client.native_query(shape, &query.fields());
                (
                    format!("{key} on a socket"),
                    Box::new(BareSocket::with_answer_of(&source)?),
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
    fn measure<'s>(
        &self,
        stock: &mut Series<'s>,
        others: &mut [Series<'s>],
    ) -> Result<Fingerprint> {
        let (expected, first_run) = measure::warm_up_within(self.warm_ups, &*stock.contender, None)
            .map_err(about(&stock.name))?;
        let mut runs = vec![measure::affordable_runs(self.runs, first_run)];
        for series in others.iter() {
            let (_, first_run) =
                measure::warm_up_within(self.warm_ups, &*series.contender, Some(expected))
                    .map_err(about(&series.name))?;
            runs.push(measure::affordable_runs(self.runs, first_run));
        }
        for run in 0..self.runs {
            let all = [&mut *stock]
                .into_iter()
                .chain(others.iter_mut())
                .zip(&runs);
            for (series, _) in all.filter(|(_, runs)| run < **runs) {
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
            best_split(row.query, rows)?,
            row.speedup("native")?,
        ];
        Some((row.query.key, speedups))
    };
    rows.iter().filter_map(bars).collect()
}

/// The speed-up of the query's fastest split, with the image.
pub fn best_split(query: &Query, rows: &[Row<'_>]) -> Option<f64> {
    let own = rows
        .iter()
        .filter(|row| row.is_split && row.query.key == query.key);
    own.filter_map(|row| row.speedup("server-image"))
        .reduce(f64::max)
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
