//! The `load`, `query` and `generate` commands.

use std::fs;
use std::process::Output;

use serde_json::json;

use crate::fixture::{self, RECORDS, SERVICE, STOCK, assert_same, expected_raw, shop};
use crate::loads::databases::children;
use crate::support::process::{self, scratch_dir};
use crate::support::service::pathfork;

const XMARK_QUERIES: [&str; 6] = [
    "/site//*[name(.)='emailaddress' or name(.)='annotation' or name(.)='description']",
    "/site//incategory[./@category='category52']/parent::item/@id",
    "/site//open_auction/bidder[last()]",
    "/site/regions/*/item[./location='United States' and ./quantity > 0 \
     and ./payment='Creditcard' and ./description and ./name]",
    "/site/open_auctions/open_auction/bidder/increase",
    "/site/regions/*[name(.)='africa' or name(.)='asia']/item/description/parlist/listitem",
];
const DBLP_QUERIES: [&str; 3] = [
    "/dblp/article/author",
    "/dblp//title",
    "/dblp/book[count(./following-sibling::book[1]/author) < count(./author)]",
];

pub fn client(args: &[&str], input: &[u8]) -> Output {
    let mut command = pathfork();
    process::run(command.args(args).env("PATHFORK_URL", &SERVICE.url), input)
}

#[track_caller]
pub fn stdout(output: Output) -> String {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{stderr}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn complaint(output: Output) -> String {
    assert!(!output.status.success(), "the command did not fail");
    String::from_utf8(output.stderr).unwrap()
}

fn generate(shape: &str, seed: &str) -> String {
    let args = ["generate", shape, "--scale", "0.005", "--seed", seed];
    stdout(process::run(pathfork().args(args), b""))
}

#[test]
fn load_takes_files_and_folders() {
    let (folder, file) = (scratch_dir(), scratch_dir().join("last.xml"));
    fs::write(folder.join("b.xml"), "<b> <two/> </b>").unwrap();
    fs::write(folder.join("a.xml"), "<a><one/></a>").unwrap();
    fs::write(folder.join("notes.txt"), "not XML").unwrap();
    fs::write(&file, "<c><three/></c>").unwrap();
    let (folder, file) = (folder.to_str().unwrap(), file.to_str().unwrap());
    let args = ["load", "folder", folder, file, "--strip-whitespace"];
    let report = stdout(client(&args, b""));
    assert!(report.contains("3 documents"), "{report}");
    assert_eq!(children(&SERVICE, "folder"), "<one/>\n<two/>\n<three/>\n");
}

#[test]
fn load_says_where_a_document_is_broken() {
    let message = complaint(client(&["load", "broken", "-"], b"<a>\n\n</b>"));
    assert!(message.contains("line 3"), "{message}");
}

#[test]
fn query_prints_the_answer_and_keeps_timings_apart() {
    let (prefix, suffix) = ("//item[@tag = $tag]", "name");
    let hint = ["query", shop(), "--prefix", prefix, "--suffix", suffix];
    let flags = ["--var", "tag=red", "--partitions", "2", "--timings"];
    let output = client(&[&hint[..], &flags].concat(), b"");
    let timings = String::from_utf8_lossy(&output.stderr).into_owned();
    let whole = json!({"database": shop(), "xpath": "//item[@tag = 'red']/name"});
    assert_eq!(stdout(output).as_bytes(), expected_raw(&whole));
    assert!(timings.contains("3 items"), "{timings}");
}

#[test]
fn query_takes_the_url_from_a_flag() {
    let args = ["query", shop(), "count(//item)", "--url", &SERVICE.url];
    assert_eq!(stdout(process::run(pathfork().args(args), b"")), "8\n");
}

#[test]
fn query_points_at_a_syntax_error() {
    let message = complaint(client(&["query", shop(), "/shop/]"], b""));
    assert!(message.contains("XPST0003"), "{message}");
    assert!(message.contains("    /shop/]\n          ^"), "{message}");
}

#[test]
fn query_fails_when_its_answer_is_cut() {
    let xpath = format!("/records/r ! (if (@n = {RECORDS}) then xs:integer(.) else .)");
    for format in ["raw", "json"] {
        let args = ["query", fixture::records(), &xpath, "--format", format];
        let message = complaint(client(&args, b""));
        assert!(message.contains("FORG0001"), "{message}");
    }
}

#[test]
fn query_with_wait_prints_all_or_nothing() {
    let query = |xpath| client(&["query", "--wait", shop(), xpath], b"");
    assert_eq!(stdout(query("1 to 100000")).lines().count(), 100_000);
    let failed = query("(1 to 100001) ! (1 idiv (100001 - .))");
    assert!(failed.stdout.is_empty());
    assert!(complaint(failed).contains("FOAR0001"));
}

#[test]
fn generate_is_seeded() {
    for shape in ["xmark", "dblp"] {
        let document = generate(shape, "7");
        assert!(document == generate(shape, "7"));
        assert!(document != generate(shape, "8"));
    }
}

#[test]
fn the_queries_of_the_paper_have_hits_in_generated_data() {
    for (shape, queries) in [("xmark", &XMARK_QUERIES[..]), ("dblp", &DBLP_QUERIES)] {
        let document = generate(shape, "1");
        stdout(client(&["load", shape, "-"], document.as_bytes()));
        STOCK.session().create(shape, document.as_bytes()).unwrap();
        for xpath in queries {
            let fields = json!({"database": shape, "xpath": xpath});
            assert_same(&SERVICE, &fields, &json!({}));
        }
    }
}
