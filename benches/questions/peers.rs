//! Each question on the native engine, on BaseX, on BaseX in memory and on pugixml.

use std::cell::RefCell;
use std::fs;
use std::io::{self, Read};
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::corpus::{Corpus, file_name, load};
use crate::duckdb::Duckdb;
use crate::pugixml::Pugixml;
use crate::report::{self, geometric_mean};
use crate::support::basex::{Session, Stock};
use crate::support::process::scratch_dir;
use crate::support::service::Service;
use crate::{first_and_median_ms, median_ms};

const MOST_RATIO: f64 = 100.0;
const BASEX_OPTIONS: [&str; 2] = ["-Dorg.basex.TIMEOUT=15", "-Dorg.basex.KEEPALIVE=0"];
const CAPTION: &str = "Milliseconds until the last byte is read. BaseX is stopped after 15 s, and pugixml takes \
    only XPath 1.0. Where BaseX ends, it has given pathfork's bytes. In a mean, a ratio counts as at most 100.";
const HEADINGS: [&str; 10] = [
    "",
    "Data",
    "BaseX",
    "BaseX in memory",
    "pugixml",
    "pathfork, first run",
    "pathfork",
    "Over the best peer",
    "DuckDB",
    "Time over DuckDB's",
];

struct Question {
    /// This is the index of its file.
    set: usize,
    key: String,
    database: String,
    xpath: String,
    /// Each has a name and an XPath.
    columns: Vec<(String, String)>,
    sql: String,
}

/// The sessions are those of a reader, since BaseX never stops an admin's query.
struct Basex {
    reader: RefCell<Session>,
    in_memory: bool,
    /// A database in memory lives as long as the session that has made it.
    _maker: Session,
    _server: Stock,
}

fn read(set: usize, text: &str) -> Vec<Question> {
    let mut rows = text.lines().map(|line| Vec::from_iter(line.split('\t')));
    let headings = rows.next().unwrap();
    let places = ["key", "database", "xpath", "columns", "sql"].map(|name| {
        headings
            .iter()
            .position(|&own| own == name)
            .unwrap_or(usize::MAX)
    });
    let question = |row: Vec<&str>| {
        let [key, database, xpath, columns, sql] =
            places.map(|place| row.get(place).unwrap_or(&"").to_string());
        let columns = columns
            .split(';')
            .filter_map(|column| column.split_once('='));
        let columns = columns
            .map(|(name, xpath)| (name.to_owned(), xpath.to_owned()))
            .collect();
        Question {
            set,
            key,
            database,
            xpath,
            columns,
            sql,
        }
    };
    rows.map(question).collect()
}

impl Question {
    /// The query, with a line for each cell if it has columns.
    fn in_lines(&self) -> String {
        let cells = Vec::from_iter(
            self.columns
                .iter()
                .map(|(_, xpath)| format!("string-join({xpath}, '; ')")),
        );
        match cells.is_empty() {
            true => self.xpath.clone(),
            false => format!("({}) ! ({})", self.xpath, cells.join(", ")),
        }
    }

    fn fields(&self) -> Value {
        let columns = Vec::from_iter(
            self.columns
                .iter()
                .map(|(name, xpath)| json!({"name": name, "xpath": xpath})),
        );
        json!({"database": self.database, "xpath": self.xpath, "columns": columns, "engine": "native", "cache": false})
    }
}

impl Basex {
    fn start(corpus: &Corpus, in_memory: bool) -> Self {
        let server = Stock::start(&scratch_dir(), &BASEX_OPTIONS);
        let (mut maker, name) = (server.session(), &corpus.name);
        maker
            .command("SET CHOP false")
            .or_else(|_| maker.command("SET STRIPWS false"))
            .unwrap();
        maker.command(&format!("SET MAINMEM {in_memory}")).unwrap();
        // BaseX would read a folder in the order in which the system lists it.
        for command in [
            format!("CREATE DB {name}"),
            "SET AUTOFLUSH false".to_owned(),
        ] {
            maker.command(&command).unwrap();
        }
        for file in &corpus.files {
            maker.command(&format!("ADD {}", file.display())).unwrap();
        }
        maker.command("OPTIMIZE").unwrap();
        let mut reader = server.reader_session(name);
        reader.command(&format!("OPEN {name}")).unwrap();
        Self {
            reader: reader.into(),
            in_memory,
            _maker: maker,
            _server: server,
        }
    }

    /// Gives `None` if it was stopped.
    fn time(&self, question: &Question, expected: &[u8]) -> Option<f64> {
        let mut has_ended = true;
        let time = median_ms(|| {
            let mut answer = Vec::new();
            match self
                .reader
                .borrow_mut()
                .stream(&question.in_lines(), &mut answer)
            {
                Ok(_) if answer == expected => {}
                // A database in memory gives its documents other URIs.
                Ok(count) if self.in_memory && question.in_lines().contains("base-uri") => {
                    assert_eq!(
                        count,
                        expected.split(|&byte| byte == b'\n').count() as u64 - 1
                    );
                }
                Ok(_) => panic!("{} has another answer on BaseX", question.key),
                Err(error) if error.contains("Timeout") || error.contains("Interrupted") => {
                    has_ended = false
                }
                Err(error) => panic!("{}: {error}", question.key),
            }
        });
        has_ended.then_some(time)
    }
}

fn on_pugixml(pugixml: &Pugixml, question: &Question) -> Option<f64> {
    let (output, xpath) = match question.xpath.strip_suffix("/string()") {
        Some(nodes) => ("strings", nodes),
        None => match question
            .xpath
            .strip_prefix("distinct-values(")
            .and_then(|rest| rest.strip_suffix(')'))
        {
            Some(nodes) => ("distinct", nodes),
            None => ("nodes", &*question.xpath),
        },
    };
    // It would evaluate an inner `//` anew for each node, and cannot be stopped.
    if xpath.contains("= //") {
        return None;
    }
    let fields = Vec::from_iter(
        [output, xpath]
            .into_iter()
            .chain(question.columns.iter().map(|(_, xpath)| &**xpath)),
    );
    let mut bytes = 0;
    let time = median_ms(|| {
        pugixml
            .ask(&fields, &mut |chunk| bytes += chunk.len())
            .unwrap()
    });
    (bytes > 0).then_some(time)
}

pub fn print(corpora: &[Corpus], files: &[PathBuf]) {
    let texts = files.iter().map(|file| fs::read_to_string(file).unwrap());
    let questions = Vec::from_iter(texts.enumerate().flat_map(|(set, text)| read(set, &text)));
    let (work_dir, mut ratios) = (scratch_dir(), vec![Vec::new(); files.len()]);
    let (mut over_duckdb, mut sizes) = (vec![Vec::new(); files.len()], Vec::new());
    report::begin_table("Questions", CAPTION, &HEADINGS);
    for corpus in corpora {
        let service = Service::start(&scratch_dir(), &["--basex", "never"], &[]);
        load(&service, &corpus.name, &corpus.folder, &[]);
        let [on_disk, in_memory] = std::thread::scope(|scope| {
            [false, true]
                .map(|in_memory| scope.spawn(move || Basex::start(corpus, in_memory)))
                .map(|start| start.join().unwrap())
        });
        let pugixml = Pugixml::start(&work_dir, &corpus.files).unwrap();
        let mut duckdb = None;
        for question in questions.iter().filter(|own| own.database == corpus.name) {
            let ask = |fields: &Value| {
                Some(service.open_query(fields))
                    .filter(|answer| answer.status() == 200)
                    .expect(&question.key)
            };
            let (first, own) = first_and_median_ms(|| {
                assert!(io::copy(&mut ask(&question.fields()), &mut io::sink()).is_ok())
            });
            let mut lines = Vec::new();
            ask(&json!({"database": corpus.name, "xpath": question.in_lines()}))
                .read_to_end(&mut lines)
                .unwrap();
            let in_sql = (!question.sql.is_empty()).then(|| {
                let duckdb = duckdb.get_or_insert_with(|| Duckdb::start(corpus));
                let rows = lines.iter().filter(|&&byte| byte == b'\n').count();
                // SQL has a group for the rows that have no value.
                median_ms(|| assert!((rows..=rows + 1).contains(&duckdb.rows(&question.sql))))
            });
            over_duckdb[question.set].extend(in_sql.map(|time| own / time));
            let times = [
                on_disk.time(question, &lines),
                in_memory.time(question, &lines),
                on_pugixml(&pugixml, question),
            ];
            let best = times.into_iter().flatten().fold(15_000.0, f64::min);
            ratios[question.set].push((best / own).min(MOST_RATIO));
            let cell = |time: Option<f64>| time.map_or(String::new(), |time| format!("{time:.0}"));
            let figures = [
                format!("{first:.1}"),
                format!("{own:.1}"),
                format!(
                    "{}{:.1}×",
                    if best < 15_000.0 { "" } else { "over " },
                    best / own
                ),
                in_sql.map_or(String::new(), |time| format!("{time:.1}")),
                in_sql.map_or(String::new(), |time| format!("{:.1}", own / time)),
            ];
            report::row(
                &[
                    &[question.key.clone(), corpus.name.clone()][..],
                    &times.map(cell),
                    &figures,
                ]
                .concat(),
            );
        }
        let about = service
            .get(&format!("/v1/databases/{}", corpus.name))
            .json();
        let [image, table] = ["image_bytes", "table_bytes"].map(|own| about[own].as_f64().unwrap());
        let indexes = service.get("/v1/stats").json()["index_bytes"]
            .as_f64()
            .unwrap();
        let shares = [image + table, image + table + indexes]
            .map(|bytes| format!("{:.2}", bytes / corpus.bytes as f64));
        sizes.push([std::slice::from_ref(&corpus.name), &shares[..]].concat());
        service.stop();
    }
    for ((file, ratios), over_duckdb) in files.iter().zip(ratios).zip(over_duckdb) {
        let mut cells = HEADINGS.map(|_| String::new());
        cells[0] = format!("Geometric mean: {}", file_name(file));
        cells[7] = geometric_mean(ratios).map_or(String::new(), |mean| format!("**{mean:.1}×**"));
        cells[9] =
            geometric_mean(over_duckdb).map_or(String::new(), |mean| format!("**{mean:.1}**"));
        report::row(&cells);
    }
    let headings = [
        "Data",
        "After the load",
        "With the indexes that the questions have built",
    ];
    report::begin_table("Sizes", "The segments over their XML.", &headings);
    sizes.iter().for_each(|cells| report::row(cells));
}
