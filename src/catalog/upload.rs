//! What a client sends for a load, and the thread that turns it into checked documents.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::Progress;
use crate::basex::Input;
use crate::error::{Code, Error, Result};
use crate::image::{Declarations, Recorder};
use crate::unpack::{self, Dtds, File, Unpacker};
use crate::xml;

pub struct Upload {
    /// A part's content must be dropped before the next part is asked for.
    pub parts: BoxStream<'static, Result<Part>>,
    pub is_form: bool,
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
    /// The text fails with `InvalidData` if the XML reader fails, and never just ends early.
    pub text: Input,
}

/// What is learnt from reading a whole upload.
pub struct Notes {
    pub declarations: Declarations,
    pub skipped: Vec<String>,
}

pub struct Documents {
    pub checked: mpsc::Receiver<Document>,
    /// Only this outcome tells whether the documents were all of the upload.
    pub verdict: JoinHandle<Result<Notes>>,
}

impl Upload {
    pub fn read(self, scratch: PathBuf, progress: Arc<Progress>) -> Documents {
        let (sender, checked) = mpsc::channel(1);
        let verdict =
            tokio::task::spawn_blocking(move || self.check_all(scratch, &sender, &progress));
        Documents { checked, verdict }
    }

    fn check_all(
        mut self,
        scratch: PathBuf,
        checked: &mpsc::Sender<Document>,
        progress: &Arc<Progress>,
    ) -> Result<Notes> {
        let no_file = |cause: io::Error| Error::from_disk("use a temporary file", &cause);
        let mut recorder = Recorder::new(tempfile::tempfile_in(&scratch).map_err(no_file)?);
        let mut vocabulary = xml::Vocabulary::default();
        let mut check = |file: File<'_>, dtds: &Dtds| {
            let (sender, mut receiver) = mpsc::channel(4);
            let document = Document {
                name: file.name.to_owned(),
                text: stream::poll_fn(move |cx| receiver.poll_recv(cx)).boxed(),
            };
            checked
                .blocking_send(document)
                .map_err(|_| Error::new(Code::Cancelled, "the load has ended"))?;
            let options = xml::Options {
                charset: file.charset.map(String::from),
                dtds: dtds.clone(),
            };
            let mut output = Chunks(sender);
            let on_element: xml::OnElement<'_> = &mut |prefixes| recorder.element(prefixes);
            xml::normalize(
                file.content,
                &mut output,
                &options,
                &mut vocabulary,
                on_element,
            )
            .map_err(|error| {
                let _ = output
                    .0
                    .blocking_send(Err(io::ErrorKind::InvalidData.into()));
                refusal(file.name, error)
            })?;
            progress.add_document();
            Ok(())
        };

        let mut unpacker = Unpacker::new(scratch, &mut check);
        while let Some(part) = Handle::current().block_on(self.parts.try_next())? {
            let progress = progress.clone();
            let content = part
                .content
                .inspect_ok(move |chunk| progress.add_bytes(chunk.len()));
            let file = File {
                name: &part.name,
                charset: part.charset.as_deref(),
                content: &mut SyncIoBridge::new(StreamReader::new(content)),
            };
            unpacker.add(file, self.is_form)?;
        }
        let skipped = unpacker.finish()?;
        let declarations = recorder.finish().map_err(no_file)?;
        Ok(Notes {
            declarations,
            skipped,
        })
    }
}

fn refusal(name: &str, error: xml::Error) -> Error {
    let code = match error {
        xml::Error::Read(cause) => return unpack::failure(name)(cause),
        xml::Error::Write(cause) => return Error::from_disk("pass it on", &cause).about(name),
        xml::Error::Malformed { .. } => Code::MalformedXml,
        xml::Error::Limit { .. } => Code::LimitExceeded,
    };
    Error::new(code, error.to_string()).about(name)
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
