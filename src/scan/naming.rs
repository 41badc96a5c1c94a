//! Gives the documents of a scan the names that a load would give them. A name depends on those before
//! it, so this is done where the batches arrive in order.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::findings::Findings;
use crate::image::Chunk;
use crate::table::DocumentNames;
use crate::unpack::uris::Uris;

/// A file that a lane has begun to read.
pub struct Source {
    pub name: String,
    pub location: String,
    /// Its unit has so many documents before it.
    pub documents_before: u64,
}

#[derive(Default)]
pub struct Naming {
    uris: Uris,
    pub findings: Findings,
    /// No text of these has arrived yet.
    sources: VecDeque<Source>,
    /// So many documents of the unit have ended.
    ended: u64,
    /// A file's later documents are named after its first.
    first_in_file: String,
    /// A cut has ended a part of this document.
    open: Option<Arc<str>>,
    /// These are for the documents of the batch so far.
    names: Vec<Arc<str>>,
}

impl DocumentNames for Vec<Arc<str>> {
    fn name(&self, _: usize, number: usize) -> Option<&str> {
        self.get(number).map(|name| &**name)
    }
}

impl Naming {
    pub fn expect(&mut self, source: Source) {
        self.sources.push_back(source);
    }

    pub fn add(&mut self, chunk: &Chunk) {
        for left in (0..chunk.document_ends.len()).rev() {
            let name = self.open.take().unwrap_or_else(|| self.next_name().into());
            match left == 0 && chunk.ends_inside_document {
                true => self.open = Some(name.clone()),
                false => self.ended += 1,
            }
            self.names.push(name);
        }
    }

    fn next_name(&mut self) -> String {
        match self
            .sources
            .pop_front_if(|next| next.documents_before <= self.ended)
        {
            Some(Source { name, location, .. }) => {
                self.first_in_file = self.uris.for_file(&name, &location, &mut self.findings);
                self.first_in_file.clone()
            }
            None => self.uris.assign(&self.first_in_file, &self.first_in_file),
        }
    }

    pub fn end_unit(&mut self) {
        self.ended = 0;
    }

    pub fn take_batch(&mut self) -> Vec<Arc<str>> {
        std::mem::take(&mut self.names)
    }
}
