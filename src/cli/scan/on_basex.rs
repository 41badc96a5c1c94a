//! Answers a scan by a load and a query, on workers that live as long as the command.

use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::Job;
use crate::backend::{self, open_files};
use crate::catalog::{Directory, Loads, Part, Precondition, Upload};
use crate::cli::{block_on, serve};
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::exec::Request;
use crate::output::Sink;
use crate::scan::{Input, Notes};

const HANG_UP_CHECKS: Duration = Duration::from_millis(200);
const READ_BYTES: u64 = 256 << 10;
/// If its input ends with no line, this process was killed, and the workers need a moment to follow.
const JANITOR: &str = r#"trap '' HUP INT TERM; read _ || sleep 1; rm -rf -- "$0""#;

/// A temporary folder. A shell waits on a pipe from this process to remove it, even after a kill.
struct Home {
    path: PathBuf,
    janitor: Child,
}

impl Home {
    fn new() -> io::Result<Self> {
        let name = format!("pathfork-scan-{:032x}", rand::random::<u128>());
        let path = std::path::absolute(std::env::temp_dir().join(name))?;
        let mut janitor = Command::new("/bin/sh");
        janitor.args(["-c", JANITOR]).arg(&path).process_group(0);
        (janitor.stdin(Stdio::piped()).stdout(Stdio::null())).stderr(Stdio::null());
        let janitor = janitor.spawn()?;
        let home = Self { path, janitor };
        (std::fs::DirBuilder::new().mode(0o700).create(&home.path)).map(|()| home)
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        if let Some(mut pipe) = self.janitor.stdin.take() {
            let _ = pipe.write_all(b"\n");
        }
        let _ = self.janitor.wait();
    }
}

pub(super) fn answer(job: Job, sink: &mut Sink) -> Result<Notes> {
    let home = Home::new().map_err(|cause| Error::from_disk("make a temporary folder", &cause))?;
    let mut config = job.config;
    (config.data_dir, config.backends) = (home.path.clone(), Vec::new());
    config.bucket.clear();
    config.basex_copy = CopyMode::Now;
    (config.native_engine, config.warm_up_ms) = (false, 0);
    open_files::raise_limit();
    backend::size_workers(&mut config);
    let upload = Upload {
        append: false,
        storing: Default::default(),
        parts: stream::iter(job.inputs).then(part_of).boxed(),
        rules: job.rules,
        strip_whitespace: job.strip_whitespace,
    };
    let outcome = block_on(async {
        let directory = Arc::new(Directory::open(&home.path)?);
        let engine = serve::start(config, &directory).await?;
        let answer = async {
            let (name, any) = (&job.request.database, Precondition::default());
            let loaded = engine
                .catalog
                .load(name, upload, &any, &Loads::default())
                .await?;
            // The command adds its own notes to the advice.
            let request = Request {
                notes: Vec::new(),
                ..Request::clone(&job.request)
            };
            engine.answer(&request.into(), &job.record, sink).await?;
            let mut findings = job.findings;
            findings.merge(loaded.report.findings);
            Ok(Notes {
                findings,
                ..Notes::default()
            })
        };
        let hang_up = async {
            while !(job.has_hung_up)() {
                tokio::time::sleep(HANG_UP_CHECKS).await;
            }
            Err(Error::new(Code::Cancelled, "the reader has left"))
        };
        // A load that is given up needs no cleaning, since its whole folder goes.
        let outcome: Result<Notes> = tokio::select! {
            outcome = answer => outcome,
            outcome = hang_up => outcome,
        };
        engine.backend.shut_down().await;
        Ok(outcome)
    });
    outcome.map_err(|cause| Error::new(Code::BackendUnavailable, cause.to_string()))?
}

async fn part_of(input: Arc<Input>) -> Result<Part> {
    let (name, location, role) = (input.name.clone(), input.location.clone(), input.role);
    let source = tokio::task::spawn_blocking(move || input.open()).await??;
    let next = |mut source: Box<dyn Read + Send>| {
        let mut chunk = Vec::new();
        let length = source.by_ref().take(READ_BYTES).read_to_end(&mut chunk)?;
        Ok((length > 0).then(|| (Bytes::from(chunk), source)))
    };
    let content = stream::try_unfold(source, move |source| async move {
        tokio::task::spawn_blocking(move || next(source)).await?
    });
    Ok(Part {
        name,
        location,
        role,
        charset: None,
        findings: Default::default(),
        content: content.fuse().boxed(),
    })
}
