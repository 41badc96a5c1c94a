//! The checked documents of an append, in a nameless file that can be read more than once.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::PathBuf;
use std::sync::Arc;

use crate::catalog::{Progress, Upload};
use crate::error::{Error, Result};
use crate::unpack::{self, Consumer, Dtds};
use crate::xml;

pub struct Spool {
    /// The documents are here end to end, as BaseX is to get them.
    texts: File,
    /// Each document has a line here, with its name and its length as JSON.
    list: File,
    skipped: Vec<String>,
    pub strip_whitespace: bool,
    pub has_namespaces: bool,
}

fn no_disk(cause: io::Error) -> Error {
    Error::from_disk("use a temporary file", &cause)
}

impl Spool {
    pub async fn fill(
        upload: Upload,
        scratch: PathBuf,
        progress: Arc<Progress>,
    ) -> Result<Arc<Self>> {
        let write = move || Self::write(upload, scratch, &progress).map(Arc::new);
        tokio::task::spawn_blocking(write).await?
    }

    fn write(upload: Upload, scratch: PathBuf, progress: &Arc<Progress>) -> Result<Self> {
        let new_file = || tempfile::tempfile_in(&scratch).map_err(no_disk);
        let (mut texts, mut list) = (new_file()?, BufWriter::new(new_file()?));
        let (mut vocabulary, mut start) = (xml::Vocabulary::default(), 0);
        let mut keep = |file: unpack::File<'_>, dtds: &Dtds| {
            let options = xml::Options {
                charset: file.charset.map(String::from),
                dtds: dtds.clone(),
            };
            let mut normalizer = xml::Normalizer::new(&texts);
            xml::read(file.content, &mut normalizer, &options, &mut vocabulary)
                .map_err(|error| error.about(file.name))?;
            let end = texts.stream_position().map_err(no_disk)?;
            let length = end - std::mem::replace(&mut start, end);
            writeln!(list, "{}", serde_json::json!([file.name, length])).map_err(no_disk)
        };
        let strip_whitespace = upload.strip_whitespace;
        let skipped = upload.unpack(scratch, progress, &mut keep)?;
        if start == 0 {
            return Err(Error::no_document());
        }
        Ok(Self {
            texts,
            list: list.into_inner().map_err(|e| no_disk(e.into_error()))?,
            skipped,
            strip_whitespace,
            has_namespaces: vocabulary.has_namespaces(),
        })
    }

    /// Hands on each document, and gives the files that were left out. This blocks, and only one
    /// call may run at a time.
    pub fn replay(&self, consumer: Consumer<'_>) -> Result<Vec<String>> {
        let (mut texts, mut list) = (&self.texts, &self.list);
        texts.rewind().and(list.rewind()).map_err(no_disk)?;
        let entries = serde_json::Deserializer::from_reader(BufReader::new(list));
        for entry in entries.into_iter::<(String, u64)>() {
            let (name, length) = entry.map_err(|cause| no_disk(cause.into()))?;
            let file = unpack::File {
                name: &name,
                charset: Some("UTF-8"),
                content: &mut texts.take(length),
            };
            consumer(file, &Dtds::new())?;
        }
        Ok(self.skipped.clone())
    }
}
