//! Turns uploaded files into documents: decompresses them, opens archives, and keeps DTDs apart.
//! Everything here blocks.
//!
//! The `Unpacker` takes each file and hands documents to a consumer. `compression.rs` and `archive/`
//! recognize a format by its first bytes, and `streams.rs` decodes compressed data, with `blocks.rs` for
//! bzip2.
//!
//! `rules.rs` chooses among the files of a folder, or among an archive's `members.rs`, by their
//! `names.rs` and their `prolog.rs`. `resources.rs` holds the DTDs and entity files. The documents of
//! archives, and those whose DTD may still come, are `waiting.rs` on disk, in the `spool.rs`.
//! `reading.rs` hands each to the consumer, or leaves it out. `meter.rs` bounds how far an upload may
//! expand.

mod archive;
mod blocks;
mod compression;
mod members;
mod meter;
pub mod names;
pub mod prolog;
mod reading;
mod resources;
mod rules;
mod spool;
mod streams;
#[cfg(test)]
mod tests;
pub mod uris;
mod waiting;

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use crate::error::Result;
use crate::findings::Findings;
use compression::open;
pub use compression::{Head, head_of};
use members::Archive;
use meter::Meter;
pub use meter::failure;
pub use resources::{Body, Origin, Resource, Resources};
pub use rules::{Choice, Include, Rank, Rules, glob_for};
use spool::Spool;
use waiting::Waiting;

/// This much of a form waits, since a later part may name these as its entities.
const HELD_BYTES: u64 = 1 << 20;

/// What the sender knows of a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The files that it names, or that name it, may still come.
    Unknown,
    /// It is the only document or archive.
    Sole,
    /// The files that it names have come before it.
    Document,
    /// It is an archive that was found in a folder, and so has DTDs of its own.
    Nested,
    /// Some document or DTD names it.
    Dtd,
    /// It is to take the place of the DTDs that documents name.
    GivenDtd,
    Entity,
}

pub struct File<'a> {
    pub name: &'a str,
    /// This is its path among the files of the load, from which its identifiers lead to others.
    pub location: &'a str,
    pub role: Role,
    pub charset: Option<&'a str>,
    pub content: &'a mut dyn Read,
}

/// All that the XML reader needs beside a document's content.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub name: &'a str,
    pub location: &'a str,
    /// The `charset` of the request's `Content-Type`.
    pub charset: Option<&'a str>,
    pub resources: &'a Resources,
    pub rules: &'a Rules,
}

/// A callback that reads each document, and gives what it has found in it.
pub type Consumer<'a> = &'a mut dyn FnMut(&mut dyn Read, Context<'_>) -> Result<Findings>;
/// A function that reads a document only to see if it can be read.
pub type Checker = fn(&mut dyn Read, Context<'_>) -> Result<()>;

pub struct Unpacker<'a> {
    consumer: Consumer<'a>,
    checker: Checker,
    rules: &'a Rules,
    meter: Meter,
    spool: Spool,
    resources: Arc<Resources>,
    findings: Findings,
    documents: Vec<Waiting>,
    /// These members of archives are left out, unless a document names them.
    spares: Vec<Waiting>,
    taken_globs: Vec<String>,
    /// All documents wait for the end of the upload.
    is_blocked: bool,
    has_any: bool,
    /// Leaving out one file could leave others to load.
    has_several: bool,
    list_bytes: usize,
    held_bytes: u64,
    spare_bytes: u64,
    spare_count: usize,
}

impl Role {
    const NAMES: [(Self, &str); 6] = [
        (Self::Sole, "sole"),
        (Self::Document, "document"),
        (Self::Nested, "nested"),
        (Self::Dtd, "dtd"),
        (Self::GivenDtd, "given-dtd"),
        (Self::Entity, "entity"),
    ];

    pub fn named(name: &str) -> Self {
        let found = Self::NAMES.iter().find(|(_, known)| *known == name);
        found.map_or(Self::Unknown, |(role, _)| *role)
    }

    pub fn name(self) -> &'static str {
        let found = Self::NAMES.iter().find(|(role, _)| *role == self);
        found.map_or("unknown", |(_, name)| name)
    }

    /// Whether a file of this role and name is a DTD or an entity, and no document or archive.
    pub fn is_resource(self, name: &str) -> bool {
        matches!(self, Self::Dtd | Self::GivenDtd | Self::Entity) || names::is_dtd(name)
    }
}

impl<'a> Unpacker<'a> {
    pub fn new(
        scratch: PathBuf,
        rules: &'a Rules,
        checker: Checker,
        consumer: Consumer<'a>,
    ) -> Self {
        Self {
            consumer,
            checker,
            rules,
            meter: Meter::default(),
            spool: Spool::new(scratch),
            resources: Arc::default(),
            findings: Findings::default(),
            documents: Vec::new(),
            spares: Vec::new(),
            taken_globs: Vec::new(),
            is_blocked: false,
            has_any: false,
            has_several: false,
            list_bytes: 0,
            held_bytes: 0,
            spare_bytes: 0,
            spare_count: 0,
        }
    }

    /// Starts from the DTDs and entity files that another unpacker has been given.
    pub fn with_resources(self, resources: Arc<Resources>) -> Self {
        Self { resources, ..self }
    }

    /// Has unpacking fail once the token is cancelled.
    pub fn until(mut self, cancelled: CancellationToken) -> Self {
        self.meter.cancelled = Some(cancelled);
        self
    }

    pub fn resources(&self) -> Arc<Resources> {
        self.resources.clone()
    }

    pub fn add(&mut self, file: File<'_>) -> Result<()> {
        let (name, location, role) = (file.name, file.location, file.role);
        let mut content = self.meter.clone().received(file.content);
        match role {
            Role::Entity => return self.keep_entity(location, &mut content),
            Role::Dtd => return self.keep_dtd(location, Origin::Claimed, &mut content),
            Role::GivenDtd => return self.keep_dtd(location, Origin::Given, &mut content),
            _ if names::is_dtd(name) => {
                return self.keep_dtd(location, Origin::Loose, &mut content);
            }
            _ => {}
        }
        self.has_several |= matches!(role, Role::Document | Role::Nested)
            || std::mem::replace(&mut self.has_any, true);
        let (head, consumed) = head_of(&mut content);
        let mut content = consumed.map_err(failure(name))?.chain(content);
        let file = File {
            content: &mut content,
            ..file
        };
        match head.archive() {
            Some(kind) => self.add_outermost(file, kind),
            None => self.add_document(file, &head),
        }
    }

    fn add_outermost(&mut self, file: File<'_>, kind: archive::Kind) -> Result<()> {
        let archive = Archive {
            kind,
            name: file.name,
            location: file.location,
            charset: file.charset,
            is_nested: file.role == Role::Nested,
            depth: 1,
        };
        self.is_blocked |= !archive.is_nested;
        if self.is_blocked {
            return self.add_archive(archive, file.content);
        }
        self.drain()?;
        let outer = self.resources.clone();
        self.add_archive(archive, file.content)?;
        self.drain()?;
        self.resources = outer;
        Ok(())
    }

    fn add_document(&mut self, file: File<'_>, head: &Head) -> Result<()> {
        let (name, is_unknown) = (file.name, file.role == Role::Unknown);
        if (is_unknown || self.is_blocked) && !head.mentions.is_empty() {
            Arc::make_mut(&mut self.resources).claim(file.location, &head.mentions);
            let has = |mention: &prolog::Mention| self.resources.has(file.location, mention);
            self.is_blocked |= !head.mentions.iter().all(has);
        }
        let mut start = Vec::new();
        let room = HELD_BYTES.saturating_sub(self.held_bytes) * u64::from(is_unknown);
        let read = (&mut *file.content).take(room).read_to_end(&mut start);
        let may_wait = (read.map_err(failure(name))? as u64) < room;
        self.held_bytes += start.len() as u64;
        let content = &mut start.chain(file.content);
        let is_named = self
            .resources
            .is_claimed(resources::Claim::Entity, file.location);
        let must_wait = self.is_blocked || may_wait || is_unknown && is_named;
        if !must_wait {
            self.drain_held()?;
        }
        if !must_wait && !self.rules.skip_bad {
            return self.read_at_once(File { content, ..file });
        }
        let waiting = Waiting {
            name: name.to_owned(),
            location: file.location.to_owned(),
            charset: file.charset.map(String::from),
            origin: Origin::Loose,
            rank: Rank::Included,
            archive: None,
            content: Ok(self.spool.keep(content).map_err(failure(name))?),
        };
        if !must_wait {
            return self.read_waiting(waiting);
        }
        self.count_in_list(&waiting)?;
        self.documents.push(waiting);
        Ok(())
    }

    /// Reads the first parts of a form, and holds back no more of them.
    fn drain_held(&mut self) -> Result<()> {
        if !self.documents.is_empty() {
            self.drain()?;
        }
        self.held_bytes = HELD_BYTES;
        Ok(())
    }

    /// Reads the documents that still wait, and gives what was found in the whole upload.
    pub fn finish(mut self) -> Result<Findings> {
        self.drain().map(|()| self.findings)
    }

    fn keep_dtd(&mut self, location: &str, origin: Origin, content: &mut dyn Read) -> Result<()> {
        let mut content = open(content, &self.meter).map_err(failure(location))?;
        let body = waiting::read_dtd(location, &mut content.reader)?;
        Arc::make_mut(&mut self.resources).add(Resource {
            location: names::without_compression(location).to_owned(),
            origin,
            body,
        })
    }

    fn keep_entity(&mut self, location: &str, content: &mut dyn Read) -> Result<()> {
        let body = Body::Entity(self.spool.keep(content).map_err(failure(location))?);
        Arc::make_mut(&mut self.resources).add(Resource {
            location: location.to_owned(),
            origin: Origin::Claimed,
            body,
        })
    }
}
