//! Upserts and removals in the database that the clients query, checked against a list.

use std::sync::Mutex;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::support::service::Service;

const NAMES: u32 = 12;

/// They are beside the workload's document, and none of its queries finds anything in them.
pub struct Notes(Mutex<(ChaCha8Rng, Vec<(u32, u32)>)>);

impl Notes {
    pub fn new() -> Self {
        Self(Mutex::new((ChaCha8Rng::seed_from_u64(0), Vec::new())))
    }

    /// Makes one change, and gives whether each engine then has exactly the acknowledged notes.
    pub fn change(&self, service: &Service) -> bool {
        let (dice, live) = &mut *self.0.lock().unwrap();
        let (name, text) = (dice.random_range(0..NAMES), dice.random::<u32>());
        let removes = live.iter().any(|(own, _)| *own == name) && dice.random_ratio(1, 2);
        let answer = match removes {
            true => service.delete(&format!("/v1/databases/soak/documents/{name}.xml")),
            false => {
                let (file, note) = (format!("{name}.xml"), format!("<note>{text}</note>"));
                service.put_all("soak?upsert=true", &[(&file, note.as_bytes())])
            }
        };
        // A change whose worker is killed may fail, and must then have changed nothing.
        if answer.status < 300 {
            live.retain(|(own, _)| *own != name);
            live.extend((!removes).then_some((name, text)));
        } else {
            eprintln!("a change failed: {answer:?}");
        }
        let expected = String::from_iter(live.iter().map(|(_, text)| format!("{text}\n")));
        service.on_each_engine().iter().all(|service| {
            let answer = service.query(json!({"database": "soak", "xpath": "/note/text()"}));
            let is_right = answer.status == 200 && answer.text() == expected;
            if !is_right {
                eprintln!("the notes are {live:?}, and the service has {answer:?}");
            }
            is_right
        })
    }

    /// Runs a load, which leaves no note if it succeeds.
    pub fn around(&self, load: impl FnOnce() -> bool) -> bool {
        let (_, live) = &mut *self.0.lock().unwrap();
        let is_loaded = load();
        live.retain(|_| !is_loaded);
        is_loaded
    }
}
