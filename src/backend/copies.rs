//! Which machines hold one version of a database. A PRE value only goes to a copy that is proved to
//! be the same.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use super::Machine;
use crate::backend::{ReplicaState, ReplicaStatus};

/// Identifies a machine: the servers that read the same files with the same release of BaseX.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct MachineId(u64);

impl MachineId {
    pub(super) fn named(name: &str) -> Self {
        Self(xxh3_64(name.as_bytes()))
    }
}

/// A value that changes with every update of a copy that somebody else owns.
pub type Stamp = Arc<str>;

#[derive(Clone, PartialEq)]
pub struct Replica {
    pub status: ReplicaStatus,
    /// The stamp that the copy had when its status was decided.
    pub stamp: Option<Stamp>,
}

impl Replica {
    fn serving_stamp(&self) -> Option<Stamp> {
        (self.stamp.clone()).filter(|_| self.status == ReplicaStatus::Serving)
    }
}

impl From<ReplicaStatus> for Replica {
    fn from(status: ReplicaStatus) -> Self {
        Self {
            status,
            stamp: None,
        }
    }
}

#[derive(Default)]
pub struct Copies(Mutex<HashMap<MachineId, Replica>>);

impl Copies {
    pub fn on(machine_id: MachineId, stamp: Option<Stamp>) -> Arc<Self> {
        let status = ReplicaStatus::Serving;
        let only = HashMap::from([(machine_id, Replica { status, stamp })]);
        Arc::new(Self(Mutex::new(only)))
    }

    pub fn get(&self, machine_id: MachineId) -> Option<Replica> {
        self.0.lock().get(&machine_id).cloned()
    }

    pub fn status(&self, machine_id: MachineId) -> Option<ReplicaStatus> {
        self.0.lock().get(&machine_id).map(|replica| replica.status)
    }

    pub fn serves(&self, machine_id: MachineId) -> bool {
        self.status(machine_id) == Some(ReplicaStatus::Serving)
    }

    pub fn any_machine(&self) -> Option<MachineId> {
        let copies = self.0.lock();
        let mut serving = (copies.iter()).filter(|(_, copy)| copy.status == ReplicaStatus::Serving);
        serving.next().map(|(machine_id, _)| *machine_id)
    }

    pub fn serving_stamp(&self, machine_id: MachineId) -> Option<Stamp> {
        self.get(machine_id)?.serving_stamp()
    }

    pub fn serving_stamps(&self) -> Vec<(MachineId, Stamp)> {
        let stamp = |(machine_id, replica): (&MachineId, &Replica)| {
            Some((*machine_id, replica.serving_stamp()?))
        };
        self.0.lock().iter().filter_map(stamp).collect()
    }

    pub fn set(&self, machine_id: MachineId, replica: impl Into<Replica>) {
        self.0.lock().insert(machine_id, replica.into());
    }

    /// Forgets a copy's status, so that the copy takes no tasks until it has been verified again.
    pub fn doubt(&self, machine_id: MachineId) {
        self.0.lock().remove(&machine_id);
    }

    /// Forgets the copies of machines that are gone.
    pub fn keep_only(&self, machines: &[Machine]) {
        let is_known = |machine_id: MachineId| {
            machines
                .iter()
                .any(|machine| machine.machine_id == Some(machine_id))
        };
        self.0.lock().retain(|machine_id, _| is_known(*machine_id));
    }

    pub fn report(&self, database: &str, machines: &[Machine]) -> Vec<ReplicaState> {
        let state = |machine: &Machine| ReplicaState {
            database: database.to_owned(),
            worker: machine.name.clone(),
            state: match &machine.server {
                Some(server) => self
                    .status(server.machine_id)
                    .unwrap_or(ReplicaStatus::Checking),
                None => ReplicaStatus::Down,
            },
        };
        machines.iter().map(state).collect()
    }
}
