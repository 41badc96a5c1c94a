//! The paper's queries and XPathMark on real XMark and DBLP data, which the repository does not hold.
//!
//! `PATHFORK_SHARED` names a folder with `data/` and `queries/`.

mod qt3;
#[path = "../support/mod.rs"]
mod support;

mod conformance;
mod data_frames;
mod generated;
mod hints;
mod inputs;
mod scans;
mod xmlconf;

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::{Value, json};

use support::basex::Stock;
use support::oracle::{self, Expected};
use support::process::{self, scratch_dir};
use support::service::{LONG_HISTORY, Service};

const PARTITIONS: [u32; 3] = [1, 3, 16];

static SERVERS: LazyLock<(Stock, Service)> = LazyLock::new(|| {
    let packed = shared("data/xmark-0.1.xml.xz");
    let xmark = process::run(Command::new("xz").arg("-dc").arg(&packed), b"");
    assert!(xmark.status.success(), "cannot unpack {packed:?}");
    let dblp = fs::read(shared("data/dblp-curated/dblp_curated_sample.xml")).unwrap();

    // A few generated queries would take BaseX many minutes.
    let stock = Stock::start(&scratch_dir(), &["-Dorg.basex.TIMEOUT=2"]);
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[LONG_HISTORY]);
    for (name, document) in [("xmark", xmark.stdout), ("dblp", dblp)] {
        stock.session().create(name, &document[..]).unwrap();
        service.put(name, document).expect(201);
    }
    (stock, service)
});

fn shared(path: &str) -> PathBuf {
    let root = std::env::var_os("PATHFORK_SHARED").expect("PATHFORK_SHARED is not set");
    PathBuf::from(root).join(path)
}

/// The rows of a file of queries, by the names in its first line.
fn table(name: &str) -> Vec<HashMap<String, String>> {
    let text = fs::read_to_string(shared("queries").join(name)).unwrap();
    let cells = |line: &str| line.split('\t').map(str::to_owned).collect::<Vec<_>>();
    let mut lines = text.lines().map(cells);
    let header = lines.next().unwrap();
    let rows = lines.map(|row| header.iter().cloned().zip(row).collect());
    rows.collect()
}

/// The faults of a hint in both strategies, which must split and give the bytes of `xpath`.
fn split_faults(
    database: &str,
    prefix: &str,
    suffix: &str,
    xpath: &str,
    plan: &Value,
) -> Vec<String> {
    let (stock, service) = &*SERVERS;
    let whole = json!({"database": database, "xpath": xpath});
    let expected = Expected::of(&mut stock.session(), &whole);
    assert!(expected.count() > 0, "{xpath}");
    let hint = json!({"database": database, "prefix": prefix, "suffix": suffix});
    let check = |fields| expected.check(service, &fields, plan).err();
    let requests = oracle::partitioned(&hint, &PARTITIONS).into_iter();
    requests.filter_map(check).collect()
}

#[test]
fn the_splits_of_the_paper_give_the_bytes_of_their_queries() {
    let (queries, splits) = (table("paper.tsv"), table("paper-splits.tsv"));
    assert_eq!(splits.len(), 18);
    let mut faults = Vec::new();
    for split in &splits {
        let key = split["key"].trim_end_matches(char::is_lowercase);
        let query = queries.iter().find(|query| query["key"] == key).unwrap();
        faults.extend(split_faults(
            &split["database"],
            &split["prefix"],
            &split["suffix"],
            &query["xpath"],
            &json!({"mode": "data"}),
        ));
    }
    oracle::assert_no_faults(&faults);
}

#[test]
fn splits_that_cannot_be_concatenated_give_the_bytes_of_basex() {
    let (plan, mut faults) = (json!({"mode": "data"}), Vec::new());
    for (prefix, suffix) in [
        ("/site//incategory", "parent::item/@id"),
        ("//listitem", "descendant::keyword"),
        ("//keyword", "ancestor::listitem/text/keyword"),
    ] {
        let xpath = format!("{prefix}/{suffix}");
        faults.extend(split_faults("xmark", prefix, suffix, &xpath, &plan));
    }
    oracle::assert_no_faults(&faults);
}

#[test]
fn queries_with_no_hint_give_the_bytes_of_basex_and_the_known_counts() {
    let (stock, service) = &*SERVERS;
    let mut session = stock.session();
    let mut faults = Vec::new();
    for name in ["paper.tsv", "xpathmark.tsv"] {
        let rows = table(name);
        assert!(!rows.is_empty(), "{name}");
        for row in rows {
            let fields = json!({"database": row["database"], "xpath": row["xpath"]});
            let expected = Expected::of(&mut session, &fields);
            assert_eq!(expected.count().to_string(), row["items"], "{}", row["key"]);
            for partitions in [None, Some(5)] {
                let fields = oracle::with(&fields, json!({"partitions": partitions}));
                let on_basex = oracle::with(&fields, json!({"engine": "basex"}));
                faults.extend(expected.check(service, &on_basex, &json!({})).err());
                let native = expected.compare(service, &service.query(fields.clone()), &json!({}));
                faults.extend(native.err().map(|fault| format!("{fields}\n    {fault}")));
            }
        }
    }
    oracle::assert_no_faults(&faults);
}

#[test]
fn the_image_has_the_bytes_of_basex_for_every_node() {
    let (stock, service) = &*SERVERS;
    let mut plays: Vec<_> = fs::read_dir(shared("data/tei"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect();
    plays.sort();
    for (name, files) in [
        ("tei", plays),
        ("uniprot", vec![shared("data/uniprot.xml")]),
        ("namespaces", vec![shared("data/namespaces.xml")]),
    ] {
        let contents: Vec<_> = files.iter().map(|file| fs::read(file).unwrap()).collect();
        let names = files
            .iter()
            .map(|file| file.file_name().unwrap().to_str().unwrap());
        let documents: Vec<_> = names.zip(contents.iter().map(Vec::as_slice)).collect();
        let mut session = stock.session();
        session.create_all(name, &documents).unwrap();
        service.put_all(name, &documents).expect(201);
        assert_eq!(
            oracle::check_every_node(&mut session, service, name),
            1.0,
            "{name}"
        );
    }
}

fn command(args: &[&str]) -> Result<String, String> {
    let mut command = support::service::pathfork();
    command
        .args(args)
        .env("PATHFORK_URL", &SERVERS.1.url)
        .current_dir(shared("data"));
    let output = process::run(&mut command, b"");
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    if output.status.success() {
        Ok(said)
    } else {
        Err(said)
    }
}

#[test]
fn real_files_load_whole() {
    for (name, path, xpath, expected) in [
        (
            "soc",
            "dblp-soc/dblp-soc-papers.xml",
            "count(//author[.='Peep Küngas'])",
            "7\n",
        ),
        (
            "winpath",
            "dblp-soc-winpath",
            "exists(//author[.='Peep Küngas'])",
            "true\n",
        ),
        (
            "medline",
            "medline16n0902.xml.gz",
            "count(//MedlineCitation)",
            "604\n",
        ),
        ("plays", "tei", "count(/)", "3\n"),
    ] {
        command(&["load", name, path]).unwrap();
        assert_eq!(
            command(&["query", name, xpath]).unwrap(),
            expected,
            "{name}"
        );
    }
    let hint = command(&["query", "plays", "//speaker"]).unwrap();
    assert!(
        hint.starts_with("advice:") && hint.contains("http://www.tei-c.org/ns/1.0"),
        "{hint}"
    );
    let refusal = command(&["load", "rootless", "dblp-no-root"]).unwrap_err();
    assert!(
        refusal.contains("test.xml: line ") && refusal.contains("second root"),
        "{refusal}"
    );
}
