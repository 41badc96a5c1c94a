//! `pathfork status`: whether the service can answer, and what it is doing.

use std::time::Duration;

use indicatif::{DecimalBytes, HumanCount, HumanDuration};
use reqwest::Method;
use serde::Deserialize;
use serde_json::Value;

use super::{Args, print_json, read};
use crate::cli::client::terminal::Align::{Left, Right};
use crate::cli::client::{self, BoxError, Client, counted, terminal};

/// The figures need no worker, so a service that takes this long for them is stuck.
const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Deserialize)]
struct Stats {
    version: String,
    uptime_s: u64,
    ready: bool,
    queries: Queries,
    workers: Vec<Worker>,
    replicas: Vec<Replica>,
    loads: Vec<Load>,
}

#[derive(Deserialize)]
struct Queries {
    running: u64,
    done: u64,
    failed: u64,
    cancelled: u64,
}

#[derive(Deserialize)]
struct Worker {
    name: String,
    up: bool,
    basex: String,
    busy: u64,
    restarts: u64,
}

#[derive(Deserialize)]
struct Replica {
    database: String,
    worker: String,
    state: String,
}

#[derive(Deserialize)]
struct Load {
    database: String,
    phase: String,
    received_bytes: u64,
    documents: u64,
}

pub async fn run(args: Args) -> Result<(), BoxError> {
    let client = Client::new(&args.service)?;
    let request = client.request(Method::GET, &["stats"]).timeout(TIMEOUT);
    let answer: Value = client.fetch(request).await?;
    let stats: Stats = read(&answer)?;
    match args.json {
        true => print_json(&answer)?,
        false => drop(client::print(stats.report(&client.origin()).as_bytes())?),
    }
    match stats.ready {
        true => Ok(()),
        false => Err("the service is not ready to answer queries; /readyz says why".into()),
    }
}

impl Stats {
    fn report(&self, origin: &str) -> String {
        let queries = &self.queries;
        let mut text = format!(
            "pathfork {} at {origin}: {}, up for {}\n\
             Queries: {} running, {} done, {} failed, {} cancelled\n",
            terminal::escaped(&self.version),
            if self.ready { "ready" } else { "not ready" },
            HumanDuration(Duration::from_secs(self.uptime_s)),
            HumanCount(queries.running),
            HumanCount(queries.done),
            HumanCount(queries.failed),
            HumanCount(queries.cancelled),
        );
        for load in &self.loads {
            text += &format!(
                "Loading {}: {}, after {} and {}\n",
                terminal::escaped(&load.database),
                terminal::escaped(&load.phase),
                DecimalBytes(load.received_bytes),
                counted(load.documents, "document"),
            );
        }
        let mut rows = vec![["WORKER", "STATE", "BASEX", "BUSY", "RESTARTS"].map(String::from)];
        rows.extend(self.workers.iter().map(|worker| {
            [
                worker.name.clone(),
                if worker.up { "up" } else { "down" }.to_owned(),
                worker.basex.clone(),
                worker.busy.to_string(),
                worker.restarts.to_string(),
            ]
        }));
        text += "\n";
        text += &terminal::table([Left, Left, Left, Right, Right], &rows);
        if !self.replicas.is_empty() {
            let mut rows = vec![["DATABASE", "REPLICA", "STATE"].map(String::from)];
            rows.extend(self.replicas.iter().map(|replica| {
                [&replica.database, &replica.worker, &replica.state].map(String::clone)
            }));
            text += "\n";
            text += &terminal::table([Left; 3], &rows);
        }
        text
    }
}
