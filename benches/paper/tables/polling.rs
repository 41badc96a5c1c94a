//! What a dashboard and a Prometheus cost a service that is under load.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use crate::Result;
use crate::client::Client;
use crate::report::{self, Spread};
use crate::support::service::Service;
use crate::tables::lookup::{SECONDS, wrk};

const CONNECTIONS: u32 = 16;
const WARM_UP_ROUNDS: u32 = 3;
const TIMED_POLLS: u32 = 500;
const HEADINGS: [&str; 3] = ["Polled", "Requests a second", "Of the first, %"];
const LABELS: [&str; 3] = ["No", "Once a second", "No, again"];

pub fn print(client: &Client, runs: u32) -> Result<()> {
    let service = &client.service;
    let caption = format!(
        "The indexed lookup under `wrk -c{CONNECTIONS}`, while `/metrics` and `/v1/stats` are both \
         polled or not. The rows take turns of {SECONDS} s; the median of {runs} turns, with the \
         range in brackets. The last row shows the noise."
    );
    report::begin_table("Polling", &caption, &HEADINGS);
    let mut rounds: Vec<[f64; 3]> = Vec::new();
    for round in 0..WARM_UP_ROUNDS + runs {
        let mut rates = [0.0; 3];
        for turn in 0..3 {
            let row = (turn + round as usize) % 3;
            rates[row] = rate(service, row == 1)?;
        }
        rounds.extend((round >= WARM_UP_ROUNDS).then_some(rates));
    }
    for (row, label) in LABELS.into_iter().enumerate() {
        let share = Spread::of(rounds.iter().map(|rates| 100.0 * rates[row] / rates[0]));
        let rate = Spread::of(rounds.iter().map(|rates| rates[row]));
        report::row(&[label.to_owned(), rate.to_string(), format!("{share:.1}")]);
    }
    let before = client.cpu_ms()?;
    (0..TIMED_POLLS).for_each(|_| poll(service));
    let each = (client.cpu_ms()? - before) / f64::from(TIMED_POLLS);
    println!("\nOne poll of both takes {each:.1} ms of the service's CPU time.");
    Ok(())
}

fn poll(service: &Service) {
    service.get("/metrics").expect(200);
    service.get("/v1/stats").expect(200);
}

fn rate(service: &Service, is_polled: bool) -> Result<f64> {
    let (running, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            let mut pause = Duration::from_millis(500);
            while is_polled && ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                poll(service);
                pause = Duration::from_secs(1);
            }
        });
        let reading = wrk(&service.url, CONNECTIONS);
        drop(running);
        Ok(reading?[0])
    })
}
