//! The scaling table: whether the native engine's time per byte stays level as a document grows.

use std::fs::File;
use std::path::Path;

use serde_json::json;

use crate::client::Client;
use crate::dataset::Shape;
use crate::queries::Query;
use crate::report::{self, geometric_mean};
use crate::support::dice::Dice;
use crate::{Result, measure};

const SMALL: &str = "scaling-small";
const LARGE: &str = "scaling-large";
/// BaseX keeps every path in its heap, and a tree of 100 MB needs over 6 GB for that.
const TREE_BYTES: usize = 2 << 20;
const TREE_GROWTH: u32 = 10;
const TREE_NAMES: [&str; 8] = ["s", "np", "vp", "pp", "ap", "cl", "q", "x"];
const TREE_DEPTH: usize = 200;
const TREE_QUERIES: [&str; 6] = [
    "//np/w",
    "count(//vp[np and not(pp)]//w)",
    "//pp[.//w = 'w7'][@f = '3']/@f",
    "count(//w[. = 'w7']/ancestor::cl)",
    "count(//np[following-sibling::vp]/*[last()])",
    "count(//q[w]/following::x[1])",
];
const HEADINGS: [&str; 4] = [
    "Query",
    "Small, ms",
    "Large, ms",
    "Time per byte, large over small",
];

pub fn print(file: &Path, times: u32, queries: &[Query], client: &Client, runs: u32) -> Result<()> {
    let caption = format!(
        "The native engine on the XMark file as given, and repeated {times} times. Then on random \
         trees of {} MiB and {TREE_GROWTH} times that, which are up to {TREE_DEPTH} deep and have \
         too many paths for lists by path.",
        TREE_BYTES >> 20
    );
    report::begin_table("Scaling", &caption, &HEADINGS);
    let compare = |label: &str, xpath: &str, large: &str, growth: u32| -> Result<f64> {
        let [small, large] = [SMALL, large].map(|database| {
            let fields = json!({"database": database, "xpath": xpath});
            measure::spread(&client.native_query(Shape::Xmark, &fields), runs)
        });
        let (small, large) = (small?.0, large?.0);
        let ratio = large.median / f64::from(growth) / small.median;
        report::row(&[
            label.to_owned(),
            small.to_string(),
            large.to_string(),
            format!("{ratio:.2}"),
        ]);
        Ok(ratio)
    };
    let print_mean = |ratios: Vec<f64>| {
        let mean = geometric_mean(ratios).map_or_else(String::new, |mean| format!("{mean:.2}"));
        report::row(&[
            "Geometric mean".to_owned(),
            String::new(),
            String::new(),
            mean,
        ]);
    };

    client.service.put(SMALL, File::open(file)?);
    let on_xmark = queries.iter().filter(|query| query.shape == Shape::Xmark);
    let each = on_xmark.map(|query| compare(query.key, query.xpath, query.shape.name(), times));
    print_mean(each.collect::<Result<_>>()?);

    client.service.put(SMALL, tree(TREE_BYTES));
    client
        .service
        .put(LARGE, tree(TREE_BYTES * TREE_GROWTH as usize));
    let each = TREE_QUERIES.map(|xpath| compare(&format!("`{xpath}`"), xpath, LARGE, TREE_GROWTH));
    print_mean(each.into_iter().collect::<Result<_>>()?);
    for database in [SMALL, LARGE] {
        client.service.delete(&format!("/v1/databases/{database}"));
    }
    Ok(())
}

/// A random walk up and down, with words as its leaves.
fn tree(bytes: usize) -> String {
    let (mut dice, mut xml, mut open) = (Dice::new(0), String::from("<corpus>"), Vec::new());
    while xml.len() < bytes || !open.is_empty() {
        match dice.index(3) {
            0 if open.len() < TREE_DEPTH && xml.len() < bytes => {
                let name = dice.pick(&TREE_NAMES);
                xml += &format!("<{name} f=\"{}\">", dice.index(50));
                open.push(name);
            }
            1 => xml.extend(open.pop().map(|name| format!("</{name}>"))),
            _ => xml += &format!("<w>w{}</w>", dice.index(1000)),
        }
    }
    xml + "</corpus>"
}
