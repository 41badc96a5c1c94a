//! Turns uploaded files into documents: decompresses them, opens archives, and keeps DTDs apart.
//! Everything here blocks.
//!
//! The `Unpacker` takes each file and hands documents to a consumer. `compression.rs` and
//! `archive.rs` recognize a format by its first bytes, and `names.rs` tells documents from DTDs by
//! name. The documents of archives, and those whose DTD may still come, wait on disk in `spool.rs`.
//! `meter.rs` bounds how far an upload may expand, and `zip_table.rs` bounds the memory for a zip's
//! table of contents.

mod archive;
mod compression;
mod meter;
pub mod names;
mod spool;
#[cfg(test)]
mod tests;
mod zip_table;

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Code, Error, Result};
pub use compression::head_of;
use compression::{Content, open};
use meter::Meter;
pub use meter::failure;
use spool::{Spool, Waiting};

/// The limit on all the DTDs of one load together, since they are held in memory.
const MAX_DTD_BYTES: usize = 16 << 20;
const MAX_SKIPPED_NAMES: usize = 20;
/// Damage can show as bad XML first, so this much more is unpacked to see if a checksum fails.
const DIAGNOSIS_BYTES: u64 = 64 << 20;

pub type Dtds = Vec<(String, Arc<[u8]>)>;

pub struct File<'a> {
    pub name: &'a str,
    pub charset: Option<&'a str>,
    pub content: &'a mut dyn Read,
}

/// A callback that takes each document, with the DTDs of the upload.
pub type Consumer<'a> = &'a mut dyn FnMut(File<'_>, &Dtds) -> Result<()>;

pub struct Unpacker<'a> {
    consumer: Consumer<'a>,
    meter: Meter,
    dtds: Dtds,
    /// Documents that wait for a DTD that may still come, and all after them.
    spool: Spool,
    skipped: Vec<String>,
}

/// `head` is the start of the decompressed content.
pub fn is_archive(head: &[u8]) -> bool {
    archive::Kind::of(head).is_some()
}

impl<'a> Unpacker<'a> {
    pub fn new(scratch: PathBuf, consumer: Consumer<'a>) -> Self {
        Self {
            consumer,
            meter: Meter::default(),
            dtds: Vec::new(),
            spool: Spool::new(scratch),
            skipped: Vec::new(),
        }
    }

    pub fn add(&mut self, file: File<'_>, more_may_follow: bool) -> Result<()> {
        let File {
            name,
            charset,
            content,
        } = file;
        let meter = self.meter.clone();
        let mut content = meter.received(content);
        if names::is_dtd(name) {
            return self.keep_dtd(name, &mut content);
        }
        let (head, consumed) = head_of(&mut content);
        let mut content = consumed.map_err(failure(name))?.chain(content);
        let is_missing = |wanted: &String| {
            !self
                .dtds
                .iter()
                .any(|(name, _)| names::is_same_file(name, wanted))
        };
        let must_wait = !self.spool.is_empty()
            || more_may_follow && names::dtds_named_in(&head).iter().any(is_missing);
        if let Some(kind) = archive::Kind::of(&head) {
            let Content { mut reader, .. } = open(&mut content, &meter).map_err(failure(name))?;
            let (first, scratch) = (self.spool.len(), self.spool.scratch());
            let mut member =
                |path: &str, content: &mut dyn Read| self.add_member(path, charset, content);
            archive::read(kind, &mut reader, &scratch, &meter, &mut member)
                .map_err(|error| error.about(name))?;
            self.spool.sort_from(first);
            Ok(())
        } else if must_wait {
            self.spool
                .push(name, charset, &mut content)
                .map_err(failure(name))
        } else {
            self.consume(name, charset, &mut content)
        }
    }

    fn add_member(
        &mut self,
        path: &str,
        charset: Option<&str>,
        content: &mut dyn Read,
    ) -> Result<()> {
        if names::is_hidden(path) {
            Ok(())
        } else if names::is_dtd(path) {
            self.keep_dtd(path, content)
        } else if names::is_document(path) {
            self.spool
                .push(path, charset, content)
                .map_err(failure(path))
        } else {
            self.skipped
                .extend((self.skipped.len() < MAX_SKIPPED_NAMES).then(|| path.to_owned()));
            Ok(())
        }
    }

    /// Gives the first few files of archives that were neither documents nor DTDs.
    pub fn finish(mut self) -> Result<Vec<String>> {
        for waiting in self.spool.take() {
            let Waiting { name, charset, .. } = &waiting;
            let mut content = self.spool.read(&waiting).map_err(failure(name))?;
            self.consume(name, charset.as_deref(), &mut content)?;
        }
        Ok(self.skipped)
    }

    fn consume(&mut self, name: &str, charset: Option<&str>, content: &mut dyn Read) -> Result<()> {
        let Content {
            mut reader,
            is_compressed,
        } = open(content, &self.meter).map_err(failure(name))?;
        let document = File {
            name: names::without_compression(name),
            charset,
            content: &mut reader,
        };
        match (self.consumer)(document, &self.dtds) {
            Err(error) if is_compressed && error.code == Code::MalformedXml => {
                let rest = io::copy(&mut reader.take(DIAGNOSIS_BYTES), &mut io::sink());
                Err(rest
                    .err()
                    .map(failure(name))
                    .filter(|e| e.code == Code::DamagedArchive)
                    .unwrap_or(error))
            }
            outcome => outcome,
        }
    }

    fn keep_dtd(&mut self, name: &str, content: &mut dyn Read) -> Result<()> {
        let held: usize = self
            .dtds
            .iter()
            .map(|(name, dtd)| name.len() + dtd.len())
            .sum();
        let (room, mut dtd) = (MAX_DTD_BYTES.saturating_sub(held), Vec::new());
        let reader = open(content, &self.meter).map_err(failure(name))?.reader;
        if reader
            .take(room as u64)
            .read_to_end(&mut dtd)
            .map_err(failure(name))?
            == room
        {
            let detail = format!(
                "{name}: the DTDs of a load pass the limit of {} MiB",
                MAX_DTD_BYTES >> 20
            );
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        let name = names::without_compression(name);
        match self
            .dtds
            .iter()
            .find(|(other, _)| names::is_same_file(other, name))
        {
            None => self.dtds.push((name.to_owned(), dtd.into())),
            Some((_, other)) if **other == *dtd => {}
            Some((other, _)) => {
                return Err(Error::bad_request(format!(
                    "the DTDs {other} and {name} differ, but documents find a DTD by its file name \
                     alone; rename one, or load their documents apart"
                )));
            }
        }
        Ok(())
    }
}
