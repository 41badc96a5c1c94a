//! Services that share a folder as their bucket. `tests/tools/bucket` has those on a real S3 server.

mod faults;
mod polling;
mod s3;
mod segments;

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::thread;

use serde_json::json;

use crate::cli::complaint;
use crate::fixture::{assert_detail_has, problem};
use crate::loads::appending::{assert_appends_equal_one_load, assert_racing_appends_lose_nothing};
use crate::loads::databases::children;
use crate::loads::databases::conditions::{
    assert_conditions_are_honoured, assert_one_load_wins, etag,
};
use crate::support::process::{self, eventually, scratch_dir};
use crate::support::replicas::numbered;
use crate::support::service::{Service, pathfork};

fn url_of(folder: &Path) -> String {
    format!("file://{}", folder.display())
}

fn start(bucket: &Path, data_dir: &Path, grace_ms: &str) -> Service {
    let variables = [
        ("PATHFORK_BUCKET_POLL_MS", "50"),
        ("PATHFORK_BUCKET_GRACE_MS", grace_ms),
    ];
    Service::start(
        data_dir,
        &["--workers", "1", "--bucket", &url_of(bucket)],
        &variables,
    )
}

fn refusal(url: &str, data_dir: &Path, variables: &[(&str, &str)]) -> String {
    let mut serve = pathfork();
    serve.args([
        "serve",
        "--listen=127.0.0.1:0",
        "--workers=1",
        "--bucket",
        url,
        "--data-dir",
    ]);
    complaint(process::run(
        serve.arg(data_dir).envs(variables.iter().copied()),
        b"",
    ))
}

fn await_etag(service: &Service, name: &str, wanted: &str) {
    eventually("the version has arrived", || {
        let answer = service.get(&format!("/v1/databases/{name}"));
        (answer.status == 200 && answer.header("etag") == wanted).then_some(())
    });
}

fn uploads(bucket: &Path, key: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(bucket.join("generations").join(key))
        .into_iter()
        .flatten();
    entries.flatten().map(|entry| entry.path()).collect()
}

#[test]
fn a_change_on_any_service_reaches_all_in_one_order() {
    let bucket = scratch_dir();
    let [one, other] = [(); 2].map(|()| start(&bucket, &scratch_dir(), "3600000"));
    assert_appends_equal_one_load(&one, "in_bucket");
    await_etag(&other, "in_bucket", &etag(&one, "in_bucket"));
    let described = |service: &Service| service.get("/v1/databases/in_bucket").json();
    assert_eq!(described(&other), described(&one));
    for (more, engine) in [
        (json!({}), "native"),
        (json!({"split": 1, "partitions": 3}), "basex"),
    ] {
        let mut fields = more;
        (fields["database"], fields["xpath"]) = (json!("in_bucket"), json!("/*/r[@n > 3990]"));
        let answer = other.query(fields.clone()).expect(200);
        assert_eq!(other.summary(answer.id())["plan"]["engine"], engine);
        assert!(!answer.body.is_empty() && answer.body == one.query(fields).body);
    }
    assert!(!other.logs().contains("rebuilding"), "{}", other.logs());

    assert_conditions_are_honoured(&one, "conditional");
    assert_one_load_wins(&[&one, &other, &one, &other], "won");
    assert_racing_appends_lose_nothing(&[&one, &other, &other], "raced");
    for (service, name) in [(&one, "Case"), (&other, "case")] {
        service.put(name, format!("<a>{name}</a>")).expect(201);
    }
    other.delete("/v1/databases/Case").expect(204);
    problem(one.delete("/v1/databases/Case"), 404);
    await_etag(&one, "case", &etag(&other, "case"));
    eventually("the drop has arrived", || {
        (one.get("/v1/databases/Case").status == 404).then_some(())
    });
}

#[test]
fn a_data_directory_is_published_and_old_files_are_swept() {
    let (bucket, data_dir) = (scratch_dir(), scratch_dir());
    let alone = Service::start(&data_dir, &["--workers", "1"], &[]);
    // Its files have several pieces.
    let large = format!(
        "<a><b>{}</b>{}</a>",
        "text ".repeat(2_000_000),
        numbered("row", 100)
    );
    alone.put("large", large).expect(201);
    alone.put("small", "<a>first</a>").expect(201);
    let (tag, text) = (etag(&alone, "large"), children(&alone, "large"));
    alone.stop();

    let publisher = start(&bucket, &data_dir, "300");
    let newcomer = start(&bucket, &scratch_dir(), "3600000");
    assert_eq!(etag(&newcomer, "large"), tag);
    assert!(children(&newcomer, "large") == text);
    publisher.stop();
    newcomer.put("small", "<a>second</a>").expect(200);
    newcomer.delete("/v1/databases/large").expect(204);

    // As a cache, it does not bring back what was dropped meanwhile.
    let publisher = start(&bucket, &data_dir, "300");
    assert_eq!(children(&publisher, "small"), "second\n");
    problem(publisher.get("/v1/databases/large"), 404);
    eventually("only the current files are left", || {
        (uploads(&bucket, "small").len() == 1 && uploads(&bucket, "large").is_empty()).then_some(())
    });
    assert_eq!(etag(&publisher, "small"), etag(&newcomer, "small"));
    publisher.stop();

    let alone = Service::start(&data_dir, &["--workers", "1"], &[]);
    alone.put("small", "<a>only here</a>").expect(200);
    alone.stop();
    let message = refusal(&url_of(&bucket), &data_dir, &[]);
    assert!(
        message.contains("different databases named 'small'"),
        "{message}"
    );
    let alone = Service::start(&data_dir, &["--workers", "1"], &[]);
    assert_eq!(children(&alone, "small"), "only here\n");
}

#[test]
fn a_damaged_copy_is_never_served_and_can_be_replaced() {
    let bucket = scratch_dir();
    let first = start(&bucket, &scratch_dir(), "3600000");
    for name in ["damaged", "sound"] {
        first.put(name, "<a>text</a>").expect(201);
    }
    let piece = uploads(&bucket, "damaged")[0].join("image/0");
    let mut bytes = fs::read(&piece).unwrap();
    bytes[20] ^= 1;
    fs::write(piece, bytes).unwrap();

    let second = start(&bucket, &scratch_dir(), "3600000");
    assert_eq!(children(&second, "sound"), "text\n");
    let answer = second.query(json!({"database": "damaged", "xpath": "/a"}));
    assert_detail_has(&problem(answer, 503), "cannot be used");
    second.await_log("checksum is wrong");
    assert_eq!(second.replicas("damaged"), ["missing"]);
    let tag = first.put("damaged", "<a>again</a>").expect(200);
    await_etag(&second, "damaged", tag.header("etag"));
}

#[test]
fn a_store_that_cannot_be_trusted_is_refused_by_name() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    // This store is empty, and accepts every write.
    thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let mut reader = BufReader::new(&socket);
            let head = Vec::from_iter(
                (&mut reader)
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty()),
            );
            let length = head
                .iter()
                .find_map(|line| line.strip_prefix("content-length: "));
            let _ = reader.read_exact(&mut vec![0; length.map_or(0, |n| n.parse().unwrap())]);
            let (status, body) = match head.first().map_or("", String::as_str) {
                line if line.contains("list-type") => (200, "<ListBucketResult/>"),
                line if line.starts_with("GET") => (404, ""),
                _ => (200, ""),
            };
            let length = body.len();
            let _ = write!(
                &socket,
                "HTTP/1.1 {status} X\r\nETag: \"1\"\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
            );
        }
    });
    let variables = [
        ("AWS_ENDPOINT_URL", &*endpoint),
        ("AWS_ACCESS_KEY_ID", "id"),
        ("AWS_SECRET_ACCESS_KEY", "key"),
        ("no_proxy", "*"),
    ];
    let message = refusal("s3://lax/prefix", &scratch_dir(), &variables);
    assert!(
        message.contains("s3://lax/prefix: its store ignores put-if-absent"),
        "{message}"
    );

    let (newer, foreign) = (scratch_dir(), scratch_dir());
    fs::write(newer.join("FORMAT"), r#"{"format": 3}"#).unwrap();
    fs::create_dir_all(foreign.join("generations/theirs")).unwrap();
    for (url, cause) in [
        (url_of(&newer), "format 3"),
        (url_of(&foreign), "not pathfork's"),
        ("bucket".to_owned(), "s3://BUCKET/PREFIX"),
    ] {
        let message = refusal(&url, &scratch_dir(), &[]);
        assert!(message.contains(cause), "{message}");
    }
}
