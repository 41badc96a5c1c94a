//! What a load onto a stock server or workers derives without BaseX. The XML reader writes the image's text as it passes the
//! documents on, and the rest follows from that text while BaseX builds its indexes.

use std::io;
use std::path::Path;
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};
use tokio::task::JoinHandle;

use crate::error::{Error, Result};
use crate::image::{Image, Serializer, Style, Transcript};
use crate::table::{Census, Collection, Table};

/// What a load is to write beside the database.
pub struct Order {
    /// The documents follow those of this image.
    pub base: Option<Arc<Image>>,
    pub style: Style,
    pub basex: String,
    pub table: bool,
    pub scratch: Arc<Path>,
}

/// The text of an image, with the name that its file has for now.
pub struct Text {
    order: Order,
    transcript: Transcript,
    path: TempPath,
}

pub enum HeadStart {
    Nothing,
    Failed(io::Error),
    Written(Box<Text>),
    Running(JoinHandle<io::Result<Prepared>>),
    Ready(Box<Prepared>),
}

/// No query may use any of this until the image has been compared with BaseX's database.
pub struct Prepared {
    pub image: (Arc<Image>, TempPath),
    pub table: Option<(Collection, TempPath, Census)>,
}

impl Order {
    /// Has `read` fill a serializer. A failure of the serializer only costs the head start. This blocks.
    pub fn write<T>(
        order: Option<Self>,
        read: impl FnOnce(&mut io::Result<Serializer<Transcript>>) -> Result<T>,
    ) -> Result<(T, HeadStart)> {
        let Some(order) = order else {
            let unwanted = &mut Err(io::ErrorKind::Unsupported.into());
            return Ok((read(unwanted)?, HeadStart::Nothing));
        };
        let no_file = |cause: io::Error| Error::from_disk("use a temporary file", &cause);
        let (file, path) = (NamedTempFile::new_in(&order.scratch).map_err(no_file)?).into_parts();
        let mut serializer = Transcript::after(order.base.clone(), file, &order.scratch)
            .map(|transcript| Serializer::new(transcript, order.style, order.base.is_some()));
        let outcome = read(&mut serializer)?;
        let finish = |mut serializer: Serializer<Transcript>| {
            serializer.cut(&[])?;
            let transcript = serializer.sink;
            Ok(HeadStart::Written(Box::new(Text {
                order,
                transcript,
                path,
            })))
        };
        let head_start = serializer.and_then(finish);
        Ok((outcome, head_start.unwrap_or_else(HeadStart::Failed)))
    }
}

impl HeadStart {
    /// Goes on in the background. It needs the label of the version, which the files record.
    pub fn start(self, label: &str) -> Self {
        let Self::Written(text) = self else {
            return self;
        };
        let label = label.to_owned();
        Self::Running(tokio::task::spawn_blocking(move || text.prepare(&label)))
    }

    async fn wait(&mut self) {
        if let Self::Running(running) = self {
            *self = match running.await.unwrap_or_else(|panic| Err(panic.into())) {
                Ok(prepared) => Self::Ready(Box::new(prepared)),
                Err(error) => Self::Failed(error),
            };
        }
    }

    pub async fn finish(self, label: &str) -> Result<Option<Prepared>> {
        let mut started = self.start(label);
        started.wait().await;
        let prepared = match started {
            Self::Ready(prepared) => Ok(Some(*prepared)),
            Self::Failed(error) => Err(error),
            _ => Ok(None),
        };
        prepared.map_err(|cause| Error::from_disk("write the image", &cause))
    }
}

impl Text {
    fn prepare(self, label: &str) -> io::Result<Prepared> {
        let image = Arc::new(self.transcript.finish(label, &self.order.basex)?);
        let table = || {
            let (file, path) = NamedTempFile::new_in(&self.order.scratch)
                .ok()?
                .into_parts();
            // A missing table is tried again with the other derived files, where its error is logged.
            let table = Table::build(file, image.clone()).ok()?;
            let table = Collection::of(table.with_indexes(&self.order.scratch).into());
            let census = Census::of(&table);
            Some((table, path, census))
        };
        Ok(Prepared {
            table: self.order.table.then(table).flatten(),
            image: (image, self.path),
        })
    }
}
