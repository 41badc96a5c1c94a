//! What a service asks of its bucket while nothing changes, and that it misses no change for that.

use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use super::s3::{Fate, S3};
use crate::support::process::{eventually, signal};
use crate::support::service::Service;

const PERIOD_MS: u32 = 200;
const POLL: (&str, &str) = ("PATHFORK_BUCKET_POLL_MS", "200");

/// Writes the manifest of a drop as the first release does, with no announcement.
fn drop_unannounced(store: &S3, name: &str, number: u64) {
    let manifest = json!({"format": 1, "number": number, "nonce": "0", "database": null});
    let key = format!("manifests/{name}/{number:012}.json");
    (store.state.lock().unwrap().objects).insert(key, manifest.to_string().into());
}

fn await_answer(service: &Service, name: &str, wanted: Option<&str>) {
    eventually("the change has arrived", || {
        let answer = service.query(json!({"database": name, "xpath": "string(/a)"}));
        let text = (answer.status != 404).then(|| answer.text());
        (text.as_deref().map(str::trim) == wanted).then_some(())
    });
}

fn assert_idle_polls_are_cheap(store: &S3) {
    let (started, before) = (Instant::now(), store.requests().len());
    thread::sleep(Duration::from_secs(1));
    let requests = store.requests().len() - before;
    let polls = started.elapsed().as_millis() as usize / PERIOD_MS as usize + 2;
    assert!(
        (1..=2 * polls).contains(&requests),
        "{requests} requests in {polls} polls"
    );
}

#[test]
fn an_idle_poll_sends_two_requests_and_a_killed_writers_commit_is_noticed_at_once() {
    let store = S3::start();
    let identity = json!({"format": 1, "id": "of many names"}).to_string();
    (store.state.lock().unwrap().objects).insert("FORMAT".into(), identity.into());
    for index in 0..1000 {
        drop_unannounced(&store, &format!("old{index}"), 1);
    }
    let follower = store.service(&[POLL]);
    assert_idle_polls_are_cheap(&store);

    let writer = store.service(&[("PATHFORK_BUCKET_POLL_MS", "3600000")]);
    writer.put("db", "<a>first</a>").expect(201);
    await_answer(&follower, "db", Some("first"));

    // The commit is held back until its writer is dead, and another service has started.
    store.set_rule(|request| match request.starts_with("PUT manifests/") {
        true => Fate::Stalls,
        false => Fate::Served,
    });
    let is_commit = |request: &String| request.starts_with("PUT manifests/db/000000000002");
    let mut request =
        writer.send_raw("DELETE /v1/databases/db HTTP/1.1\r\nHost: localhost\r\n\r\n");
    eventually("the commit is on its way", || {
        store.requests().iter().any(is_commit).then_some(())
    });
    signal(writer.pid(), "KILL");
    let _ = std::io::Read::read(&mut request, &mut [0]);
    let newcomer = store.service(&[POLL]);
    await_answer(&newcomer, "db", Some("first"));
    drop_unannounced(&store, "db", 2);
    for service in [&follower, &newcomer] {
        await_answer(service, "db", None);
    }
    // Each has listed the names only at its start, so the change did not wait for its name's turn.
    let requests = store.requests();
    let count = |wanted: &str| {
        requests
            .iter()
            .filter(|own| own.starts_with(wanted))
            .count()
    };
    assert_eq!(
        (
            count("LIST manifests"),
            count("GET manifests/old0/000000000002")
        ),
        (3, 3)
    );
    newcomer.stop();
    assert_idle_polls_are_cheap(&store);
}

#[test]
fn the_changes_of_a_release_that_announces_none_are_found() {
    let store = S3::start();
    let writer = store.service(&[POLL]);
    writer.put("db", "<a>first</a>").expect(201);
    writer.stop();
    let hidden = {
        let objects = &mut store.state.lock().unwrap().objects;
        objects.retain(|key, _| !key.starts_with("changes/"));
        objects
            .remove_entry("manifests/db/000000000001.json")
            .unwrap()
    };
    let follower = store.service(&[POLL]);
    {
        let objects = &mut store.state.lock().unwrap().objects;
        objects.insert("changes/000000000001.json".into(), "damaged".into());
        objects.insert(hidden.0, hidden.1);
    }
    await_answer(&follower, "db", Some("first"));
    assert_idle_polls_are_cheap(&store);
    drop_unannounced(&store, "db", 2);
    await_answer(&follower, "db", None);
    follower.put("db", "<a>again</a>").expect(201);
}
