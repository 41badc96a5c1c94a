//! The check at a task's end, made for the tasks that a reached limit stops before it.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::Run;
use super::task::ATTEMPTS;
use crate::backend::{Copies, Queue, Site, Stamp};
use crate::catalog::require_stamp;
use crate::error::{Code, Error, Result};

/// By marker, the tasks that have handed on output from a copy that its owner can update.
#[derive(Default)]
pub struct Unchecked(Mutex<HashMap<String, (Site, Stamp)>>);

impl Unchecked {
    pub fn add(&self, marker: &str, site: Site, stamp: &Stamp) {
        let copy = (site, stamp.clone());
        self.0.lock().insert(marker.to_owned(), copy);
    }

    pub fn remove(&self, marker: &str) {
        self.0.lock().remove(marker);
    }

    /// Fails unless each of their copies still has its stamp.
    pub async fn check(&self, run: &Run) -> Result<()> {
        let copies: HashMap<Site, Stamp> = self.0.lock().values().cloned().collect();
        for (site, stamp) in copies {
            check_copy(run, site, &stamp).await?;
        }
        Ok(())
    }
}

async fn check_copy(run: &Run, site: Site, stamp: &str) -> Result<()> {
    let (backend, copy) = (&run.engine.backend, Copies::on(site, None));
    let mut attempts: u32 = 0;
    loop {
        attempts += 1;
        let mut lease = backend.lease(&copy, Queue::Either, None).await?;
        match require_stamp(lease.session(), &run.version.stored_name, stamp).await {
            Err(error) if error.code == Code::BackendUnavailable && attempts < ATTEMPTS => {}
            Err(error) if error.code == Code::DatabaseChanged => {
                return Err(Error::database_changed(&run.version.info.name));
            }
            checked => return checked,
        }
    }
}
