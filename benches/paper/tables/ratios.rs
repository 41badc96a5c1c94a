//! The ratios that sum up the tables of times. Each is left out if its columns were not run.

use super::splits::{Row, best_split};
use crate::report::{self, geometric_mean};

/// A peer that is faster by less than this is within the noise.
const NOTICEABLE_MS: f64 = 2.0;
/// Evaluation is a query's cost if it takes this many times as long as sending its answer.
const OVER_SOCKET: f64 = 20.0;
/// A shorter query ends before a second thread has much to do.
const LONG_MS: f64 = 20.0;
/// A split may take this long for its further round trips.
const ALLOWED_MS: f64 = 10.0;

pub fn print(rows: &[Row<'_>]) {
    let whole: Vec<&Row<'_>> = rows.iter().filter(|row| !row.is_split).collect();
    let headline = || whole.iter().filter(|row| row.query.is_headline());
    let ratio = |row: &Row<'_>, one: &str, other: &str| {
        Some(row.medians_ms.get(one)? / row.medians_ms.get(other)?)
    };
    let is_evaluation = |row: &&&Row<'_>| {
        ratio(row, "native", "socket").is_some_and(|ratio| ratio >= OVER_SOCKET)
            && row.medians_ms["native"] >= LONG_MS
    };
    let largest = whole.iter().max_by_key(|row| row.answer_bytes);
    let ratios = [
        (
            "The paper's costly XMark queries, over stock BaseX",
            geometric_mean(headline().filter_map(|row| row.speedup("native"))),
        ),
        (
            "All queries, over stock BaseX",
            geometric_mean(whole.iter().filter_map(|row| row.speedup("native"))),
        ),
        (
            "All queries, over the best peer",
            geometric_mean(whole.iter().filter_map(|row| row.over_best_peer())),
        ),
        (
            "The largest answer's time, over that of the socket alone",
            largest.and_then(|row| ratio(row, "native", "socket")),
        ),
        (
            "All threads over one, where evaluation is the cost",
            geometric_mean(
                whole
                    .iter()
                    .filter(is_evaluation)
                    .filter_map(|row| ratio(row, "one-thread", "native")),
            ),
        ),
        (
            "The best of the paper's splits of each costly XMark query, over stock BaseX",
            geometric_mean(headline().filter_map(|row| best_split(row.query, rows))),
        ),
        (
            "The slowest split's time, less 10 ms, over that of stock BaseX's whole query",
            (rows.iter().filter(|row| row.is_split))
                .filter_map(|row| {
                    Some((row.medians_ms.get("server-image")? - ALLOWED_MS) / row.stock_ms)
                })
                .reduce(f64::max),
        ),
    ];
    report::begin_table("In sum", "Means are geometric.", &["Measure", "Ratio"]);
    for (measure, ratio) in ratios {
        if let Some(ratio) = ratio {
            report::row(&[measure.to_owned(), format!("{ratio:.2}")]);
        }
    }
    let is_lost = |row: &&&Row<'_>| {
        (row.medians_ms.get("native"))
            .is_some_and(|ours| row.best_peer_ms() + NOTICEABLE_MS < *ours)
    };
    let lost: Vec<&str> = whole
        .iter()
        .filter(is_lost)
        .map(|row| row.query.key)
        .collect();
    report::row(&[
        format!("Queries on which a peer is faster by over {NOTICEABLE_MS} ms"),
        if lost.is_empty() {
            "none".to_owned()
        } else {
            lost.join(", ")
        },
    ]);
}
