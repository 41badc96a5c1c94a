//! The columns of the tables of times. To add one, add it to [`all`].

use serde_json::{Value, json};

pub const DEFAULT: &str = "native,auto,image-alone,image,first-byte,server,client";

#[derive(Clone)]
pub struct Column {
    /// Its name for `--columns`.
    pub key: &'static str,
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
    /// The service gets the query's `xpath`.
    Unhinted(Value),
    /// A second stock BaseX has the database in memory, as the paper's had.
    StockInMemory,
}

#[derive(Clone, Copy)]
pub enum Reading {
    Total,
    FirstByte,
    LoadBalance,
}

impl Column {
    pub fn needs_split(&self) -> bool {
        matches!(self.variant, Variant::Split(_))
    }
}

fn all() -> Vec<Column> {
    use Reading::{FirstByte, LoadBalance, Total};
    use Variant::{Split, StockInMemory, Unhinted};

    let column = |key, label, variant, reading| Column {
        key,
        label,
        variant,
        reading,
    };
    let auto = Unhinted(json!({"split": "auto"}));
    let image = Unhinted(json!({"image": true}));
    vec![
        column("in-memory", "Stock BaseX, in memory", StockInMemory, Total),
        column(
            "native",
            "Native engine",
            Unhinted(json!({"image": true, "engine": "auto"})),
            Total,
        ),
        column("auto", "Splitting alone (auto)", auto.clone(), Total),
        column("balance", "Its load balance", auto, LoadBalance),
        column(
            "image-alone",
            "The image alone",
            Unhinted(json!({"image": true, "split": "none"})),
            Total,
        ),
        column("image", "Splitting with the image", image.clone(), Total),
        column("first-byte", "Its first byte", image, FirstByte),
        column(
            "server",
            "Server strategy",
            Split(json!({"strategy": "server"})),
            Total,
        ),
        column(
            "client",
            "Client strategy",
            Split(json!({"strategy": "client"})),
            Total,
        ),
        column(
            "server-image",
            "Server, with the image",
            Split(json!({"image": true})),
            Total,
        ),
        column(
            "reused",
            "The same, sets reused",
            Split(json!({"image": true, "cache": true})),
            Total,
        ),
    ]
}

pub fn keys() -> Vec<&'static str> {
    all()
        .iter()
        .map(|column| column.key)
        .chain(["all"])
        .collect()
}

pub fn select(keys: &[String]) -> Vec<Column> {
    let mut columns = all();
    columns.retain(|column| keys.iter().any(|key| key == column.key || key == "all"));
    columns
}
