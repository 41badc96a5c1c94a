//! The queries that give tables, in the formats that data frames read.

use std::cell::Cell;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_ipc::reader::StreamReader;
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use serde_json::{Map, Value, json};

use crate::Result;
use crate::client::{Client, Request};
use crate::measure::{self, Contender, Sink};
use crate::peers::Baseline;
use crate::queries::Query;
use crate::report::{self, Spread, megabytes};

const FORMATS: [&str; 4] = ["parquet", "arrow", "jsonl", "csv"];
const CAPTION: &str = "Stock BaseX gives the cells as text. Each format is read back once, and has \
    the same cells. The formats and BaseX take turns.";

/// An answer whose cells are compared after it has been decoded.
struct Decoded<'a> {
    request: Request<'a>,
    format: &'static str,
    length: Cell<Option<u64>>,
}

pub fn print(queries: &[Query], stock: &Baseline, client: &Client, runs: u32) -> Result<()> {
    let headings = [
        "Query",
        "Format",
        "MB",
        "Stock BaseX",
        "pathfork",
        "Over stock BaseX",
    ];
    report::begin_table("Data frames", CAPTION, &headings);
    for query in queries.iter().filter(|query| !query.columns.is_empty()) {
        let baseline = stock.query(query.shape, &query.for_basex())?;
        let (expected, _) = measure::warm_up(&baseline, None)?;
        let formats = FORMATS.map(|format| {
            let mut fields = query.fields();
            (fields["format"], fields["formula_guard"]) = (json!(format), json!(false));
            Decoded {
                request: client.native_query(query.shape, &fields),
                format,
                length: Cell::default(),
            }
        });
        let mut contenders: Vec<&dyn Contender> = vec![&baseline];
        for format in &formats {
            measure::warm_up(format, Some(expected))?;
            contenders.push(format);
        }
        let mut times = vec![Vec::new(); contenders.len()];
        for _ in 0..runs {
            for (contender, times) in contenders.iter().zip(&mut times) {
                times.push(
                    measure::timed_run(*contender, expected)?
                        .total
                        .as_secs_f64()
                        * 1e3,
                );
            }
        }
        let times: Vec<Spread> = times.into_iter().map(Spread::of).collect();
        for (format, ours) in formats.iter().zip(&times[1..]) {
            report::row(&[
                query.key.to_owned(),
                format!("`{}`", format.format),
                megabytes(format.own_length().unwrap_or(0)),
                times[0].to_string(),
                ours.to_string(),
                format!("{:.1}×", times[0].median / ours.median),
            ]);
        }
    }
    Ok(())
}

impl Contender for Decoded<'_> {
    fn stream(&self, sink: Sink) -> Result<()> {
        self.request.stream(sink)
    }

    fn stream_items(&self, sink: Sink) -> Result<()> {
        if self.format == "csv" {
            return self.request.stream_items(sink);
        }
        let mut body = Vec::new();
        self.stream(&mut |chunk| body.extend_from_slice(chunk))?;
        self.length.set(Some(body.len() as u64));
        match self.format {
            "parquet" => ParquetRecordBatchReader::try_new(Bytes::from(body), 8192)?
                .try_for_each(|batch| cells_of_batch(&batch?, sink)),
            "arrow" => StreamReader::try_new(&body[..], None)?
                .try_for_each(|batch| cells_of_batch(&batch?, sink)),
            _ => serde_json::Deserializer::from_slice(&body)
                .into_iter()
                .try_for_each(|row: serde_json::Result<Map<String, Value>>| {
                    row?.values().for_each(|value| cell(value.as_str(), sink));
                    Ok(())
                }),
        }
    }

    fn own_length(&self) -> Option<u64> {
        self.length.get().or(self.request.own_length())
    }

    fn check_plan(&self) -> Result<f64> {
        self.request.check_plan()
    }
}

fn cells_of_batch(batch: &RecordBatch, sink: Sink) -> Result<()> {
    let columns = batch.columns().iter();
    let columns = columns.map(|column| Some(column.as_string_opt::<i32>()?.iter()));
    let mut columns: Vec<_> = (columns.collect::<Option<_>>()).ok_or("a column is not text")?;
    for _ in 0..batch.num_rows() {
        for column in &mut columns {
            cell(column.next().flatten(), sink);
        }
    }
    Ok(())
}

fn cell(text: Option<&str>, sink: Sink) {
    sink(text.unwrap_or_default().as_bytes());
    sink(b"\n");
}
