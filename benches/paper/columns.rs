//! The columns of the splits table. To add one, add it to [`all`].

use serde_json::{Value, json};

pub const DEFAULT: &str = "server,client";

#[derive(Clone)]
pub struct Column {
    /// Its name for `--columns`.
    key: &'static str,
    pub label: &'static str,
    pub variant: Variant,
    pub reading: Reading,
}

/// A way to answer a query. Columns with the same variant share their runs.
///
/// The fields go into the request, over `cache=false` and `image=false`.
#[derive(Clone, PartialEq)]
pub enum Variant {
    /// The service gets a split's `prefix` and `suffix`.
    Split(Value),
    /// The service gets the query's `xpath`, once for all of its splits.
    Unhinted(Value),
    /// A second stock BaseX has the database in memory, as the paper's had.
    StockInMemory,
}

#[derive(Clone, Copy)]
pub enum Reading {
    Total,
    FirstByte,
}

fn all() -> Vec<Column> {
    use Reading::{FirstByte, Total};
    use Variant::{Split, StockInMemory, Unhinted};

    let column = |key, label, variant, reading| Column {
        key,
        label,
        variant,
        reading,
    };
    let server = Split(json!({"strategy": "server"}));
    let client = Split(json!({"strategy": "client"}));
    let auto = Unhinted(json!({"split": "auto"}));
    vec![
        column("server", "Server strategy", server.clone(), Total),
        column("client", "Client strategy", client, Total),
        column(
            "first-byte",
            "Server strategy, first byte",
            server,
            FirstByte,
        ),
        column("auto", "No hint", auto, Total),
        column("in-memory", "Stock BaseX, in memory", StockInMemory, Total),
    ]
}

pub fn keys() -> Vec<&'static str> {
    all().iter().map(|column| column.key).collect()
}

pub fn select(keys: &[String]) -> Vec<Column> {
    let all = all();
    let named = |key: &String| all.iter().find(|column| column.key == key).cloned();
    keys.iter().filter_map(named).collect()
}
