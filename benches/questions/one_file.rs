//! A scan of one large file: on one core and on all, packed with bzip2, and beside other programs.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::corpus::{Corpus, file_name, size};
use crate::milliseconds;
use crate::report::{self, Spread};
use crate::support::process::scratch_dir;
use crate::support::service::pathfork;

const RUNS: usize = 5;
const LEAST_BYTES: u64 = 100_000_000;
/// Each gives the PMID of every citation. The arguments are pathfork, the file and its packed copy.
const WAYS: [(&str, &str); 6] = [
    (
        "pathfork",
        r#""$0" scan --quiet '//MedlineCitation/PMID/text()' "$1""#,
    ),
    (
        "pathfork on one core",
        r#"taskset -c 0 "$0" scan --quiet '//MedlineCitation/PMID/text()' "$1""#,
    ),
    ("sxq", r#"sxq '//MedlineCitation/PMID/text()' "$1""#),
    (
        "xtract",
        r#"xtract -input "$1" -pattern PubmedArticle -element MedlineCitation/PMID"#,
    ),
    (
        "pathfork, on bzip2",
        r#""$0" scan --quiet '//MedlineCitation/PMID/text()' "$2""#,
    ),
    (
        "A pipe from lbzip2",
        r#"lbzip2 -dc "$2" | "$0" scan --quiet '//MedlineCitation/PMID/text()' -"#,
    ),
];

pub fn print(corpora: &[Corpus]) {
    let files = corpora
        .iter()
        .filter(|own| own.name == "pubmed")
        .flat_map(|own| &own.files);
    if let Some(file) = files
        .max_by_key(|file| size(file))
        .filter(|file| size(file) >= LEAST_BYTES)
    {
        print_for(file);
    }
}

fn print_for(file: &Path) {
    let folder = scratch_dir();
    let (packed, answer) = (folder.join("packed.xml.bz2"), folder.join("answer"));
    let mut pack = Command::new("lbzip2");
    assert!(
        pack.arg("-c")
            .arg(file)
            .stdout(File::create(&packed).unwrap())
            .status()
            .unwrap()
            .success()
    );
    let (mut expected, mut times) = (None, WAYS.map(|_| Vec::new()));
    for _ in 0..RUNS {
        for ((name, script), times) in WAYS.iter().zip(&mut times) {
            let mut shell = Command::new("sh");
            shell
                .args(["-c", script])
                .arg(pathfork().get_program())
                .args([file, &packed]);
            shell
                .stdout(File::create(&answer).unwrap())
                .stderr(Stdio::null());
            times.push(milliseconds(|| {
                assert!(shell.status().unwrap().success(), "{name}")
            }));
            let lines = fs::read(&answer).unwrap();
            assert!(
                *expected.get_or_insert(lines.clone()) == lines,
                "{name} has another answer"
            );
        }
    }
    let caption = format!(
        "The PMIDs of {}, of {} MB. The programs take turns.",
        file_name(file),
        report::megabytes(size(file))
    );
    report::begin_table(
        "One file",
        &caption,
        &["", "Milliseconds", "Over the first"],
    );
    let times = times.map(Spread::of);
    for ((name, _), time) in WAYS.iter().zip(&times) {
        report::row(&[
            name.to_string(),
            time.to_string(),
            format!("{:.2}", time.median / times[0].median),
        ]);
    }
}
