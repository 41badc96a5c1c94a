//! The manifest ends an image's file. It names the database, says where the file's parts are, and
//! is followed by a checksum of the whole file.

use std::io;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::sealed::refusal;

/// Raise this whenever the file's layout or meaning changes. Segments have images, so those of
/// every released format must still be read.
const FORMAT: u32 = 1;

/// An image is only right for one state of one database, as one version of BaseX writes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub generation: String,
    pub nodes: u64,
    pub basex: String,
}

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    pub identity: Identity,
    /// The sections are the text, the blocks, the large nodes and the runs of headers.
    pub sections: [Range<usize>; 4],
    pub headers: Vec<String>,
    pub first_with_header: Vec<u32>,
}

impl Manifest {
    pub fn new(
        identity: Identity,
        sections: [Range<usize>; 4],
        headers: Vec<String>,
        first_with_header: Vec<u32>,
    ) -> Self {
        Self {
            format: FORMAT,
            identity,
            sections,
            headers,
            first_with_header,
        }
    }

    pub fn check(&self, identity: &Identity, file_length: usize) -> io::Result<()> {
        let fits =
            |section: &Range<usize>| section.start <= section.end && section.end <= file_length;
        match self.format == FORMAT && self.identity == *identity && self.sections.iter().all(fits)
        {
            true => Ok(()),
            false => Err(refusal("it is of another format, database or BaseX")),
        }
    }
}
