//! What a client sends for a load, and the thread that turns it into checked documents.

use std::io::{self, Read, Write};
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
use super::cancel::Fate;
use super::derived::head_start::{HeadStart, Order};
use super::{Progress, Report};
use crate::basex::Input;
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::image::{Serializer, Transcript};
use crate::store::Snapshot;
use crate::unpack::uris::Uris;
use crate::unpack::{Consumer, Context, File, Role, Rules, Unpacker};
use crate::xml;

pub struct Upload {
    /// A part's content must be dropped before the next part is asked for.
    pub parts: BoxStream<'static, Result<Part>>,
    pub rules: Rules,
    pub strip_whitespace: bool,
    /// The documents go after those that the database has.
    pub append: bool,
    pub storing: Storing,
}

/// The flags of a load that only pathfork's own store takes. The last three are XPaths.
#[derive(Default)]
pub struct Storing {
    pub basex: Option<CopyMode>,
    pub upsert: bool,
    pub record: Option<String>,
    pub key: Option<String>,
    pub deletes: Option<String>,
}

impl Storing {
    /// The name of the first flag that is set.
    pub(super) fn first_flag(&self) -> Option<&'static str> {
        let flags = [
            ("basex", self.basex.is_some()),
            ("upsert", self.upsert),
            ("record", self.record.is_some()),
            ("key", self.key.is_some()),
            ("deletes", self.deletes.is_some()),
        ];
        flags
            .into_iter()
            .find_map(|(name, is_set)| is_set.then_some(name))
    }
}

/// What a database is built from.
pub(super) enum Source {
    Sent(Upload),
    /// The documents of an append, and the version that they follow if the database exists.
    Spooled(Arc<Spool>, Option<Base>),
    /// The documents of a snapshot, and a copy that has the first of them already.
    Stored(Arc<Snapshot>, Option<Base>),
}

pub struct Part {
    pub name: String,
    pub location: String,
    pub role: Role,
    pub charset: Option<String>,
    /// The client has found these among the files that it does not send.
    pub findings: Findings,
    pub content: Input,
}

/// A document on its way through the XML reader.
pub struct Document {
    pub name: String,
    /// BaseX is to store it under this path.
    pub path: String,
    /// The text fails with `InvalidData` if the XML reader fails, and never just ends early.
    pub text: Input,
    /// Its length is here if that is known, and if BaseX may get it along with the first document.
    pub bundled_bytes: Option<u64>,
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
    /// Hands each file to the consumer, and fails if there was none. This blocks.
    pub(super) fn unpack(
        mut self,
        scratch: PathBuf,
        progress: &Arc<Progress>,
        consumer: Consumer<'_>,
    ) -> Result<Findings> {
        let (mut findings, mut has_documents) = (Findings::default(), false);
        let mut counted = |content: &mut dyn Read, context: Context<'_>| {
            has_documents = true;
            consumer(&mut Cancellable(content, &progress.fate), context)
                .inspect(|_| progress.add_document())
        };
        let (fate, runtime) = (&progress.fate, Handle::current());
        let mut unpacker = Unpacker::new(scratch, &self.rules, xml::check, &mut counted)
            .until(fate.cancelled.clone());
        while let Some(part) = runtime.block_on(fate.unless_cancelled(self.parts.try_next()))?? {
            findings.merge(part.findings);
            let content = (part.content)
                .inspect_ok(|chunk| progress.add_bytes(chunk.len()))
                .take_until(Box::pin(fate.cancelled.cancelled()));
            unpacker.add(File {
                name: &part.name,
                location: &part.location,
                role: part.role,
                charset: part.charset.as_deref(),
                content: &mut Cancellable(SyncIoBridge::new(StreamReader::new(content)), fate),
            })?;
        }
        findings.merge(unpacker.finish()?);
        match has_documents {
            true => Ok(findings),
            false => Err(findings.no_document()),
        }
    }
}

/// The names that a database has, of documents and in them.
#[derive(Default)]
pub struct Names {
    pub vocabulary: xml::Vocabulary,
    pub uris: Uris,
}

impl Source {
    pub fn base(&self) -> Option<&Base> {
        match self {
            Self::Sent(_) => None,
            Self::Spooled(_, base) | Self::Stored(_, base) => base.as_ref(),
        }
    }

    pub fn strips_whitespace(&self) -> bool {
        match self {
            Self::Sent(upload) => upload.strip_whitespace,
            Self::Spooled(spool, _) => spool.strip_whitespace,
            Self::Stored(..) => false,
        }
    }

    pub fn read(
        self,
        scratch: PathBuf,
        order: Option<Order>,
        mut names: Names,
        progress: Arc<Progress>,
    ) -> Documents {
        let (sender, checked) = mpsc::channel(if matches!(self, Self::Stored(..)) {
            16
        } else {
            1
        });
        let verdict = tokio::task::spawn_blocking(move || {
            let (findings, head_start) = Order::write(order, |serializer| {
                let mut check = |content: &mut dyn Read, context: Context<'_>| {
                    pass_on(content, context, &sender, serializer, &mut names)
                };
                match self {
                    Self::Sent(upload) => upload.unpack(scratch, &progress, &mut check),
                    Self::Spooled(spool, _) => spool.replay(&mut |content, context| {
                        check(&mut Cancellable(content, &progress.fate), context)
                    }),
                    Self::Stored(snapshot, base) => {
                        let copied = base.map_or(0, |base| base.version.info.documents);
                        super::managed::feed(&snapshot, copied, &sender, &progress.fate)
                            .map(|()| Findings::default())
                    }
                }
            })?;
            Ok(Notes {
                head_start,
                report: Report {
                    findings,
                    ..Report::default()
                },
            })
        });
        Documents { checked, verdict }
    }
}

/// Checks the documents of one file, while they go to BaseX and to the serializer.
fn pass_on(
    content: &mut dyn Read,
    context: Context<'_>,
    checked: &mpsc::Sender<Document>,
    serializer: &mut io::Result<Serializer<Transcript>>,
    names: &mut Names,
) -> Result<Findings> {
    let (name, mut findings) = (context.name, Findings::default());
    let mut reader = xml::Reader::open(content, context).map_err(|error| error.about(name))?;
    let first_path = names
        .uris
        .for_file(context.name, context.location, &mut findings);
    let mut path = first_path.clone();
    loop {
        let (sender, mut receiver) = mpsc::channel(4);
        let document = Document {
            bundled_bytes: None,
            name: name.to_owned(),
            path,
            text: stream::poll_fn(move |cx| receiver.poll_recv(cx)).boxed(),
        };
        (checked.blocking_send(document))
            .map_err(|_| Error::new(Code::Cancelled, "the load has ended"))?;
        let mut both = xml::Tee(xml::Normalizer::new(Chunks(&sender)), serializer);
        match reader.read_document(&mut both, &mut names.vocabulary) {
            Ok(true) => path = names.uris.assign(&first_path, &first_path),
            Ok(false) => break,
            Err(error) => {
                let _ = sender.blocking_send(Err(io::ErrorKind::InvalidData.into()));
                return Err(error.about(name));
            }
        }
    }
    findings.merge(reader.into_findings());
    Ok(findings)
}

/// Fails once the load is cancelled, also where its reader has ended for that reason.
struct Cancellable<'a, R>(R, &'a Fate);

impl<R: Read> Read for Cancellable<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer);
        self.1.check().map_err(io::Error::other).and(read)
    }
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
