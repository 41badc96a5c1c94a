//! The numbered manifests of each name. Writing the next one, if it is absent, is the commit. They
//! have no gaps, and none is ever removed, since its number could then be won again.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::journal::{AWAITED_FOR, Journal};
use super::series::{self, PAUSE, WRITE_ATTEMPTS};
use super::store::Store;
use crate::catalog::{DatabaseInfo, Name};
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::store::{FILES, Listing};

/// The format of the bucket, and of each manifest.
pub const FORMAT: u32 = 2;
/// In this format a version is BaseX's files.
pub const FIRST_FORMAT: u32 = 1;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    /// A name that has no manifest yet has the number 0.
    pub number: u64,
    /// By this a writer knows its own manifest, if the answer to its write was lost.
    nonce: String,
    /// After a drop there is none.
    pub database: Option<Arc<Stored>>,
    /// These uploads are being removed, so no later manifest may name them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub swept: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub generation: String,
    pub info: DatabaseInfo,
    #[serde(default)]
    pub mode: Option<CopyMode>,
    #[serde(default)]
    pub segments: Vec<StoredSegment>,
    /// A version of format 1 has BaseX's files in place of segments.
    #[serde(flatten)]
    pub in_basex: Option<Upload>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredSegment {
    #[serde(flatten)]
    pub listing: Listing,
    #[serde(flatten)]
    pub upload: Upload,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Upload {
    /// The name of the files' folder in the bucket. Each attempt to store them has a fresh one.
    #[serde(rename = "upload")]
    pub folder: String,
    pub files: Vec<StoredFile>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredFile {
    /// This is the name of a segment's file or, in format 1, `basex/NAME` or `derived/NAME`.
    pub path: String,
    pub size: u64,
    /// This is the XXH3-128 of the XXH3-128s of its pieces.
    pub checksum: String,
}

/// The manifests of one name.
#[derive(Clone, Copy)]
pub struct Log<'a> {
    pub store: &'a Store,
    pub journal: &'a Journal,
    pub name: &'a Name,
}

/// A dot follows each letter that is a capital in the name, since a disk may ignore case.
pub fn key_of(name: &Name) -> String {
    let letter = |c: char| {
        [c.to_ascii_lowercase()]
            .into_iter()
            .chain(c.is_ascii_uppercase().then_some('.'))
    };
    name.as_str().chars().flat_map(letter).collect()
}

pub fn name_of(key: &str) -> Option<Name> {
    let mut name = String::new();
    for c in key.chars() {
        let letter = if c == '.' {
            name.pop()?.to_ascii_uppercase()
        } else {
            c
        };
        name.push(letter);
    }
    Name::new(&name).ok().filter(|name| key_of(name) == key)
}

impl Manifest {
    pub fn generation(&self) -> Option<&str> {
        self.database.as_ref().map(|stored| &*stored.generation)
    }

    pub fn next(&self, database: Option<Arc<Stored>>, swept: Vec<String>) -> Self {
        Self {
            format: FORMAT,
            number: self.number + 1,
            nonce: format!("{:032x}", rand::random::<u128>()),
            database,
            swept,
        }
    }
}

impl Stored {
    pub fn uploads(&self) -> impl Iterator<Item = &Upload> {
        (self.segments.iter().map(|segment| &segment.upload)).chain(&self.in_basex)
    }

    pub fn segment(&self, id: &str) -> Option<&StoredSegment> {
        self.segments.iter().find(|own| own.listing.id == id)
    }

    /// Its texts become paths and parts of queries, so they must be as a load makes them.
    fn is_plain(&self, name: &Name) -> bool {
        let is_word = |text: &str| {
            text.starts_with(|c: char| c.is_ascii_alphanumeric())
                && text
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || byte == b'.')
        };
        let suffix = self
            .generation
            .strip_prefix(name.as_str())
            .and_then(|rest| rest.strip_prefix('-'));
        let is_file = |file: &StoredFile| match file.path.split_once('/') {
            Some(("basex" | "derived", name)) => is_word(name),
            _ => FILES.contains(&&*file.path),
        };
        let is_upload = |own: &Upload| is_word(&own.folder) && own.files.iter().all(is_file);
        suffix.is_some_and(is_word)
            && self.info.name == name.as_str()
            && self.uploads().all(is_upload)
    }
}

impl Log<'_> {
    fn path(self, number: u64) -> String {
        format!("manifests/{}/{number:012}.json", key_of(self.name))
    }

    pub async fn read(self, number: u64) -> Result<Option<Manifest>> {
        let path = self.path(number);
        let Some(bytes) = self.store.read(&path).await? else {
            return Ok(None);
        };
        let damaged = |cause: String| Error::new(Code::BackendError, cause).about(&path);
        let manifest: Manifest =
            serde_json::from_slice(&bytes).map_err(|e| damaged(e.to_string()))?;
        if !(FIRST_FORMAT..=FORMAT).contains(&manifest.format) {
            return Err(damaged(format!("it has format {}", manifest.format)));
        }
        let is_plain = (manifest.database.iter()).all(|stored| stored.is_plain(self.name));
        match manifest.number == number && is_plain {
            true => Ok(Some(manifest)),
            false => Err(damaged("it is not of this name and number".to_owned())),
        }
    }

    /// Finds the highest manifest, from a known one on.
    pub async fn head(self, known: Manifest) -> Result<Manifest> {
        let later = series::last_after(known.number, |number| self.read(number)).await?;
        Ok(later.unwrap_or(known))
    }

    /// Announces a change, and then does as [`Self::write`].
    pub async fn commit(self, manifest: &Manifest) -> Result<Option<Manifest>> {
        let started = Instant::now();
        self.journal.announce(self.name, manifest.number).await?;
        let winner = self.write(manifest).await?;
        // The others may have stopped looking. If this fails, they find it when the name has its turn.
        if winner.is_none() && started.elapsed() > AWAITED_FOR / 2 {
            let _ = self.journal.announce(self.name, manifest.number).await;
        }
        Ok(winner)
    }

    /// Writes the manifest unless its number is taken, and then gives the one that has the number.
    pub async fn write(self, manifest: &Manifest) -> Result<Option<Manifest>> {
        let json =
            serde_json::to_vec(manifest).map_err(|e| Error::internal("write a manifest", e))?;
        let (path, json) = (self.path(manifest.number), bytes::Bytes::from(json));
        let mut failure = series::conflict();
        for _ in 0..WRITE_ATTEMPTS {
            let winner = match self.store.create(&path, json.clone()).await {
                Ok(true) => return Ok(None),
                Ok(false) => self.read(manifest.number).await,
                Err(error) => Err(error),
            };
            match winner {
                Ok(Some(winner)) => return Ok(Some(winner).filter(|w| w.nonce != manifest.nonce)),
                Ok(None) => {}
                Err(error) => failure = error,
            }
            tokio::time::sleep(PAUSE).await;
        }
        Err(failure)
    }
}
