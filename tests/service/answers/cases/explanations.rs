//! The XQuery that `/v1/explain` shows must be what the executor sends, as its log has it.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::support::process::eventually;
use crate::support::service::Service;

#[derive(Default)]
pub struct Explanations(Vec<Explained>);

struct Explained {
    request: Value,
    query_id: String,
    xquery: Vec<String>,
    /// The first text is a prefix, whose hits an earlier query may have left.
    has_stored_prefix: bool,
    has_stored_hits: bool,
}

/// Markers and the names of partition sets are random.
fn without_random_names(text: &str) -> String {
    [("pathfork-", 25), ("tmp_", 16)]
        .iter()
        .fold(text.to_owned(), |text, &(start, length)| {
            let mut parts = text.split(start);
            let first = parts.next().unwrap().to_owned();
            parts.fold(first, |all, part| {
                all + start + part.get(length..).unwrap_or(part)
            })
        })
}

impl Explanations {
    pub fn add(&mut self, service: &Service, request: &Value, summary: &Value) {
        // A busy service may run a query whole, and a query that fails sends no more.
        if summary["state"] != "done" || summary["plan"]["reason_code"] == "workers_busy" {
            return;
        }
        let explained = service.explain(request);
        let texts = explained["xquery"].as_array().unwrap().iter();
        let mut xquery: Vec<_> = texts
            .map(|text| format!("{:?}", text.as_str().unwrap()))
            .collect();
        // With no nodes, the later operators have no tasks.
        if summary["items"] == 0 || summary["fallbacks"][0].is_object() {
            xquery.truncate(usize::from(request["limit"] != 0));
        }
        self.0.push(Explained {
            request: request.clone(),
            query_id: summary["id"].as_str().unwrap().to_owned(),
            xquery: xquery
                .iter()
                .map(|text| without_random_names(text))
                .collect(),
            has_stored_prefix: explained["plan"]["strategy"] == "server",
            has_stored_hits: summary["timings_ms"]["store"] != 0.0,
        });
    }

    pub fn faults(&self, service: &Service) -> Vec<String> {
        let Some(Explained { query_id: last, .. }) = self.0.last() else {
            return Vec::new();
        };
        let has_ended = |line: &str| line.contains(" query ") && line.contains(last);
        let log = eventually("the log is written", || {
            Some(service.logs()).filter(|log| log.lines().rev().any(has_ended))
        });
        let mut senders: HashMap<String, HashSet<&str>> = HashMap::new();
        for (_, task) in log
            .lines()
            .filter_map(|line| line.split_once(" task query_id=\""))
        {
            let (query_id, xquery) = task.split_once("\" xquery=").unwrap();
            senders
                .entry(without_random_names(xquery))
                .or_default()
                .insert(query_id);
        }
        let mut faults = Vec::new();
        for explained in &self.0 {
            let reads_hits = |text: &str| text.contains("'tmp_'");
            let mut sent = senders
                .iter()
                .filter(|(_, ids)| ids.contains(&*explained.query_id));
            // A prefix with no hits leaves its suffix no task.
            let has_hits = explained.has_stored_hits || sent.any(|(text, _)| reads_hits(text));
            let texts = explained.xquery.iter().enumerate();
            for (index, text) in texts.filter(|(_, text)| has_hits || !reads_hits(text)) {
                let is_reused = index == 0 && explained.has_stored_prefix;
                if !senders
                    .get(text)
                    .is_some_and(|ids| is_reused || ids.contains(&*explained.query_id))
                {
                    faults.push(format!("{}\n    never sent {text}", explained.request));
                }
            }
        }
        faults
    }
}
