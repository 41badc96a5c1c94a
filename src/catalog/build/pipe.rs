//! Gives a document to one of the service's own workers through a named pipe.
//!
//! BaseX reads a file in blocks, but takes an upload from its socket a byte at a time, through
//! four buffers. A pipe is a file to it, and needs no room on the disk.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::StreamExt;
use tempfile::TempDir;
use tokio::runtime::Handle;

use crate::basex::{self, Input, Session};
use crate::error::blocking;

/// A full pipe is tried again after this long. Waiting for room instead would make BaseX wake the
/// writer for each block that it reads.
const PAUSE: Duration = Duration::from_millis(1);

pub struct Pipe {
    path: String,
    /// This is only taken by `drop`.
    parts: Option<Parts>,
}

/// The name goes before the end is closed, so that a late reader fails and does not wait forever.
struct Parts {
    _folder: TempDir,
    /// This is open for reading too, so that neither side has to wait for the other to open it.
    end: File,
}

impl Pipe {
    /// Gives `None` on a file system that has no named pipes. `name` must be a plain file name.
    pub async fn create(scratch: PathBuf, name: &str) -> Option<Self> {
        let name = name.to_owned();
        blocking("make a pipe", move || Self::try_create(&scratch, &name))
            .await
            .inspect_err(
                |error| tracing::warn!(%error, "cannot make a pipe, so the load is slower"),
            )
            .ok()
    }

    fn try_create(scratch: &Path, name: &str) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("pipe")
            .tempdir_in(scratch)?;
        let path = folder.path().join(name);
        make_named_pipe(&path)?;
        let end = (File::options().read(true).write(true))
            .custom_flags(libc::O_NONBLOCK)
            .open(&path)?;
        // A smaller pipe works too, but can run empty during a pause.
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&end, 1 << 20);
        Ok(Self {
            path: path.to_str().ok_or(io::ErrorKind::InvalidFilename)?.into(),
            parts: Some(Parts {
                _folder: folder,
                end,
            }),
        })
    }

    /// Runs `command` with the pipe as its last argument. If `text` fails, BaseX sees it end there,
    /// so what the command has stored must be discarded.
    pub async fn feed(
        self,
        session: &mut Session,
        command: &str,
        text: Input,
    ) -> basex::Result<()> {
        // BaseX takes all the rest of such a command for the file's name.
        let command = format!("{command} {}", self.path);
        let mut reply = std::pin::pin!(session.command(&command));
        tokio::select! {
            written = self.write(text) => written?,
            early = &mut reply => {
                early?;
                return Err(basex::Error::Protocol("it stored a document before its end"));
            }
        }
        reply.await.map(drop)
    }

    async fn write(self, mut text: Input) -> io::Result<()> {
        let mut end = &self.parts.as_ref().ok_or(io::ErrorKind::BrokenPipe)?.end;
        while let Some(chunk) = text.next().await {
            let chunk = chunk?;
            let mut rest = &chunk[..];
            while !rest.is_empty() {
                match end.write(rest) {
                    Ok(length) => rest = &rest[length..],
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                        tokio::time::sleep(PAUSE).await;
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        // Only an empty pipe proves that BaseX has opened it.
        while rustix::io::ioctl_fionread(end)? > 0 {
            tokio::time::sleep(PAUSE).await;
        }
        Ok(())
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        let parts = self.parts.take();
        if let Ok(runtime) = Handle::try_current() {
            runtime.spawn_blocking(move || drop(parts));
        }
    }
}

#[cfg(target_os = "linux")]
fn make_named_pipe(path: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, Mode, mkfifoat};
    Ok(mkfifoat(CWD, path, Mode::RUSR | Mode::WUSR)?)
}

#[cfg(not(target_os = "linux"))]
fn make_named_pipe(_: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
