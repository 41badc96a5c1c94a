//! What a client sends for a load, and the thread that checks each document on its way to BaseX.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_util::io::{StreamReader, SyncIoBridge};

use crate::basex::Input;
use crate::error::{Code, Error, Result, blocking};
use crate::image::{Declarations, Recorder};
use crate::xml;

/// All the DTDs of one load, which are held in memory.
const MAX_DTD_BYTES: usize = 16 << 20;

pub struct Upload {
    /// A part's content must be dropped before the next part is asked for.
    pub parts: BoxStream<'static, Result<Part>>,
    pub strip_whitespace: bool,
}

pub struct Part {
    pub name: String,
    pub charset: Option<String>,
    pub content: Input,
}

/// A document on its way through the XML reader.
pub struct Document {
    pub name: String,
    /// Fails if the reader does, and never just ends early.
    pub text: Input,
    pub verdict: JoinHandle<Result<()>>,
}

pub struct Documents {
    parts: BoxStream<'static, Result<Part>>,
    dtds: Vec<(String, Arc<[u8]>)>,
    /// Held by the thread of each document in turn.
    recorder: Arc<Mutex<Recorder>>,
}

impl Documents {
    pub fn new(parts: BoxStream<'static, Result<Part>>, recorder: Recorder) -> Self {
        Self {
            parts,
            dtds: Vec::new(),
            recorder: Arc::new(Mutex::new(recorder)),
        }
    }

    /// After every document's verdict.
    pub async fn finish(self) -> Result<Declarations> {
        let recorder = Arc::into_inner(self.recorder).ok_or(io::ErrorKind::ResourceBusy);
        blocking("note namespace declarations", || {
            recorder?.into_inner().finish()
        })
        .await
    }

    /// A DTD applies to the documents after it.
    pub async fn next(&mut self) -> Result<Option<Document>> {
        while let Some(part) = self.parts.try_next().await? {
            if !part.name.to_ascii_lowercase().ends_with(".dtd") {
                return Ok(Some(self.check(part)));
            }
            self.keep_dtd(part).await?;
        }
        Ok(None)
    }

    async fn keep_dtd(&mut self, mut part: Part) -> Result<()> {
        let held: usize = self
            .dtds
            .iter()
            .map(|(name, dtd)| name.len() + dtd.len())
            .sum();
        let mut dtd = Vec::new();
        loop {
            if held + dtd.len() > MAX_DTD_BYTES {
                let detail = format!("the DTDs of a load are limited to {MAX_DTD_BYTES} bytes");
                return Err(Error::new(Code::LimitExceeded, detail));
            }
            match part.content.try_next().await {
                Ok(Some(chunk)) => dtd.extend_from_slice(&chunk),
                Ok(None) => break,
                Err(cause) => return Err(refusal(&part.name, xml::Error::Read(cause))),
            }
        }
        self.dtds.push((part.name, dtd.into()));
        Ok(())
    }

    fn check(&self, part: Part) -> Document {
        let options = xml::Options {
            charset: part.charset,
            dtds: self.dtds.clone(),
        };
        let input = SyncIoBridge::new(StreamReader::new(part.content));
        let (sender, mut receiver) = mpsc::channel(4);
        let (name, recorder) = (part.name.clone(), self.recorder.clone());
        let verdict = tokio::task::spawn_blocking(move || {
            let mut output = Chunks(sender);
            let mut recorder = recorder.lock();
            xml::normalize(input, &mut output, &options, &mut |prefixes| {
                recorder.element(prefixes)
            })
            .map_err(|error| {
                let _ = output
                    .0
                    .blocking_send(Err(io::ErrorKind::InvalidData.into()));
                refusal(&name, error)
            })
        });
        Document {
            name: part.name,
            text: stream::poll_fn(move |cx| receiver.poll_recv(cx)).boxed(),
            verdict,
        }
    }
}

fn refusal(name: &str, error: xml::Error) -> Error {
    let code = match error {
        xml::Error::Read(_) => Code::BadRequest,
        xml::Error::Write(_) => Code::BackendUnavailable,
        xml::Error::Malformed { .. } => Code::MalformedXml,
        xml::Error::Limit { .. } => Code::LimitExceeded,
    };
    Error::new(code, format!("{name}: {error}"))
}

struct Chunks(mpsc::Sender<io::Result<Bytes>>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = self.0.blocking_send(Ok(Bytes::copy_from_slice(bytes)));
        sent.map_err(|_| io::Error::other("the connection to BaseX ended"))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
