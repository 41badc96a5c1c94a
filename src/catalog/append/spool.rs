//! The checked documents of an append, in a nameless file that can be read more than once.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::PathBuf;
use std::sync::Arc;

use crate::catalog::{Progress, Upload};
use crate::error::{Error, Result};
use crate::findings::Findings;
use crate::unpack::{Consumer, Context, Resources, Rules};
use crate::xml;

pub struct Spool {
    /// The documents are here end to end, as BaseX is to get them.
    texts: File,
    /// Each document has a line here, with its name, its location and its length as JSON.
    list: File,
    findings: Findings,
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
        let mut keep = |content: &mut dyn Read, context: Context<'_>| {
            let (name, mut location) = (context.name, context.location);
            let about = |error: xml::Error| error.about(name);
            let mut reader = xml::Reader::open(content, context).map_err(about)?;
            loop {
                let mut normalizer = xml::Normalizer::new(&texts);
                let has_next =
                    (reader.read_document(&mut normalizer, &mut vocabulary)).map_err(about)?;
                let end = texts.stream_position().map_err(no_disk)?;
                let length = end - std::mem::replace(&mut start, end);
                let location = std::mem::replace(&mut location, name);
                writeln!(list, "{}", serde_json::json!([name, location, length]))
                    .map_err(no_disk)?;
                if !has_next {
                    return Ok(reader.into_findings());
                }
            }
        };
        let strip_whitespace = upload.strip_whitespace;
        let findings = upload.unpack(scratch, progress, &mut keep)?;
        Ok(Self {
            texts,
            list: list.into_inner().map_err(|e| no_disk(e.into_error()))?,
            findings,
            strip_whitespace,
            has_namespaces: vocabulary.has_namespaces(),
        })
    }

    /// Hands on each document, and gives what was found in the upload. This blocks, and only one call
    /// may run at a time.
    pub fn replay(&self, consumer: Consumer<'_>) -> Result<Findings> {
        let (mut texts, mut list) = (&self.texts, &self.list);
        texts.rewind().and(list.rewind()).map_err(no_disk)?;
        let (resources, rules) = (Resources::default(), Rules::default());
        let mut findings = self.findings.clone();
        let entries = serde_json::Deserializer::from_reader(BufReader::new(list));
        for entry in entries.into_iter::<(String, String, u64)>() {
            let (name, location, length) = entry.map_err(|cause| no_disk(cause.into()))?;
            let context = Context {
                name: &name,
                location: &location,
                charset: Some("UTF-8"),
                resources: &resources,
                rules: &rules,
            };
            findings.merge(consumer(&mut texts.take(length), context)?);
        }
        Ok(findings)
    }
}
