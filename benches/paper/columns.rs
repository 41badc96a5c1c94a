//! The columns of the tables of times. To add one, add it to [`all`].

use serde_json::{Value, json};

pub const DEFAULT: &str = "in-memory,pugixml,native,best-peer,server-image,as-written";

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
    Pugixml,
    /// The answer is known, and is only sent.
    BareSocket,
}

#[derive(Clone, Copy)]
pub enum Reading {
    Total,
    /// The least time of stock BaseX, BaseX in memory and pugixml, over this variant's.
    OverBestPeer,
    FirstByte,
    LoadBalance,
}

impl Column {
    pub fn needs_split(&self) -> bool {
        matches!(self.variant, Variant::Split(_))
    }
}

fn all() -> Vec<Column> {
    use Reading::{FirstByte, LoadBalance, OverBestPeer, Total};
    use Variant::{BareSocket, Pugixml, Split, StockInMemory, Unhinted};

    let column = |key, label, variant, reading| Column {
        key,
        label,
        variant,
        reading,
    };
    let auto = Unhinted(json!({"split": "auto"}));
    let image = Unhinted(json!({"image": true}));
    let native = Unhinted(json!({"image": true, "engine": "auto"}));
    // The jobs of one range follow each other.
    let one_thread = Unhinted(json!({"image": true, "engine": "auto", "partitions": 1}));
    vec![
        column("in-memory", "BaseX in memory", StockInMemory, Total),
        column("pugixml", "pugixml", Pugixml, Total),
        column("native", "Native engine", native.clone(), Total),
        column("best-peer", "Over the best peer", native, OverBestPeer),
        column("one-thread", "On one thread", one_thread, Total),
        column("socket", "The socket alone", BareSocket, Total),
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
            Split(json!({"strategy": "server", "as_written": true})),
            Total,
        ),
        column(
            "client",
            "Client strategy",
            Split(json!({"strategy": "client", "as_written": true})),
            Total,
        ),
        column(
            "server-image",
            "Server, with the image",
            Split(json!({"image": true})),
            Total,
        ),
        column(
            "as-written",
            "The same, as written",
            Split(json!({"image": true, "as_written": true})),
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
