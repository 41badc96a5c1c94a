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

use super::append::{Base, Spool};
use super::derived::head_start::{HeadStart, Order};
use super::{Progress, Report};
use crate::basex::Input;
use crate::error::{Code, Error, Result};
use crate::image::{Serializer, Transcript};
use crate::unpack::{Consumer, Dtds, File, Unpacker};
use crate::xml;

pub struct Upload {
    /// A part's content must be dropped before the next part is asked for.
    pub parts: BoxStream<'static, Result<Part>>,
    pub is_form: bool,
    pub strip_whitespace: bool,
    /// The documents go after those that the database has.
    pub append: bool,
}

/// What a database is built from.
pub(super) enum Source {
    Sent(Upload),
    /// The documents of an append, and the version that they follow if the database exists.
    Spooled(Arc<Spool>, Option<Base>),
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
    pub head_start: HeadStart,
    pub report: Report,
}

pub struct Documents {
    pub checked: mpsc::Receiver<Document>,
    /// Only this outcome tells whether the documents were all of the upload.
    pub verdict: JoinHandle<Result<Notes>>,
}

impl Upload {
    /// Hands each document to the consumer, and gives the files that were left out. This blocks.
    pub(super) fn unpack(
        mut self,
        scratch: PathBuf,
        progress: &Arc<Progress>,
        consumer: Consumer<'_>,
    ) -> Result<Vec<String>> {
        let mut counted =
            |file: File<'_>, dtds: &Dtds| consumer(file, dtds).map(|()| progress.add_document());
        let mut unpacker = Unpacker::new(scratch, &mut counted);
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
        unpacker.finish()
    }
}

impl Source {
    pub fn base(&self) -> Option<&Base> {
        match self {
            Self::Sent(_) => None,
            Self::Spooled(_, base) => base.as_ref(),
        }
    }

    pub fn strips_whitespace(&self) -> bool {
        match self {
            Self::Sent(upload) => upload.strip_whitespace,
            Self::Spooled(spool, _) => spool.strip_whitespace,
        }
    }

    /// `vocabulary` has the names that the database has already.
    pub fn read(
        self,
        scratch: PathBuf,
        order: Option<Order>,
        mut vocabulary: xml::Vocabulary,
        progress: Arc<Progress>,
    ) -> Documents {
        let (sender, checked) = mpsc::channel(1);
        let verdict = tokio::task::spawn_blocking(move || {
            let (skipped, head_start) = Order::write(order, |serializer| {
                let mut check = |file: File<'_>, dtds: &Dtds| {
                    pass_on(file, dtds, &sender, serializer, &mut vocabulary)
                };
                match self {
                    Self::Sent(upload) => upload.unpack(scratch, &progress, &mut check),
                    Self::Spooled(spool, _) => spool.replay(&mut check),
                }
            })?;
            Ok(Notes {
                head_start,
                report: Report {
                    skipped,
                    ..Report::default()
                },
            })
        });
        Documents { checked, verdict }
    }
}

/// Checks one document, while it goes to BaseX and to the serializer.
fn pass_on(
    file: File<'_>,
    dtds: &Dtds,
    checked: &mpsc::Sender<Document>,
    serializer: &mut io::Result<Serializer<Transcript>>,
    vocabulary: &mut xml::Vocabulary,
) -> Result<()> {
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
    let mut both = xml::Tee(xml::Normalizer::new(Chunks(&sender)), serializer);
    xml::read(file.content, &mut both, &options, vocabulary).map_err(|error| {
        let _ = sender.blocking_send(Err(io::ErrorKind::InvalidData.into()));
        error.about(file.name)
    })
}

struct Chunks<'a>(&'a mpsc::Sender<io::Result<Bytes>>);

impl Write for Chunks<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = self.0.blocking_send(Ok(Bytes::copy_from_slice(bytes)));
        sent.map_err(|_| io::Error::other("the connection to BaseX ended"))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
