//! DuckDB, on a table of PubMed's citations that is made by hand for the questions.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::corpus::Corpus;
use crate::support::process::scratch_dir;
use crate::support::service::pathfork;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const COLUMNS: [(&str, &str, &str); 9] = [
    ("pmid", "PMID", "integer"),
    (
        "revised",
        "DateRevised/concat(Year, '-', Month, '-', Day)",
        "date",
    ),
    ("completed", "DateCompleted/Year", "integer"),
    ("journal", "Article/Journal/Title", "string"),
    ("country", "MedlineJournalInfo/Country", "string"),
    ("languages", "Article/Language", "string[]"),
    ("title", "Article/ArticleTitle", "string"),
    (
        "abstract",
        "string-join(Article/Abstract/AbstractText, ' ')",
        "string",
    ),
    ("authors", "count(Article/AuthorList/Author)", "integer"),
];

/// It ends when its input is closed.
pub struct Duckdb {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Duckdb {
    pub fn start(corpus: &Corpus) -> Self {
        let (table, mut scan) = (scratch_dir().join("citations.parquet"), pathfork());
        scan.args(["scan", "//MedlineCitation", "--quiet", "-o"])
            .arg(&table);
        for (name, xpath, kind) in COLUMNS {
            scan.args([
                format!("--col={name}={xpath}"),
                format!("--type={name}={kind}"),
            ]);
        }
        assert!(scan.arg(&corpus.folder).status().unwrap().success());
        let mut python = Command::new(format!("{ROOT}/scripts/python-tool"));
        python
            .args(["python", &format!("{ROOT}/benches/questions/on_duckdb.py")])
            .arg(table);
        let mut child = python
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        let mut duckdb = Self { child, answers };
        assert_eq!(duckdb.rows("SELECT 1"), 1);
        duckdb
    }

    pub fn rows(&mut self, sql: &str) -> usize {
        let mut line = String::new();
        (self
            .child
            .stdin
            .as_ref()
            .unwrap()
            .write_all(format!("{sql}\n").as_bytes()))
        .unwrap();
        self.answers.read_line(&mut line).unwrap();
        line.trim().parse().unwrap()
    }
}

impl Drop for Duckdb {
    fn drop(&mut self) {
        self.child.wait().unwrap();
    }
}
