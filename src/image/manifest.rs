//! The manifest ends an image's file. It names the database, says where the file's parts are, and
//! is followed by a checksum of the whole file.

use std::io;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// Raise this whenever the file's layout or meaning changes. An image of another format is rebuilt.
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

fn refusal(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason)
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

    /// Encodes the manifest and its length. The caller must append the checksum of the file so far.
    pub fn bytes(&self) -> io::Result<Vec<u8>> {
        let mut bytes = serde_json::to_vec(self)?;
        bytes.extend((bytes.len() as u64).to_le_bytes());
        Ok(bytes)
    }

    pub fn read(file: &[u8], identity: &Identity) -> io::Result<Self> {
        let damaged = || refusal("it is damaged");
        let (checked, checksum) = file.split_last_chunk().ok_or_else(damaged)?;
        let (rest, length) = checked.split_last_chunk().ok_or_else(damaged)?;
        let start = rest
            .len()
            .checked_sub(u64::from_le_bytes(*length) as usize)
            .ok_or_else(damaged)?;
        let manifest: Self = serde_json::from_slice(&rest[start..]).map_err(|_| damaged())?;
        if manifest.format != FORMAT || manifest.identity != *identity {
            return Err(refusal("it is of another format, database or BaseX"));
        }
        let fits = |section: &Range<usize>| rest.get(section.clone()).is_some();
        if !manifest.sections.iter().all(fits) || xxh3_64(checked) != u64::from_le_bytes(*checksum)
        {
            return Err(damaged());
        }
        Ok(manifest)
    }
}
