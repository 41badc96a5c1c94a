//! What is known of one version of a stock server's database, and of the versions before it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::fingerprint::Fingerprint;
use crate::backend::{Copies, MachineId, Server, Stamp};
use crate::catalog::version::{Home, Location};
use crate::catalog::{DatabaseInfo, Name, Version};

pub struct Known {
    pub name: Name,
    pub version: Arc<Version>,
    pub fingerprint: OnceCell<Fingerprint>,
    pub history: Arc<Mutex<History>>,
    is_loaded_here: AtomicBool,
}

/// What passes from each version to the next.
#[derive(Default)]
pub struct History {
    /// The stamps of the copies that served an earlier version.
    earlier: HashMap<MachineId, Stamp>,
    /// Fingerprints are kept so that a copy is read once, however often the reference changes.
    pub fingerprints: HashMap<MachineId, (Stamp, Fingerprint)>,
    /// Copies are only compared for databases that are queried.
    pub is_used: bool,
    /// Whether servers have come or gone since the copies were last compared.
    pub is_overdue: bool,
    pub is_verifying: bool,
    pub rests_until: Option<Instant>,
}

impl Known {
    pub fn new(
        name: &Name,
        reference: &Server,
        info: DatabaseInfo,
        stamp: Stamp,
        before: Option<&Self>,
    ) -> Arc<Self> {
        let history = before.map_or_else(Arc::default, |before| before.history.clone());
        if let Some(before) = before {
            let earlier = &mut history.lock().earlier;
            earlier.extend(before.version.copies.serving_stamps());
        }
        let location = Location {
            stored_name: info.name.clone(),
            label: stamp.to_string(),
            home: Home::Stock(Mutex::new(reference.machine_id)),
            copies: Copies::on(reference.machine_id, Some(stamp)),
            dialect: reference.dialect.clone(),
        };
        Arc::new(Self {
            name: name.clone(),
            version: Version::new(info, location, None),
            fingerprint: OnceCell::new(),
            history,
            is_loaded_here: false.into(),
        })
    }

    /// Makes a copy the reference, if it holds this version.
    pub fn follow(&self, machine_id: MachineId, stamp: &Stamp) -> bool {
        let holds = self.version.copies.serving_stamp(machine_id).as_ref() == Some(stamp);
        if holds && let Home::Stock(reference) = &self.version.home {
            *reference.lock() = machine_id;
        }
        holds
    }

    /// Whether the copy is still as it was for an earlier version.
    pub fn lags(&self, machine_id: MachineId, stamp: &Stamp) -> bool {
        !self.version.copies.serves(machine_id)
            && self.history.lock().earlier.get(&machine_id) == Some(stamp)
    }

    pub fn is_used(&self) -> bool {
        self.history.lock().is_used
    }

    pub fn is_loaded_here(&self) -> bool {
        self.is_loaded_here.load(Relaxed)
    }

    pub fn set_loaded_here(&self) {
        self.is_loaded_here.store(true, Relaxed);
    }
}
