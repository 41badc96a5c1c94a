//! The lookup table: the fixed cost of a small request, under wrk.

use std::io::Write;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::Result;
use crate::client::Client;
use crate::dataset::Shape;
use crate::measure::Contender;
use crate::peers::Baseline;
use crate::report::{self, Spread};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/wrk/lookup.lua");
const LISTED_SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/wrk/listed.lua");
const PERSONS: u32 = 1000;
pub const SECONDS: u64 = 3;
const WARM_UP_ROUNDS: u32 = 2;
const CONNECTIONS: [u32; 3] = [1, 4, 64];
const HEADINGS: [&str; 6] = [
    "Client",
    "Requests a second",
    "Of the bare protocol",
    "Errors",
    "Median, ms",
    "99th percentile, ms",
];

/// Requests a second, errors, and the two percentiles in microseconds.
type Reading = [f64; 4];

pub fn print(stock: &Baseline, client: &Client, runs: u32) -> Result<()> {
    let caption = format!(
        "`/site/people/person[@id=\"personN\"]/name` for {PERSONS} values of N, with `cache=false`. \
         The clients take turns of {SECONDS} s; the median of {runs} turns, with the range in brackets."
    );
    report::begin_table("An indexed lookup", &caption, &HEADINGS);
    let xpath = |id: u32| format!("/site/people/person[@id=\"person{id}\"]/name");
    let xpaths = Vec::from_iter((0..PERSONS).map(xpath));
    let served = |connections: u32| wrk(&client.service.url, connections);
    print_rates(|| bare_rate(stock, Shape::Xmark, &xpaths), served, runs)
}

pub fn print_hinted(stock: &Baseline, client: &Client, runs: u32) -> Result<()> {
    let caption = "The prefix is `//MedlineCitation` and the suffix `self::*[PMID = \"N\"]/Article/ArticleTitle`, \
        with `cache=false`. Stock BaseX gets the whole path with `PMID/text()`, which it looks up.";
    report::begin_table("A hinted lookup", caption, &HEADINGS);
    let (mut listed, mut ids) = (tempfile::NamedTempFile::new()?, Vec::new());
    stock.open(Shape::Pubmed)?;
    let sample = "string-join((//MedlineCitation/PMID)[position() mod 10 = 0], ' ')";
    stock
        .on_open_database(sample)
        .stream(&mut |bytes| ids.extend_from_slice(bytes))?;
    let mut xpaths = Vec::new();
    for id in String::from_utf8(ids)?.split_whitespace() {
        xpaths.push(format!(
            "//MedlineCitation[PMID/text() = \"{id}\"]/Article/ArticleTitle"
        ));
        let suffix = format!("self::*%5BPMID=%22{id}%22%5D/Article/ArticleTitle");
        let database = Shape::Pubmed.name();
        writeln!(
            listed,
            "/v1/query?cache=false&database={database}&prefix=//MedlineCitation&suffix={suffix}"
        )?;
    }
    let file = listed.path().to_string_lossy();
    let served =
        |connections: u32| run_script(LISTED_SCRIPT, &[&file], &client.service.url, connections);
    print_rates(|| bare_rate(stock, Shape::Pubmed, &xpaths), served, runs)
}

fn print_rates(
    bare_rate: impl Fn() -> Result<f64>,
    wrk: impl Fn(u32) -> Result<Reading>,
    runs: u32,
) -> Result<()> {
    let (mut bare, mut served): (Vec<f64>, [Vec<Reading>; 3]) = Default::default();
    for round in 0..WARM_UP_ROUNDS + runs {
        if round == WARM_UP_ROUNDS {
            (bare, served) = Default::default();
        }
        bare.push(bare_rate()?);
        for (readings, connections) in served.iter_mut().zip(CONNECTIONS) {
            readings.push(wrk(connections)?);
        }
    }
    let bare = Spread::of(bare);
    report::row(&[
        "Stock BaseX, one session".to_owned(),
        bare.to_string(),
        "1.00".to_owned(),
    ]);
    for (readings, connections) in served.iter().zip(CONNECTIONS) {
        let column = |index: usize| readings.iter().map(move |reading| reading[index]);
        let rate = Spread::of(column(0));
        report::row(&[
            format!("wrk -c{connections}"),
            rate.to_string(),
            format!("{:.2}", rate.median / bare.median),
            column(1).sum::<f64>().to_string(),
            format!("{:.2}", Spread::of(column(2)).median / 1e3),
            format!("{:.2}", Spread::of(column(3)).median / 1e3),
        ]);
    }
    Ok(())
}

fn bare_rate(stock: &Baseline, shape: Shape, xpaths: &[String]) -> Result<f64> {
    stock.open(shape)?;
    let (started, mut requests) = (Instant::now(), 0_u32);
    while started.elapsed() < Duration::from_secs(SECONDS) {
        let xpath = &xpaths[requests as usize * 7 % xpaths.len()];
        stock.on_open_database(xpath).stream(&mut |_| {})?;
        requests += 1;
    }
    Ok(f64::from(requests) / started.elapsed().as_secs_f64())
}

pub fn wrk(url: &str, connections: u32) -> Result<Reading> {
    run_script(
        SCRIPT,
        &[Shape::Xmark.name(), &PERSONS.to_string()],
        url,
        connections,
    )
}

fn run_script(script: &str, arguments: &[&str], url: &str, connections: u32) -> Result<Reading> {
    let output = Command::new("wrk")
        .args([
            "-t1",
            &format!("-c{connections}"),
            &format!("-d{SECONDS}s"),
            "-s",
            script,
            url,
            "--",
        ])
        .args(arguments)
        .output()
        .map_err(|error| format!("the lookup table needs wrk: {error}"))?;
    let text = String::from_utf8_lossy(&output.stdout);
    let line = text.lines().find_map(|line| line.strip_prefix("result "));
    let numbers: Vec<f64> = line
        .unwrap_or_default()
        .split(' ')
        .filter_map(|n| n.parse().ok())
        .collect();
    Ok(numbers
        .try_into()
        .map_err(|_| format!("wrk printed: {text}"))?)
}
