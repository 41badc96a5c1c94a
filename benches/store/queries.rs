//! Queries after many small changes, beside the same after one load.

use std::fs;
use std::io;
use std::path::PathBuf;

use serde_json::json;

use crate::corpus::{Corpus, file_name, load, size};
use crate::report::{self, Spread, geometric_mean};
use crate::seconds;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const CHANGES: usize = 100;
const SMALL_BYTES: u64 = 20_000;
const RUNS: usize = 9;
const CAPTION: &str = "One database is loaded at once. Another then gets 100 changes, one by one. \
    Where the documents are many, each change replaces one of them. Otherwise it adds a small one. \
    The two take turns, and a time is the median of 9 runs.";
const HEADINGS: [&str; 7] = [
    "Data",
    "Queries",
    "Segments after the load",
    "After the changes",
    "Mean time after the load, ms",
    "Changed over loaded",
    "At worst",
];

fn read(files: &[PathBuf], database: &str) -> Vec<String> {
    let mut queries = Vec::new();
    for text in files.iter().map(|file| fs::read_to_string(file).unwrap()) {
        let mut rows = text.lines().map(|line| Vec::from_iter(line.split('\t')));
        let headings = rows.next().unwrap();
        let [own, xpath] =
            ["database", "xpath"].map(|name| headings.iter().position(|&it| it == name).unwrap());
        queries.extend(
            rows.filter(|row| row[own] == database)
                .map(|row| row[xpath].to_owned()),
        );
    }
    queries
}

fn change(service: &Service, corpus: &Corpus) {
    let (has_many, small) = (
        corpus.files.len() >= CHANGES,
        corpus.beginning("", SMALL_BYTES),
    );
    let small = small.join(file_name(&corpus.files[0]));
    assert!(has_many || size(&small) < 2 * SMALL_BYTES);
    for number in 0..CHANGES {
        let file = match has_many {
            true => corpus.files[number * corpus.files.len() / CHANGES].clone(),
            false => small.with_file_name(format!("small{number}.xml")),
        };
        if !has_many {
            fs::copy(&small, &file).unwrap();
        }
        load(service, "changed", &file, &["--upsert"]);
    }
}

pub fn print(corpora: &[Corpus], files: &[PathBuf]) {
    report::begin_table("Queries after changes", CAPTION, &HEADINGS);
    for corpus in corpora {
        let service = Service::start(&scratch_dir(), &["--basex", "never"], &[]);
        let databases = ["loaded", "changed"];
        (databases.iter()).for_each(|database| load(&service, database, &corpus.folder, &[]));
        change(&service, corpus);
        let mut medians = Vec::new();
        for xpath in read(files, &corpus.name) {
            let ask =
                |database: &str| service.open_query(&json!({"database": database, "xpath": xpath}));
            if ask("loaded").status() != 200 {
                eprintln!("left out, as it needs BaseX: {xpath}");
                continue;
            }
            let time = |database| {
                seconds(|| assert!(io::copy(&mut ask(database), &mut io::sink()).is_ok()))
            };
            let times = Vec::from_iter((0..RUNS).map(|_| databases.map(time)));
            let own =
                [0, 1].map(|side| Spread::of(times.iter().map(|pair| pair[side] * 1e3)).median);
            eprintln!("{own:.2?} {xpath}");
            medians.push(own);
        }
        let ratios = medians.iter().map(|[loaded, changed]| changed / loaded);
        let segments = |database: &str| {
            service.get(&format!("/v1/databases/{database}")).json()["segments"].to_string()
        };
        report::row(&[
            corpus.name.clone(),
            medians.len().to_string(),
            segments("loaded"),
            segments("changed"),
            format!(
                "{:.1}",
                geometric_mean(medians.iter().map(|own| own[0])).unwrap_or(f64::NAN)
            ),
            format!("{:.2}", geometric_mean(ratios.clone()).unwrap_or(f64::NAN)),
            format!("{:.2}", ratios.fold(f64::NAN, f64::max)),
        ]);
        for database in databases {
            service
                .delete(&format!("/v1/databases/{database}"))
                .expect(204);
        }
        service.stop();
    }
}
