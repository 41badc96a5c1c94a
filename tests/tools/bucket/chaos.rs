//! Three services take changes and queries while they are killed, paused and cut off. The bucket's
//! manifests then give the one order of all changes, against which every answer is checked.
//!
//! `PATHFORK_TEST_CHAOS_SECONDS` lengthens the run.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;
use std::sync::{Mutex, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::blocking::Client;
use reqwest::blocking::multipart::{Form, Part};
use serde_json::{Value, json};

use super::gate::{Gate, State};
use super::minio::{Minio, PASSWORD, USER, service};
use super::{ask, await_answer};
use crate::output_of;
use crate::support::process::{await_end, eventually, scratch_dir, signal};
use crate::support::service::client;

const GRACE_MS: &str = "2000";
const PAST_GRACE: Duration = Duration::from_secs(4);
const NAMES: [&str; 2] = ["changing", "growing"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Load,
    Append,
    Upsert,
    Remove,
    Drop,
}

#[derive(Debug)]
struct Change {
    name: &'static str,
    kind: Kind,
    /// Its document has this text, and this many elements beside it, by which a manifest shows it.
    number: u64,
    /// The name of the document that it adds or removes.
    document: String,
    sent: Instant,
    ended: Instant,
    is_acknowledged: bool,
    etag: Option<String>,
}

impl Change {
    /// Gives the changes that have added the documents of the next version.
    fn applied_to<'a>(&'a self, live: &[&'a Self]) -> Vec<&'a Self> {
        let stays = |old: &&Self| self.kind != Kind::Load && old.document != self.document;
        let added = (self.kind != Kind::Remove).then_some(self);
        live.iter().copied().filter(stays).chain(added).collect()
    }
}

struct Clients<'a> {
    urls: &'a [RwLock<String>],
    http: Client,
    end: Instant,
    next_number: Mutex<u64>,
}

impl Clients<'_> {
    fn any_url(&self, dice: &mut ChaCha8Rng) -> String {
        self.urls[dice.random_range(0..self.urls.len())]
            .read()
            .unwrap()
            .clone()
    }

    fn change(&self, seed: u64) -> Vec<Change> {
        let (mut dice, mut changes) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
        while Instant::now() < self.end {
            let (name, kind) = match dice.random_range(0..15) {
                0..3 => (NAMES[1], Kind::Append),
                3..6 => (NAMES[1], Kind::Upsert),
                6..9 => (NAMES[1], Kind::Remove),
                9 => (NAMES[0], Kind::Upsert),
                10 => (NAMES[0], Kind::Append),
                11..14 => (NAMES[0], Kind::Load),
                _ => (NAMES[0], Kind::Drop),
            };
            let number = {
                let mut next = self.next_number.lock().unwrap();
                *next += 1;
                *next
            };
            let url = format!("{}/v1/databases/{name}", self.any_url(&mut dice));
            let document = match kind {
                Kind::Upsert | Kind::Remove => format!("slot{}.xml", dice.random_range(0..2)),
                _ => format!("{number}.xml"),
            };
            let xml = format!("<a>{number}{}</a>", "<b/>".repeat(number as usize));
            let form = Form::new().part("file", Part::text(xml).file_name(document.clone()));
            let (append, upsert) = (kind == Kind::Append, kind == Kind::Upsert);
            let basex = ["now", "later"][dice.random_range(0..2)];
            let request = match kind {
                Kind::Drop => self.http.delete(url),
                Kind::Remove => self.http.delete(format!("{url}/documents/{document}")),
                _ => (self.http.put(format!(
                    "{url}?append={append}&upsert={upsert}&basex={basex}"
                )))
                .multipart(form),
            };
            let (sent, answer) = (Instant::now(), request.send().ok());
            let status = answer.as_ref().map(|answer| answer.status().as_u16());
            let etag = answer
                .as_ref()
                .and_then(|answer| answer.headers().get("etag").cloned());
            let is_expected = matches!(status, None | Some(200 | 201 | 204 | 404 | 409 | 503));
            assert!(is_expected, "{:?}", answer.map(|answer| answer.text()));
            changes.push(Change {
                name,
                kind,
                number,
                document,
                sent,
                ended: Instant::now(),
                is_acknowledged: matches!(status, Some(200..300)),
                etag: etag.map(|etag| etag.to_str().unwrap().to_owned()),
            });
            thread::sleep(Duration::from_millis(100));
        }
        changes
    }

    /// Gives the distinct answers, and how many came.
    fn query(&self) -> (BTreeSet<(&'static str, String)>, usize) {
        let (mut dice, mut answers, mut count) = (ChaCha8Rng::seed_from_u64(0), BTreeSet::new(), 0);
        while Instant::now() < self.end {
            let (name, engine) = (NAMES[dice.random_range(0..2)], ["auto", "basex"][count % 2]);
            let fields = json!({"database": name, "xpath": "/a/string()", "engine": engine});
            let request = self
                .http
                .post(format!("{}/v1/query", self.any_url(&mut dice)));
            if let Ok(answer) = request
                .json(&fields)
                .timeout(Duration::from_millis(500))
                .send()
            {
                let (status, text) = (answer.status().as_u16(), answer.text());
                assert!(matches!(status, 200 | 404 | 503), "{text:?}");
                if let (200, Ok(text)) = (status, text) {
                    answers.insert((name, text));
                    count += 1;
                }
            }
            thread::sleep(Duration::from_millis(10));
        }
        (answers, count)
    }
}

fn manifests(minio: &Minio, name: &str) -> Vec<Value> {
    let fetch = |number: u64| {
        let url = format!(
            "http://127.0.0.1:{}/pathfork/shared/manifests/{name}/{number:012}.json",
            minio.port
        );
        let mut curl = Command::new("curl");
        curl.args([
            "-sS",
            "--noproxy",
            "*",
            "--aws-sigv4",
            "aws:amz:us-east-1:s3",
            "--user",
        ]);
        serde_json::from_str(&output_of(
            curl.args([format!("{USER}:{PASSWORD}"), url]),
            "",
        ))
        .ok()
    };
    (1..).map_while(fetch).collect()
}

/// Replays a name's manifests, and gives the text of each version, or `None` for a drop.
fn versions(minio: &Minio, name: &str, changes: &[Change]) -> Vec<Option<String>> {
    let changes = Vec::from_iter(changes.iter().filter(|change| change.name == name));
    let (mut texts, mut live, mut generation) = (Vec::new(), Vec::new(), Value::Null);
    let (mut committed, mut drops): (Vec<&Change>, usize) = (Vec::new(), 0);
    let mut etags = BTreeMap::new();
    for manifest in manifests(minio, name) {
        let (stored, info) = (&manifest["database"], &manifest["database"]["info"]);
        let agrees = |live: &[&Change]| {
            let nodes: u64 = live.iter().map(|own| own.number + 3).sum();
            info["documents"] == live.len() && info["nodes"] == nodes
        };
        // A merge and a sweep keep the version.
        if std::mem::replace(&mut generation, stored["generation"].clone()) == generation {
            assert!(stored.is_null() || agrees(&live), "{manifest}");
            continue;
        } else if stored.is_null() {
            (live, drops) = (Vec::new(), drops + 1);
            texts.push(None);
            continue;
        }
        let hash = xxhash_rust::xxh3::xxh3_128(generation.as_str().unwrap().as_bytes());
        let etag = format!("\"{hash:032x}\"");
        let last_name = stored["segments"]
            .as_array()
            .unwrap()
            .last()
            .map(|own| &own["last"]);
        let fits = |change: &&&Change| {
            change.kind != Kind::Drop
                && !etags.contains_key(&change.number)
                && agrees(&change.applied_to(&live))
                && (change.kind == Kind::Remove || last_name == Some(&json!(change.document)))
        };
        let told = changes
            .iter()
            .filter(|change| change.etag.as_ref() == Some(&etag));
        let untold = changes.iter().filter(|change| !change.is_acknowledged);
        let change =
            *(told.chain(untold).find(fits)).unwrap_or_else(|| panic!("nobody made {manifest}"));
        etags.insert(change.number, etag);
        let overtaken = committed.iter().find(|earlier| {
            change.is_acknowledged && earlier.is_acknowledged && change.ended < earlier.sent
        });
        assert!(
            overtaken.is_none(),
            "{change:?} ended before {overtaken:?} began"
        );
        committed.push(change);
        live = change.applied_to(&live);
        texts.push(Some(
            live.iter().map(|own| format!("{}\n", own.number)).collect(),
        ));
    }
    let acknowledged = changes.iter().filter(|change| change.is_acknowledged);
    let (dropped, loaded): (Vec<&&Change>, Vec<_>) =
        acknowledged.partition(|c| c.kind == Kind::Drop);
    assert!(drops >= dropped.len(), "a drop is lost");
    for change in loaded {
        assert_eq!(
            etags.get(&change.number),
            change.etag.as_ref(),
            "lost: {change:?}"
        );
    }
    texts
}

#[test]
fn no_acknowledged_change_is_lost_and_every_answer_is_of_one_version() {
    let seconds = std::env::var("PATHFORK_TEST_CHAOS_SECONDS").map_or(25, |s| s.parse().unwrap());
    let minio = Minio::start();
    let (gates, mut folders) = (
        [(); 3].map(|()| Gate::to(minio.port)),
        [(); 3].map(|()| scratch_dir()),
    );
    let mut services = [0, 1, 2].map(|index| service(gates[index].port, &folders[index], GRACE_MS));
    let urls = services
        .each_ref()
        .map(|service| RwLock::new(service.url.clone()));
    let clients = &Clients {
        urls: &urls,
        http: client().build().unwrap(),
        end: Instant::now() + Duration::from_secs(seconds),
        next_number: Mutex::new(0),
    };
    let (changes, (answers, answer_count), faults) = thread::scope(|scope| {
        let writers = [1, 2, 3].map(|seed| scope.spawn(move || clients.change(seed)));
        let reader = scope.spawn(|| clients.query());
        let (mut dice, mut faults) = (ChaCha8Rng::seed_from_u64(4), 0);
        while Instant::now() < clients.end {
            thread::sleep(Duration::from_millis(dice.random_range(500..3000)));
            let index = dice.random_range(0..3);
            let pid = services[index].pid();
            match faults % 4 {
                0 => {
                    signal(pid, "STOP");
                    thread::sleep(PAST_GRACE);
                    signal(pid, "CONT");
                }
                1 => {
                    gates[index].set(State::Closed);
                    thread::sleep(PAST_GRACE);
                    gates[index].set(State::Open);
                }
                turn => {
                    let workers = services[index].workers();
                    signal(pid, "KILL");
                    await_end(&workers);
                    if turn == 3 {
                        folders[index] = scratch_dir();
                    }
                    services[index] = service(gates[index].port, &folders[index], GRACE_MS);
                    urls[index]
                        .write()
                        .unwrap()
                        .clone_from(&services[index].url);
                }
            }
            faults += 1;
        }
        let changes = writers
            .into_iter()
            .flat_map(|writer| writer.join().unwrap());
        (Vec::from_iter(changes), reader.join().unwrap(), faults)
    });

    let newcomer = service(minio.port, &scratch_dir(), GRACE_MS);
    for name in NAMES {
        let texts = versions(&minio, name, &changes);
        for (_, answer) in answers.iter().filter(|(asked, _)| *asked == name) {
            assert!(
                texts.contains(&Some(answer.clone())),
                "{name} never had {answer:?}"
            );
        }
        let last = texts.last().unwrap();
        for service in services.iter().chain([&newcomer]) {
            match last {
                None => eventually("it is dropped", || {
                    (ask(service, name).status == 404).then_some(())
                }),
                Some(last) => await_answer(service, name, last),
            }
        }
        eventually("all else is swept", || {
            let segments =
                newcomer.get(&format!("/v1/databases/{name}")).json()["segments"].as_u64();
            (minio.uploads(name) as u64 == segments.unwrap_or(0)).then_some(())
        });
    }
    let acknowledged = changes
        .iter()
        .filter(|change| change.is_acknowledged)
        .count();
    println!(
        "{faults} faults; {acknowledged} of {} changes acknowledged; {answer_count} answers",
        changes.len()
    );
    for kind in [Kind::Append, Kind::Upsert, Kind::Remove] {
        assert!(
            changes
                .iter()
                .any(|own| own.kind == kind && own.is_acknowledged),
            "{kind:?}"
        );
    }
    assert!(acknowledged >= 5 && answer_count >= 20);
}
