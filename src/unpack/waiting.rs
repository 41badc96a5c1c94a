//! The files that wait on disk, and how those among them that others name become resources.

use std::io::Read;
use std::sync::Arc;

use super::resources::{self, Body, Claim, Origin, Resource, Resources};
use super::rules::Rank;
use super::spool::Extent;
use super::{Unpacker, archive, failure, head_of, prolog};
use crate::error::{Code, Error, Result};
use crate::findings::{Kind, Place};

/// The limit on the lists of waiting files, which are held in memory.
const MAX_LIST_BYTES: usize = 80 << 20;
/// A DTD under an unusual name may name another such, up to this many times.
const MAX_ROUNDS: usize = 8;

pub struct Waiting {
    pub name: String,
    pub location: String,
    pub charset: Option<String>,
    pub origin: Origin,
    /// This counts only in an archive.
    pub rank: Rank,
    pub archive: Option<archive::Kind>,
    /// An error says why the member could not be unpacked.
    pub content: std::result::Result<Extent, Box<Error>>,
}

impl Waiting {
    pub fn list_bytes(&self) -> usize {
        let texts = self.name.len() + self.location.len();
        size_of::<Self>() + texts + self.charset.as_ref().map_or(0, String::len)
    }

    /// Gives the file as a resource, if another file names it as one.
    fn as_resource(&self, resources: &Resources) -> Result<Option<Resource>> {
        let is_claimed = |claim: Claim| resources.is_claimed(claim, &self.location);
        let Ok(extent) = &self.content else {
            return Ok(None);
        };
        let is_loose = self.origin == Origin::Loose;
        let body = if is_claimed(Claim::Entity) || is_loose && is_claimed(Claim::EntityName) {
            Body::Entity(extent.clone())
        } else if is_claimed(Claim::Dtd) && prolog::is_dtd(&head_of(&mut extent.clone()).0.bytes) {
            read_dtd(&self.name, &mut extent.clone())?
        } else {
            return Ok(None);
        };
        Ok(Some(Resource {
            location: self.location.clone(),
            origin: self.origin,
            body,
        }))
    }
}

pub fn read_dtd(name: &str, content: &mut dyn Read) -> Result<Body> {
    let mut bytes = Vec::new();
    let mut content = content.take(resources::MAX_BYTES as u64);
    match content.read_to_end(&mut bytes).map_err(failure(name))? {
        resources::MAX_BYTES => Err(resources::too_large(name)),
        _ => Ok(Body::Dtd(bytes.into())),
    }
}

impl Unpacker<'_> {
    pub(super) fn count_in_list(&mut self, waiting: &Waiting) -> Result<()> {
        self.list_bytes += waiting.list_bytes();
        if self.list_bytes <= MAX_LIST_BYTES {
            return Ok(());
        }
        let detail = format!(
            "the list of waiting documents passes the limit of {} MiB; send them as files, after \
             their DTDs",
            MAX_LIST_BYTES >> 20
        );
        Err(Error::new(Code::LimitExceeded, detail).about(&waiting.name))
    }

    /// Reads the documents that have waited.
    pub(super) fn drain(&mut self) -> Result<()> {
        let mut documents = std::mem::take(&mut self.documents);
        let mut spares = std::mem::take(&mut self.spares);
        for _ in 0..MAX_ROUNDS {
            if self.promote(&mut documents, true)? + self.promote(&mut spares, false)? == 0 {
                break;
            }
        }
        for spare in spares {
            spare.rank.leave_out(&spare.name, &mut self.findings);
        }
        (self.findings).suggest_too(std::mem::take(&mut self.taken_globs));
        (self.list_bytes, self.spare_bytes, self.spare_count) = (0, 0, 0);
        documents
            .into_iter()
            .try_for_each(|file| self.read_waiting(file))
    }

    /// Moves the files that others name to the resources, and counts them.
    fn promote(&mut self, files: &mut Vec<Waiting>, are_documents: bool) -> Result<usize> {
        let count = files.len();
        for file in std::mem::take(files) {
            match file.as_resource(&self.resources)? {
                Some(resource) => {
                    if are_documents && matches!(resource.body, Body::Entity(_)) {
                        (self.findings).note(Kind::EntityFile, || Place::file(&file.name));
                    }
                    Arc::make_mut(&mut self.resources).add(resource)?;
                }
                None => files.push(file),
            }
        }
        Ok(count - files.len())
    }
}
