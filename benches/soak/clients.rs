//! The clients, their queries, and what they make of each answer.

use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::basex::Stock;
use crate::support::oracle::{Expected, with};
use crate::support::process;
use crate::support::service::{Answer, Service, pathfork};

/// Loads alternate between two documents, so that an answer mixed from both is wrong.
pub struct Workload {
    documents: [Vec<u8>; 2],
    /// Each with BaseX's answer on either document.
    queries: Vec<(Value, [Vec<u8>; 2])>,
    /// Bit N is set while document N may be the one that is served.
    served: AtomicUsize,
    loads: AtomicUsize,
}

#[derive(Default)]
pub struct Tally {
    right: u64,
    wrong: u64,
    cut_but_complete: u64,
    failed: u64,
    hung_up: u64,
}

fn queries() -> Vec<Value> {
    let mut queries = vec![
        json!({"xpath": "/site//*[name(.) = 'emailaddress' or name(.) = 'annotation' or name(.) = 'description']"}),
        json!({"xpath": "/site//open_auction/bidder[last()]"}),
        json!({"xpath": "//keyword/ancestor::listitem/text/keyword", "partitions": 6}),
        json!({"xpath": "count(//item[contains(description, 'a')])", "partitions": 4}),
        json!({"xpath": "//person[@id = 'person7']/name"}),
        json!({"xpath": "//item/name | //person/name", "limit": 500}),
        json!({"xpath": "/site/people/person", "split": "none"}),
        json!({"prefix": "//listitem", "suffix": "descendant::keyword", "strategy": "client"}),
        json!({"prefix": "/site/regions/*/item", "suffix": "string(name)", "cache": false}),
    ];
    // More prefixes than the service keeps partition sets.
    let set = |n: u32| json!({"prefix": format!("//open_auction[initial > {n}]"), "suffix": "bidder/increase"});
    queries.extend((0..40).map(set));
    let named = |query: &Value| with(query, json!({"database": "soak"}));
    queries.iter().map(named).collect()
}

impl Workload {
    pub fn new(stock: &Stock) -> Self {
        let documents = ["1", "2"].map(|seed| {
            let arguments = ["generate", "xmark", "--scale", "0.1", "--seed", seed];
            process::run(pathfork().args(arguments), b"").stdout
        });
        let mut session = stock.session();
        let [first, second] = documents.each_ref().map(|document| {
            session.create("soak", &document[..]).unwrap();
            let answer = |fields: &Value| match Expected::of(&mut session, fields) {
                Expected::Items { raw, count: 1.. } => raw,
                other => panic!("BaseX has no answer to {fields}: {other:?}"),
            };
            queries().iter().map(answer).collect::<Vec<Vec<u8>>>()
        });
        let answers = first.into_iter().zip(second).map(Into::into);
        Self {
            documents,
            queries: queries().into_iter().zip(answers).collect(),
            served: AtomicUsize::new(0),
            loads: AtomicUsize::new(0),
        }
    }

    /// Gives whether the load succeeded. One whose worker is killed may not.
    pub fn reload(&self, service: &Service) -> bool {
        let next = self.loads.load(SeqCst) % 2;
        let before = self.served.fetch_or(1 << next, SeqCst);
        let answer = service.put("soak", self.documents[next].clone());
        let is_loaded = matches!(answer.status, 200 | 201);
        if !is_loaded {
            eprintln!("a load failed: {answer:?}");
        }
        self.loads.fetch_add(usize::from(is_loaded), SeqCst);
        self.served
            .store(if is_loaded { 1 << next } else { before }, SeqCst);
        is_loaded
    }

    pub fn ask_until(&self, end: Instant, service: &Service, seed: u64) -> Tally {
        let (mut dice, mut tally) = (ChaCha8Rng::seed_from_u64(seed), Tally::default());
        while Instant::now() < end {
            let among = if dice.random_ratio(3, 4) {
                9
            } else {
                self.queries.len()
            };
            let (query, answers) = &self.queries[dice.random_range(0..among)];
            let is_ndjson = dice.random_ratio(1, 4);
            let format = if is_ndjson { "ndjson" } else { "raw" };
            let fields = with(
                query,
                json!({"format": format, "image": dice.random_ratio(2, 3), "engine": dice.random_ratio(1, 2).then_some("basex")}),
            );
            if dice.random_ratio(1, 10) {
                hang_up(service, &fields, &mut dice);
                tally.hung_up += 1;
                continue;
            }
            let served = self.served.load(SeqCst);
            let items = ask(service, &fields, is_ndjson);
            let served = served | self.served.load(SeqCst);
            let mut allowed = (0..2).filter(|n| served >> n & 1 == 1).map(|n| &answers[n]);
            let (count, fault) = match items {
                Err(failure) => (&mut tally.failed, Some(failure)),
                Ok(items) if allowed.any(|answer| *answer == items) => (&mut tally.right, None),
                Ok(items)
                    if answers
                        .iter()
                        .any(|answer| answer.starts_with(&items) && *answer != items) =>
                {
                    (&mut tally.cut_but_complete, Some("cut".to_owned()))
                }
                Ok(_) => (&mut tally.wrong, Some("wrong".to_owned())),
            };
            *count += 1;
            if let Some(fault) = fault {
                eprintln!("{fields}: {fault}");
            }
        }
        tally
    }
}

/// The items of an answer that looks complete, as `raw` has them.
fn ask(service: &Service, fields: &Value, is_ndjson: bool) -> Result<Vec<u8>, String> {
    let response = service
        .request(Method::POST, "/v1/query")
        .json(fields)
        .send();
    let answer = Answer::read(response.map_err(|error| error.to_string())?);
    if answer.status != 200 || !answer.complete {
        let summary = service.get(&format!("/v1/queries/{}", answer.id()));
        return Err(format!(
            "status {}: {}",
            answer.status,
            summary.json()["error"]
        ));
    }
    if !is_ndjson {
        return Ok(answer.body);
    }
    let mut items = Vec::new();
    for line in serde_json::Deserializer::from_slice(&answer.body).into_iter::<Value>() {
        let line = line.map_err(|error| error.to_string())?;
        match line["item"].as_str() {
            Some(item) => items.extend([item.as_bytes(), b"\n"].concat()),
            None if line["summary"].is_object() => return Ok(items),
            None => return Err(line.to_string()),
        }
    }
    Err("no summary".to_owned())
}

/// Leaves before the first byte, or just after it.
fn hang_up(service: &Service, fields: &Value, dice: &mut ChaCha8Rng) {
    let mut socket = service.send_query(fields);
    match dice.random_ratio(1, 2) {
        true => thread::sleep(Duration::from_millis(dice.random_range(0..50))),
        false => drop(socket.read(&mut [0; 1024])),
    }
}

impl Tally {
    pub fn plus(self, other: Self) -> Self {
        Self {
            right: self.right + other.right,
            wrong: self.wrong + other.wrong,
            cut_but_complete: self.cut_but_complete + other.cut_but_complete,
            failed: self.failed + other.failed,
            hung_up: self.hung_up + other.hung_up,
        }
    }

    /// Gives whether the figures are good enough.
    pub fn report(&self) -> bool {
        let Self {
            right,
            wrong,
            cut_but_complete,
            failed,
            hung_up,
        } = *self;
        let answered = 100.0 * right as f64 / (right + failed) as f64;
        println!(
            "| Right | Wrong | Cut but looked complete | Failed visibly | Hung up | Answered |\n\
             |--:|--:|--:|--:|--:|--:|\n\
             | {right} | {wrong} | {cut_but_complete} | {failed} | {hung_up} | {answered:.3}% |\n"
        );
        wrong == 0 && cut_but_complete == 0 && answered >= 99.9
    }
}
