//! A running service, and the queries that are put to it.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::runtime::{self, Runtime};

use crate::Result;
use crate::csv::Cells;
use crate::dataset::Shape;
use crate::measure::{Contender, Sink};
use crate::support::service::Service;

/// Nothing polls an idle connection, so one that the service closed would go unnoticed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);

/// Reads on the calling thread, as the reader of stock BaseX does. reqwest's
/// blocking client would pass every chunk between two threads.
pub struct Client {
    runtime: Runtime,
    http: reqwest::Client,
    pub service: Service,
}

#[derive(Deserialize)]
pub struct Summary {
    plan: Value,
    timings_ms: HashMap<String, Option<f64>>,
    #[serde(default)]
    tasks: Vec<Task>,
    pub load_balance: Option<f64>,
}

#[derive(Deserialize)]
struct Task {
    duration_ms: f64,
}

impl Summary {
    /// A phase that the query did not have took no time.
    pub fn phase_ms(&self, phase: &str) -> f64 {
        self.timings_ms.get(phase).copied().flatten().unwrap_or(0.0)
    }

    pub fn work_ms(&self) -> f64 {
        self.tasks.iter().map(|task| task.duration_ms).sum()
    }
}

impl Client {
    pub fn start_service(data_dir: &Path, workers: usize) -> Result<Self> {
        let service = Service::start(data_dir, &["--workers", &workers.to_string()], &[]);
        service.await_tables();
        Self::of(service)
    }

    pub fn of(service: Service) -> Result<Self> {
        Ok(Self {
            runtime: runtime::Builder::new_current_thread()
                .enable_all()
                .build()?,
            http: reqwest::Client::builder()
                .tls_certs_only([])
                .no_proxy()
                .pool_idle_timeout(IDLE_TIMEOUT)
                .build()?,
            service,
        })
    }

    /// What the service has used so far, without its workers. Linux counts in ticks of 10 ms.
    pub fn cpu_ms(&self) -> Result<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.service.pid()))?;
        let (_, fields) = stat.rsplit_once(") ").ok_or("/proc has another format")?;
        let user_and_system = fields.split(' ').skip(11).take(2);
        user_and_system
            .map(|ticks| Ok(ticks.parse::<f64>()? * 10.0))
            .sum()
    }

    /// Waits for the service to end, so that the next one finds its data directory free.
    pub fn stop_service(self) {
        // Open connections would hold up a graceful stop.
        drop((self.http, self.runtime));
        self.service.stop();
    }

    pub fn native_query(&self, shape: Shape, fields: &Value) -> Request<'_> {
        self.query(shape, &[fields, &json!({"image": true, "engine": "auto"})])
    }

    /// A query that reuses nothing and has BaseX serialize, unless one of `fields` says otherwise.
    pub fn query(&self, shape: Shape, fields: &[&Value]) -> Request<'_> {
        let mut body = json!({"database": shape.name(), "format": "raw", "cache": false, "image": false, "engine": "basex"});
        for (name, value) in fields
            .iter()
            .filter_map(|object| object.as_object())
            .flatten()
        {
            body[name] = value.clone();
        }
        Request {
            client: self,
            body,
            last_id: RefCell::default(),
            csv_bytes: Cell::default(),
        }
    }
}

pub struct Request<'a> {
    client: &'a Client,
    body: Value,
    last_id: RefCell<String>,
    csv_bytes: Cell<Option<u64>>,
}

impl Request<'_> {
    /// The summary of the last run.
    pub fn summary(&self) -> Result<Summary> {
        let summary = self.client.service.summary(&self.last_id.borrow());
        Ok(serde_json::from_value(summary)?)
    }
}

impl Contender for Request<'_> {
    fn stream(&self, sink: Sink) -> Result<()> {
        let Client {
            runtime,
            http,
            service,
        } = self.client;
        let request = http
            .post(format!("{}/v1/query", service.url))
            .json(&self.body);
        runtime.block_on(async {
            let mut response = request.send().await?;
            let status = response.status();
            if !status.is_success() {
                return Err(
                    format!("the service answered {status}: {}", response.text().await?).into(),
                );
            }
            let id = response
                .headers()
                .get("x-query-id")
                .ok_or("the answer has no X-Query-Id")?;
            self.last_id.replace(id.to_str()?.to_owned());
            while let Some(chunk) = response.chunk().await? {
                sink(&chunk);
            }
            Ok(())
        })
    }

    fn stream_items(&self, sink: Sink) -> Result<()> {
        if self.body["format"] != "csv" {
            return self.stream(sink);
        }
        let (mut cells, mut bytes) = (Cells::default(), 0);
        self.stream(&mut |chunk| {
            bytes += chunk.len() as u64;
            sink(&cells.read(chunk));
        })?;
        self.csv_bytes.set(Some(bytes));
        Ok(())
    }

    fn own_length(&self) -> Option<u64> {
        self.csv_bytes.get()
    }

    /// A hinted query that ran whole would give the right bytes and a misleading time.
    fn check_plan(&self) -> Result<f64> {
        let Summary {
            plan, load_balance, ..
        } = self.summary()?;
        if self.body.get("prefix").is_some() && plan["mode"] != "data" {
            return Err(format!("the split was not followed: {plan}").into());
        }
        if self.body["engine"] == "auto" && plan["engine"] != "native" {
            eprintln!("the native engine did not answer: {plan}");
        }
        Ok(load_balance.unwrap_or(1.0))
    }
}
