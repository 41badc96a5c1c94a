//! Loading the data on both sides, and the load table.

use std::thread;
use std::time::Instant;

use crate::Result;
use crate::client::Client;
use crate::dataset::Dataset;
use crate::peers::Baseline;
use crate::report::{self, megabytes};

const CAPTION: &str = "One load on each side, one after the other. Stock BaseX reads the file \
    itself. pathfork gets it over HTTP, and its time includes checking the XML, the statistics, \
    the image, the table, and waiting for the disk. The first hundredth of the file is then \
    appended as a second document, which is to take at most half as long as the load.";
const HEADINGS: [&str; 12] = [
    "Data",
    "File, MB",
    "Stock BaseX, s",
    "pathfork, s",
    "Ratio",
    "Stock BaseX, MB",
    "pathfork's database, MB",
    "Its image, MB",
    "Its table, MB",
    "Table over file",
    "Appending 1%, s",
    "Append over load",
];

/// Loads what is missing on both sides at once, since each keeps about one core busy for minutes.
pub fn prepare(datasets: &[Dataset], client: &Client, stock: Option<&mut Baseline>) -> Result<()> {
    thread::scope(|scope| {
        let loading_stock = scope.spawn(move || match stock {
            Some(stock) => datasets.iter().try_for_each(|dataset| stock.load(dataset)),
            None => Ok(()),
        });
        datasets
            .iter()
            .try_for_each(|dataset| dataset.load_into(&client.service))?;
        loading_stock
            .join()
            .map_err(|_| "stock BaseX failed during the load")?
    })
}

pub fn print(datasets: &[Dataset], client: &Client, stock: &Baseline) -> Result<()> {
    report::begin_table("Loading", CAPTION, &HEADINGS);
    for dataset in datasets {
        dataset.forget_databases()?;
        let seconds = |load: &dyn Fn() -> Result<()>| {
            let started = Instant::now();
            load().map(|()| started.elapsed().as_secs_f64())
        };
        let theirs = seconds(&|| stock.load(dataset))?;
        let ours = seconds(&|| dataset.load_into(&client.service))?;
        let name = dataset.shape.name();
        let described = client.service.get(&format!("/v1/databases/{name}")).json();
        let size = |field: &str| megabytes(described[field].as_u64().unwrap_or(0));
        let file_bytes = std::fs::metadata(&dataset.file)?.len();
        let table_bytes = described["table_bytes"].as_f64().unwrap_or(0.0);
        let hundredth = dataset.hundredth()?;
        let appending = seconds(&|| dataset.append_to(&client.service, &hundredth))?;
        report::row(&[
            name.to_owned(),
            megabytes(file_bytes),
            format!("{theirs:.1}"),
            format!("{ours:.1}"),
            format!("{:.2}", ours / theirs),
            megabytes(stock.size_bytes(dataset.shape)?),
            size("size_bytes"),
            size("image_bytes"),
            size("table_bytes"),
            format!("{:.2}", table_bytes / file_bytes as f64),
            format!("{appending:.1}"),
            format!("{:.2}", appending / ours),
        ]);
    }
    Ok(())
}
