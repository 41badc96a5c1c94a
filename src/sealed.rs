//! Files that never change once written. Each ends with a manifest in JSON, the manifest's length,
//! and a checksum of all before.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;

use memmap2::Mmap;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use crate::mapping;

pub struct SealedFile {
    file: File,
    /// The file had this size and time when it was checked.
    state: [i64; 3],
    pub bytes: Mmap,
}

pub fn refusal(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason)
}

/// The manifest and its length. The checksum must follow.
pub fn trailer(manifest: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut bytes = serde_json::to_vec(manifest)?;
    bytes.extend((bytes.len() as u64).to_le_bytes());
    Ok(bytes)
}

fn state_of(metadata: &Metadata) -> [i64; 3] {
    [
        metadata.size() as i64,
        metadata.mtime(),
        metadata.mtime_nsec(),
    ]
}

impl SealedFile {
    /// Reads the whole file, to check it.
    pub fn open<M: DeserializeOwned>(file: File) -> io::Result<(Self, M)> {
        let (state, bytes) = (state_of(&file.metadata()?), mapping::read(&file)?);
        let manifest = || {
            let (checked, checksum) = bytes.split_last_chunk()?;
            let (rest, length) = checked.split_last_chunk()?;
            let start = rest
                .len()
                .checked_sub(u64::from_le_bytes(*length) as usize)?;
            let is_whole = xxh3_64(checked) == u64::from_le_bytes(*checksum);
            is_whole.then(|| serde_json::from_slice(&rest[start..]).ok())?
        };
        let manifest = manifest().ok_or_else(|| refusal("it is damaged"))?;
        Ok((Self { file, state, bytes }, manifest))
    }

    /// Whether nobody has written to the file since it was checked.
    pub fn is_unchanged(&self) -> bool {
        (self.file.metadata()).is_ok_and(|now| state_of(&now) == self.state)
    }
}

/// The bytes of an image or a table. Those of a scan's batch are too short-lived for a file.
pub enum Storage {
    File(SealedFile),
    Bytes(Vec<u8>),
    /// These bytes are aligned.
    Words(Vec<u32>),
}

impl Storage {
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::File(file) => &file.bytes,
            Self::Bytes(bytes) => bytes,
            Self::Words(words) => bytemuck::cast_slice(words),
        }
    }

    pub fn sync(&self) -> io::Result<()> {
        match self {
            Self::File(sealed) => sealed.file.sync_all(),
            _ => Ok(()),
        }
    }

    pub fn is_unchanged(&self) -> bool {
        !matches!(self, Self::File(file) if !file.is_unchanged())
    }
}
