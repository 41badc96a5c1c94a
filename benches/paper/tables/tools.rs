//! The tools table: xmllint and Saxon-HE beside pathfork, on the XMark file before it is repeated.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::client::Client;
use crate::queries::Query;
use crate::report;
use crate::{Result, measure};

const SMALL: &str = "xmark-small";
const SAXON_JAR: &str = "/usr/share/java/Saxon-HE.jar";
const TOOL_SECONDS: &str = "30";
const CAPTION: &str = "Milliseconds on the XMark file as given, with no hint. The tools parse the \
    file for every query and are run once; their own timers give the parsing and the rest apart, \
    and their output is not compared.";
const HEADINGS: [&str; 6] = [
    "Query",
    "pathfork",
    "xmllint, query",
    "xmllint, parsing",
    "Saxon-HE, query",
    "Saxon-HE, parsing",
];

pub fn print(file: &Path, queries: &[Query], client: &Client, runs: u32) -> Result<()> {
    client.service.put(SMALL, File::open(file)?);
    report::begin_table("Other tools", CAPTION, &HEADINGS);
    for query in queries.iter().filter(|query| query.is_headline()) {
        let fields = json!({"database": SMALL, "xpath": query.xpath});
        let (ours, _) = measure::spread(&client.native_query(query.shape, &fields), runs)?;
        let mut cells = vec![query.key.to_owned(), ours.to_string()];
        for times in [xmllint(file, query.xpath), saxon(file, query.xpath)] {
            cells.extend(times.map_or([(); 2].map(|()| "–".to_owned()), |ms| {
                ms.map(|ms| format!("{ms:.0}"))
            }));
        }
        report::row(&cells);
    }
    client.service.delete(&format!("/v1/databases/{SMALL}"));
    Ok(())
}

/// What a tool says about its time, and how long it ran. `None` if it is missing, fails or hangs.
fn timed(arguments: &[&str]) -> Option<(String, f64)> {
    let started = std::time::Instant::now();
    let mut command = Command::new("timeout");
    let output = command
        .arg(TOOL_SECONDS)
        .args(arguments)
        .stdout(Stdio::null())
        .output()
        .ok()?;
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    output
        .status
        .success()
        .then(|| (said, started.elapsed().as_secs_f64() * 1e3))
}

/// The last number before `ms` on the line that starts so.
fn milliseconds(said: &str, start: &str) -> Option<f64> {
    let line = said.lines().find(|line| line.starts_with(start))?;
    line.rsplit_once("ms")?
        .0
        .trim_end()
        .rsplit([' ', '('])
        .next()?
        .parse()
        .ok()
}

fn xmllint(file: &Path, xpath: &str) -> Option<[f64; 2]> {
    let (said, total) = timed(&[
        "xmllint",
        "--timing",
        "--huge",
        "--xpath",
        xpath,
        file.to_str()?,
    ])?;
    let parsing = milliseconds(&said, "Parsing took")?;
    Some([
        total - parsing - milliseconds(&said, "Freeing took")?,
        parsing,
    ])
}

fn saxon(file: &Path, xpath: &str) -> Option<[f64; 2]> {
    let (source, query) = (format!("-s:{}", file.display()), format!("-qs:{xpath}"));
    let arguments = [
        "java",
        "-cp",
        SAXON_JAR,
        "net.sf.saxon.Query",
        "-t",
        &source,
        &query,
        "!method=adaptive",
    ];
    let (said, _) = timed(&arguments)?;
    let parsing = milliseconds(&said, "Tree built in")?;
    Some([milliseconds(&said, "Execution time")?, parsing])
}
