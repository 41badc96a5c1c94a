//! Where one version of a database is. A PRE value only goes to a copy that is proved the same.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use super::Machine;
use crate::telemetry::{ReplicaState, Standing};

/// Servers with the same site read the same files with the same release of BaseX.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site(u64);

impl Site {
    pub(super) fn named(name: &str) -> Self {
        Self(xxh3_64(name.as_bytes()))
    }
}

/// Changes with every update of a copy that somebody else owns.
pub type Stamp = Arc<str>;

#[derive(Clone, PartialEq)]
pub struct Replica {
    pub standing: Standing,
    /// At the time of that judgement.
    pub stamp: Option<Stamp>,
}

impl Replica {
    fn serving_stamp(&self) -> Option<Stamp> {
        (self.stamp.clone()).filter(|_| self.standing == Standing::Serving)
    }
}

impl From<Standing> for Replica {
    fn from(standing: Standing) -> Self {
        Self {
            standing,
            stamp: None,
        }
    }
}

#[derive(Default)]
pub struct Copies(Mutex<HashMap<Site, Replica>>);

impl Copies {
    pub fn on(site: Site, stamp: Option<Stamp>) -> Arc<Self> {
        let standing = Standing::Serving;
        let only = HashMap::from([(site, Replica { standing, stamp })]);
        Arc::new(Self(Mutex::new(only)))
    }

    pub fn get(&self, site: Site) -> Option<Replica> {
        self.0.lock().get(&site).cloned()
    }

    pub fn standing(&self, site: Site) -> Option<Standing> {
        self.0.lock().get(&site).map(|replica| replica.standing)
    }

    pub fn serves(&self, site: Site) -> bool {
        self.standing(site) == Some(Standing::Serving)
    }

    pub fn any_site(&self) -> Option<Site> {
        let copies = self.0.lock();
        let mut serving = (copies.iter()).filter(|(_, copy)| copy.standing == Standing::Serving);
        serving.next().map(|(site, _)| *site)
    }

    pub fn serving_stamp(&self, site: Site) -> Option<Stamp> {
        self.get(site)?.serving_stamp()
    }

    pub fn serving_stamps(&self) -> Vec<(Site, Stamp)> {
        let stamp = |(site, replica): (&Site, &Replica)| Some((*site, replica.serving_stamp()?));
        self.0.lock().iter().filter_map(stamp).collect()
    }

    pub fn set(&self, site: Site, replica: impl Into<Replica>) {
        self.0.lock().insert(site, replica.into());
    }

    /// It takes no tasks until it has been judged again.
    pub fn doubt(&self, site: Site) {
        self.0.lock().remove(&site);
    }

    /// Forgets the sites that are gone.
    pub fn keep_only(&self, machines: &[Machine]) {
        let is_known = |site: Site| machines.iter().any(|machine| machine.site == Some(site));
        self.0.lock().retain(|site, _| is_known(*site));
    }

    pub fn report(&self, database: &str, machines: &[Machine]) -> Vec<ReplicaState> {
        let state = |machine: &Machine| ReplicaState {
            database: database.to_owned(),
            worker: machine.name.clone(),
            state: match &machine.server {
                Some(server) => self.standing(server.site).unwrap_or(Standing::Checking),
                None => Standing::Down,
            },
        };
        machines.iter().map(state).collect()
    }
}
