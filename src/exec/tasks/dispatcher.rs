//! Finds a session for each task of one plan, and another if that one is lost.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::attempt::Attempt;
use super::{Input, PartitionSet, Search, Task};
use crate::backend::{Backend, Copies, Lease, MachineId, Queue, Server, Stamp};
use crate::catalog::{Version, require_stamp};
use crate::error::{Code, Error, Result};
use crate::exec::Request;
use crate::exec::recovery::{Failure, TaskRecovery};
use crate::exec::schedule::{NodeList, Runner, spool};
use crate::output::Sent;
use crate::plan::{Plan, Strategy};
use crate::telemetry::{Phase, Record};

pub struct Dispatcher {
    pub(super) backend: Arc<Backend>,
    pub request: Arc<Request>,
    pub record: Arc<Record>,
    pub version: Arc<Version>,
    /// These copies may take the plan's tasks.
    pub(super) copies: Arc<Copies>,
    /// A query has one time zone, so a query that can depend on the zone runs on one machine.
    pub only_machine: Option<MachineId>,
    /// This many tasks run at once, unless more replicas join.
    pub lanes: usize,
    repeatable: bool,
    has_queued: AtomicBool,
    /// One of the plan's tasks has outlasted an express permit.
    is_long: AtomicBool,
    /// These attempts, by marker, have passed on output from a copy that its owner can update, and
    /// have not reached their last check of its stamp.
    pub(super) unchecked: Mutex<HashMap<String, (MachineId, Stamp)>>,
}

impl Dispatcher {
    pub fn new(
        backend: &Arc<Backend>,
        request: &Arc<Request>,
        record: &Arc<Record>,
        version: &Arc<Version>,
        plan: &Plan,
    ) -> Self {
        let only_machine = plan
            .uses_time_zone
            .then(|| first_machine(backend, version))
            .flatten();
        let copies = match only_machine {
            Some(machine) => Copies::on(machine, version.copies.serving_stamp(machine)),
            None => version.copies.clone(),
        };
        Self {
            backend: backend.clone(),
            request: request.clone(),
            record: record.clone(),
            version: version.clone(),
            lanes: backend.lanes(&copies),
            copies,
            only_machine,
            repeatable: plan.repeatable,
            has_queued: AtomicBool::new(false),
            is_long: AtomicBool::new(false),
            unchecked: Mutex::default(),
        }
    }

    /// Gives the servers that are up and may take the plan's tasks.
    pub fn servers(&self) -> Vec<Arc<Server>> {
        let up = self.backend.registry.up();
        let serving = up
            .iter()
            .filter(|server| self.copies.serves(server.machine_id));
        serving.cloned().collect()
    }

    pub fn has_lost_its_machine(&self) -> bool {
        self.only_machine.is_some()
            && first_machine(&self.backend, &self.version) != self.only_machine
    }

    async fn lease(&self, suspect: Option<MachineId>) -> Result<Lease> {
        let is_first = !self.has_queued.swap(true, Relaxed);
        let _queue = is_first.then(|| self.record.time(Phase::Queue));
        let queue = match self.repeatable && !self.is_long.load(Relaxed) {
            true => Queue::Either,
            false => Queue::Regular,
        };
        self.backend.lease(&self.copies, queue, suspect).await
    }

    /// Checks that an attached database is still at this version, for a plan that may send no task.
    pub async fn check_version(&self) -> Result<()> {
        match self.version.reference() {
            Some(_) => self.check_stamp(|| self.lease(None), None).await,
            None => Ok(()),
        }
    }

    /// Checks the stamps for the tasks that a reached limit stopped before their own last check.
    pub async fn check_stopped_tasks(&self) -> Result<()> {
        let copies: HashMap<MachineId, Stamp> = self.unchecked.lock().values().cloned().collect();
        for (machine, stamp) in copies {
            let copy = Copies::on(machine, None);
            let lease = || self.backend.lease(&copy, Queue::Either, None);
            self.check_stamp(lease, Some(stamp)).await?;
        }
        Ok(())
    }

    /// Without `stamp`, the copy must have the one that it was leased with.
    async fn check_stamp<F: Future<Output = Result<Lease>>>(
        &self,
        lease: impl Fn() -> F,
        stamp: Option<Stamp>,
    ) -> Result<()> {
        let mut recovery = TaskRecovery::default();
        loop {
            let mut lease = lease().await?;
            let Some(stamp) = stamp.clone().or_else(|| lease.stamp.clone()) else {
                return Ok(());
            };
            match require_stamp(lease.session(), &self.version.stored_name, &stamp).await {
                Ok(()) => return Ok(()),
                Err(error) if error.code == Code::BackendUnavailable => {
                    drop(lease);
                    tokio::time::sleep(recovery.after(error.into(), true)?).await;
                }
                Err(_) => return Err(Error::database_changed(&self.version.info.name)),
            }
        }
    }

    /// Runs the task until an attempt succeeds. `unstored` are hits that have just been found.
    pub(super) async fn attempts(
        &self,
        task: &mut Task,
        mut unstored: Option<(Box<Search>, NodeList)>,
        lane: usize,
        output: &mut spool::Writer,
    ) -> Result<()> {
        let (mut sent, mut recovery) = (Sent::default(), TaskRecovery::default());
        let mut suspect = None;
        loop {
            let lease = self.lease(suspect).await?;
            let server = lease.server().clone();
            if let Some((search, hits)) = unstored.take() {
                let set = PartitionSet::of([hits.clone()]);
                if set.partitions.is_empty() {
                    search.arrivals.add(search.index, hits);
                } else if self.store(&set, std::slice::from_ref(&server)).await
                    && let Some(input) = task.hits()
                {
                    search.arrivals.add(search.index, hits);
                    *input = Input::Stored(set, 0);
                }
            }
            let attempt = Attempt::new(self, task, server.machine_id, lease.stamp.clone());
            let Err(failure) = attempt.run(lease, lane, &mut sent, output).await else {
                return output.finish().await;
            };
            match &failure {
                Failure::Preempted => self.is_long.store(true, Relaxed),
                Failure::StaleReplica => self.record.add_retry(),
                Failure::Lost(cause) => {
                    // The rest of the server's machine may be gone too, and not yet known to be.
                    suspect = Some(server.machine_id);
                    self.record.add_retry();
                    let (query_id, worker) = (&self.record.id, &server.name);
                    tracing::warn!(query_id, worker, cause, "task was lost");
                }
                Failure::Final(_) => {}
            }
            match recovery.after(failure, self.repeatable || sent.is_empty()) {
                Ok(pause) => tokio::time::sleep(pause).await,
                // The items that came before the error are still passed on.
                Err(error) => return output.flush().await.and(Err(error)),
            }
        }
    }
}

impl Runner for Dispatcher {
    type Task = Task;

    fn lanes(&self) -> usize {
        self.backend.lanes(&self.copies)
    }

    async fn run(&self, mut task: Task, lane: usize, output: &mut spool::Writer) -> Result<()> {
        let mut unstored = None;
        if let Some(input) = task.hits()
            && let Input::Awaited(search) = input
        {
            let hits = self.find(search, lane).await?;
            if let Input::Awaited(search) = std::mem::replace(input, Input::Sent(hits.clone()))
                && self.request.strategy == Strategy::Server
            {
                unstored = Some((search, hits));
            }
        }
        self.attempts(&mut task, unstored, lane, output).await
    }
}

/// Picks the reference, or else the first machine that serves.
fn first_machine(backend: &Backend, version: &Version) -> Option<MachineId> {
    let up = backend.registry.up();
    let machines = up.iter().map(|server| server.machine_id);
    let serving = machines.filter(|&machine| version.copies.serves(machine));
    let first = serving.min_by_key(|&machine| Some(machine) != version.reference());
    first.or_else(|| version.copies.any_machine())
}
