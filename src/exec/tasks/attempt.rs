//! One attempt at a task, on one session. It goes on from the byte where the last attempt was lost.

use super::xquery::INPUT_VARIABLE;
use super::{Dispatcher, Input, Task};
use crate::backend::{Expired, Lease, MachineId, Stamp};
use crate::basex::{Framing, Query};
use crate::error::{Code, Error};
use crate::exec::recovery::Failure;
use crate::exec::schedule::spool;
use crate::output::Sent;
use crate::plan::tree::Returns;

pub struct Attempt<'a> {
    pub dispatcher: &'a Dispatcher,
    pub task: &'a Task,
    pub machine: MachineId,
    /// The copy has a stamp if its owner can update it.
    pub stamp: Option<Stamp>,
    /// The marker lets another session find and stop this attempt, and no other.
    pub marker: String,
    /// This server's copy of the task's partition set has this name.
    pub set_name: String,
}

impl From<Expired> for Failure {
    fn from(_: Expired) -> Self {
        Self::Preempted
    }
}

impl Dispatcher {
    /// Gives the XQuery that the task would have on the reference.
    pub fn explain(&self, task: &Task) -> String {
        let reference = self.version.reference();
        let stamp = reference.and_then(|machine| self.copies.serving_stamp(machine));
        let attempt = Attempt::new(self, task, reference.unwrap_or_default(), stamp);
        attempt.xquery().text().to_owned()
    }
}

impl<'a> Attempt<'a> {
    pub fn new(
        dispatcher: &'a Dispatcher,
        task: &'a Task,
        machine: MachineId,
        stamp: Option<Stamp>,
    ) -> Self {
        Self {
            marker: format!(
                "pathfork-{}-{:08x}",
                dispatcher.record.id,
                rand::random::<u32>()
            ),
            set_name: super::sets::new_name(),
            dispatcher,
            task,
            machine,
            stamp,
        }
    }

    /// Gives the stamp that the copy must have, if any. Any version of the reference is the
    /// database, but a replica that has changed is not.
    pub fn required_stamp(&self) -> Option<&Stamp> {
        let is_reference = self.dispatcher.version.reference() == Some(self.machine);
        (self.stamp.as_ref()).filter(|_| !(is_reference && self.task.fits_any_version()))
    }

    pub async fn run(
        mut self,
        mut lease: Lease,
        lane: usize,
        sent: &mut Sent,
        output: &mut spool::Writer,
    ) -> Result<(), Failure> {
        let (dispatcher, server) = (self.dispatcher, lease.server().clone());
        let mut timer = dispatcher.record.time(self.task.phase);
        timer.runs_on(&server.name, lane);
        let mut binding = None;
        match self.task.input() {
            Some(Input::Sent(nodes)) => binding = Some((INPUT_VARIABLE, nodes.text())),
            Some(Input::Stored(set, _)) => self.set_name = set.store_on(&server).await?,
            Some(Input::Awaited(_)) => {
                return Err(Error::internal("run a task", "its hits have not been found").into());
            }
            None => {}
        }
        let xquery = self.xquery();
        tracing::trace!(
            query_id = dispatcher.record.id,
            xquery = xquery.text(),
            "task"
        );
        let query = Query {
            text: xquery.text(),
            context: dispatcher.version.context(),
            binding,
            framing: match self.task.returns {
                Returns::Items(..) => Framing::Items,
                _ => Framing::Text,
            },
        };
        let failed = |error: crate::basex::Error| self.failure(error, &xquery);
        lease.expect_marker(&self.marker);
        let (session, permit) = lease.session_and_permit();
        let mut reply = permit
            .working(session.query(query))
            .await?
            .map_err(failed)?;
        sent.start_again();
        while let Some(mut chunk) = permit.working(reply.chunk()).await?.map_err(failed)? {
            timer.items = reply.items();
            let ending = match reply.take_error().map(failed) {
                None => Ok(()),
                Some(Failure::Final(error)) if error.code != Code::DatabaseChanged => {
                    Err(Failure::Final(error))
                }
                // The chunk is dropped: it ends a result that another attempt will go on with, or
                // it belongs to no one version.
                Some(other) => return Err(other),
            };
            sent.pass(&mut chunk, None)?;
            if !chunk.is_empty() {
                self.note_unchecked(reply.has_ended());
                permit.writing(output.write(chunk)).await?;
            }
            ending?;
        }
        Ok(sent.check_caught_up()?)
    }

    fn note_unchecked(&self, has_ended: bool) {
        let Some(stamp) = self.required_stamp() else {
            return;
        };
        let mut unchecked = self.dispatcher.unchecked.lock();
        match has_ended {
            true => unchecked.remove(&self.marker),
            false => unchecked.insert(self.marker.clone(), (self.machine, stamp.clone())),
        };
    }
}
