//! Loading the data on both sides.

use std::thread;

use crate::Result;
use crate::client::Client;
use crate::dataset::Dataset;
use crate::peers::Baseline;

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
