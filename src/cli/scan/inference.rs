//! The first pass of a scan with `--auto-columns`.

use std::thread;

use tokio::sync::mpsc;

use super::Job;
use crate::error::{Error, Result};
use crate::exec::{Request, inference};
use crate::output::{Memory, Sink};
use crate::telemetry::Record;

impl Job {
    pub(super) fn infer_columns(&mut self) -> Result<()> {
        if !self.request.auto_columns {
            return Ok(());
        }
        let rows = Self {
            request: self.request.for_survey().into(),
            is_quiet: true,
            record: Record::untraced(),
            ..self.clone()
        };
        let (sender, chunks) = mpsc::channel(2);
        let reading = (thread::Builder::new().spawn(move || inference::survey(chunks)))
            .map_err(|cause| Error::internal("start a thread", cause))?;
        let mut sink = Sink::new(&rows.request.shape, &Memory::new(0), sender);
        let answered = rows.answer(&mut sink).map(drop);
        drop(sink);
        let surveyed = (reading.join())
            .map_err(|_| Error::internal("infer columns", "a thread has crashed"))?;
        let survey = inference::outcome(answered, surveyed, (self.has_hung_up)())?;
        self.request = Request::clone(&self.request)
            .with_inferred_columns(&survey)?
            .into();
        Ok(())
    }
}
