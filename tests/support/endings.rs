//! Each way in which a query ends early, on a server whose jobs can be watched.

use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::basex::Stock;
use super::oracle::with;
use super::process::{eventually, scratch_dir};
use super::service::Service;

/// It takes hours on each node, and writes nothing.
pub const ENDLESS: &str = "count(let $text := string() return for $n in 1 to 1000000000000 return ($text || $n)[. = 'no'])";

#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Timeout,
    Cancel,
    HangUp,
    Limit,
    FailedSibling,
}

impl Ending {
    pub const ALL: [Self; 5] = [
        Self::Timeout,
        Self::Cancel,
        Self::HangUp,
        Self::Limit,
        Self::FailedSibling,
    ];
}

/// A service whose pool one query exhausts.
pub struct Stage {
    pub stock: Stock,
    service: Service,
}

impl Stage {
    pub fn new(stock: Stock) -> Self {
        let document = b"<a><b>1</b><b>2</b><b>3</b><b>4</b></a>";
        stock.session().create("db", &document[..]).unwrap();
        let service = Service::start(
            &scratch_dir(),
            &["--backend", &stock.url(), "--workers", "2"],
            &[("PATHFORK_SESSIONS_PER_WORKER", "1")],
        );
        Self { stock, service }
    }

    /// BaseX 9 and 10 can give two jobs that start together the same id, and then list only one.
    fn await_both_tasks(&self) {
        let doubt = Instant::now() + Duration::from_secs(5);
        eventually("both tasks run", || {
            let wanted = if Instant::now() < doubt { 2 } else { 1 };
            (self.stock.running_tasks() >= wanted).then_some(())
        });
    }

    /// Gives an upper bound on the time from the ending until BaseX has no job of the query left.
    pub fn end_a_query(&self, ending: Ending) -> Duration {
        let endless = json!({"database": "db", "prefix": "/a/b", "suffix": ENDLESS, "partitions": 4, "cache": false});
        let ask = |extra: Value| self.service.query(with(&endless, extra));
        let first_gives = |value: &str| format!("(if (. = '1') then {value} else {ENDLESS})");
        let mut ended = Instant::now();
        match ending {
            Ending::Timeout => {
                ended += Duration::from_millis(300);
                ask(json!({"timeout_ms": 300})).expect(504);
            }
            Ending::Cancel => thread::scope(|scope| {
                let cancelled = scope.spawn(|| ask(json!({})));
                self.await_both_tasks();
                let path = format!("/v1/queries/{}", self.service.await_running(1)[0]);
                ended = Instant::now();
                self.service.delete(&path).expect(204);
                let problem = cancelled.join().unwrap().expect(409).json();
                assert_eq!(problem["code"], "cancelled");
            }),
            Ending::HangUp => {
                let _socket = self.service.send_query(&endless);
                self.await_both_tasks();
                ended = Instant::now();
            }
            Ending::Limit => {
                let answer = ask(json!({"suffix": first_gives("0"), "limit": 1}));
                assert_eq!(answer.expect(200).text(), "0\n");
            }
            Ending::FailedSibling => {
                ask(json!({"suffix": first_gives("xs:integer(. || 'x')")})).expect(400);
            }
        }
        eventually("no task runs", || {
            (self.stock.running_tasks() == 0).then_some(())
        });
        ended.elapsed()
    }
}

/// A test that both engines take, and that neither ends in hours.
pub const ENDLESS_TEST: &str = "some $a in 1 to 9999, $b in 1 to 9999, $c in 1 to 9999 \
    satisfies $a * $b * $c = -string-length()";
