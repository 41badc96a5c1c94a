//! Services that share a bucket on a real S3 server, while the way there fails.

mod chaos;
mod gate;
pub mod minio;

use std::thread;

use serde_json::json;

use crate::support::process::{eventually, scratch_dir};
use crate::support::service::{Answer, Service};
use gate::{Gate, State};
use minio::{Minio, service};

fn ask(service: &Service, database: &str) -> Answer {
    service.query(json!({"database": database, "xpath": "/a/string()"}))
}

fn await_answer(service: &Service, database: &str, text: &str) {
    eventually(text, || {
        (ask(service, database).text() == text).then_some(())
    });
}

#[test]
fn queries_outlast_the_bucket_and_no_commit_is_lost_or_doubled() {
    let (minio, data_dir) = (Minio::start(), scratch_dir());
    let gate = Gate::to(minio.port);
    let (gated, other) = (
        service(gate.port, &data_dir, "3600000"),
        service(minio.port, &scratch_dir(), "500"),
    );
    gated.put("db", "<a>1</a>").expect(201);

    gate.set(State::LosesCommitAnswers);
    gated.put("db?append=true", "<a>2</a>").expect(200);
    assert_eq!(gate.commits_met(), 1);
    await_answer(&other, "db", "1\n2\n");

    // The other service sweeps the upload while its commit is on the way.
    assert_eq!(minio.uploads("db"), 2);
    gate.set(State::HoldsCommits);
    thread::scope(|scope| {
        let paused = scope.spawn(|| gated.put("db", "<a>paused</a>"));
        eventually("the commit is held", || {
            (gate.commits_met() == 2).then_some(())
        });
        eventually("its upload is swept", || {
            (minio.uploads("db") == 2).then_some(())
        });
        gate.set(State::Open);
        assert!(
            paused
                .join()
                .unwrap()
                .expect(503)
                .text()
                .contains("bucket_grace_ms")
        );
    });

    gate.set(State::Closed);
    // Each waits for the bucket before it gives up.
    let refusals = thread::scope(|scope| {
        let load = scope.spawn(|| gated.put("db", "<a>cut off</a>"));
        [gated.delete("/v1/databases/db"), load.join().unwrap()]
    });
    for refusal in refusals {
        let text = refusal.expect(503).text();
        assert!(
            text.contains("nothing was changed") && !text.contains("127.0.0.1"),
            "{text}"
        );
    }
    other.put("db?append=true", "<a>3</a>").expect(200);
    gated.get("/readyz").expect(200);
    gated.stop();
    let restarted = service(gate.port, &data_dir, "3600000");
    assert_eq!(ask(&restarted, "db").text(), "1\n2\n");
    gate.set(State::Open);
    await_answer(&restarted, "db", "1\n2\n3\n");
    restarted.delete("/v1/databases/db").expect(204);
    eventually("the drop arrives", || {
        (ask(&other, "db").status == 404).then_some(())
    });
}
