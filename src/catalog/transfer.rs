//! Copies a database's files from one server to others, over BaseX's own protocol. Equal files
//! give equal PRE values, and cost the receivers no parsing.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use md5::{Digest, Md5};

use super::TEMPORARY_PREFIX;
use crate::backend::{Lease, Server};
use crate::basex::Query;
use crate::error::{Code, Error, Result};

/// Pieces are small, because BaseX holds each in its heap several times over.
const PIECE_BYTES: u64 = 4 << 20;

/// An XQuery clause that binds `$root` to a server's database directory.
pub const ROOT: &str = "let $root := db:option('dbpath') || '/' ";

/// A name that no query uses, for a database that is not yet whole.
pub fn new_draft() -> String {
    format!("{TEMPORARY_PREFIX}load_{:016x}", rand::random::<u64>())
}

/// A database's files, as one server has them.
pub struct Manifest {
    files: Vec<Listed>,
    pub digest: String,
}

struct Listed {
    name: String,
    size: u64,
    /// Each piece has one.
    hashes: Vec<String>,
}

/// Where a target gets a piece from.
enum Piece {
    Base64(Bytes),
    /// The target reads the piece itself, by this expression.
    Own(String),
}

impl Manifest {
    /// Lists and hashes a folder's files. The server reads every byte, and sends only hashes.
    pub async fn of(server: &Arc<Server>, folder: &str) -> Result<Self> {
        let query = format!(
            "{ROOT} for $name in sort(file:list($root || '{folder}', false(), '*.basex')) \
             let $file := $root || '{folder}/' || $name let $size := file:size($file) \
             return string-join(($name, $size, \
               for $piece in 1 to ($size + {PIECE_BYTES} - 1) idiv {PIECE_BYTES} \
               let $start := ($piece - 1) * {PIECE_BYTES} \
               let $bytes := file:read-binary($file, $start, min(({PIECE_BYTES}, $size - $start))) \
               return xs:hexBinary({md5}($bytes))), ' ')",
            md5 = server.dialect.md5(),
        );
        let mut lease = server.admin_lease().await?;
        let listing = lease.session().evaluate(&query).await?;
        let file = |line: &str| {
            let mut words = line.split(' ');
            let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'.';
            let name = words.next().filter(|name| name.bytes().all(is_plain))?;
            Some(Listed {
                name: name.to_owned(),
                size: words.next()?.parse().ok()?,
                hashes: words.map(String::from).collect(),
            })
        };
        let files: Option<Vec<Listed>> = listing.lines().map(file).collect();
        Ok(Self {
            files: files.ok_or_else(|| Error::internal("list a database's files", &listing))?,
            digest: hex::encode(Md5::digest(&listing)),
        })
    }

    /// Lists the pieces to send. Each file has at least one, so that an empty file is made too.
    fn pieces(&self) -> Vec<(&str, u64, u64)> {
        let mut pieces = Vec::new();
        for Listed { name, size, .. } in &self.files {
            let starts = (0..(*size).max(1)).step_by(PIECE_BYTES as usize);
            pieces.extend(starts.map(|start| (&**name, start, PIECE_BYTES.min(size - start))));
        }
        pieces
    }

    fn hash_at(&self, file: &str, start: u64) -> Option<&String> {
        let file = self.files.iter().find(|listed| listed.name == file)?;
        file.hashes.get((start / PIECE_BYTES) as usize)
    }
}

pub struct Transfer<'a> {
    pub source: &'a Arc<Server>,
    pub folder: &'a str,
    pub manifest: &'a Manifest,
    /// The folder that each target gets.
    pub draft: &'a str,
    /// The source and every target have this other folder. The pieces that it shares are not sent.
    pub base: Option<&'a str>,
}

impl Transfer<'_> {
    /// Reads the source once, and gives each target's outcome. A target that fails holds up no
    /// other, and one that succeeds is proved to have the manifest's bytes.
    pub async fn to(&self, targets: &[Arc<Server>]) -> Vec<Result<()>> {
        let mut leases: Vec<Result<Lease>> =
            join_all(targets.iter().map(async |t| Ok(t.admin_lease().await?))).await;
        let sent = match targets.is_empty() {
            true => Ok(()),
            false => self.send(&mut leases).await,
        };
        let check = async |lease: Result<Lease>| {
            let target = lease?.server().clone();
            sent.clone()?;
            match Manifest::of(&target, self.draft).await?.digest == self.manifest.digest {
                true => Ok(()),
                false => Err(Error::new(Code::BackendError, "the copy differs")),
            }
        };
        join_all(leases.into_iter().map(check)).await
    }

    async fn send(&self, targets: &mut [Result<Lease>]) -> Result<()> {
        let base = match self.base {
            Some(folder) => Some((folder, Manifest::of(self.source, folder).await?)),
            None => None,
        };
        let mut source = self.source.admin_lease().await?;
        let mut previous: Option<(&str, Piece)> = None;
        for (file, start, length) in self.manifest.pieces() {
            let reading = |folder: &str| {
                format!("file:read-binary($root || '{folder}/{file}', {start}, {length})")
            };
            let fetch = async {
                if let Some((folder, old)) = &base
                    && let Some(hash) = old.hash_at(file, start)
                    && self.manifest.hash_at(file, start) == Some(hash)
                {
                    return Ok(Piece::Own(reading(folder)));
                }
                let query = format!("{ROOT} return string({})", reading(self.folder));
                let text = source.session().evaluate(&query).await;
                text.map(|text| Piece::Base64(text.into()))
            };
            let (piece, ()) = tokio::join!(fetch, self.append(targets, previous.take()));
            if targets.iter().all(Result::is_err) {
                break;
            }
            previous = Some((file, piece?));
        }
        self.append(targets, previous).await;
        Ok(())
    }

    async fn append(&self, targets: &mut [Result<Lease>], piece: Option<(&str, Piece)>) {
        let Some((file, piece)) = piece else {
            return;
        };
        let (base64, bytes) = match &piece {
            Piece::Base64(text) => (text.clone(), "xs:base64Binary($piece)"),
            Piece::Own(reading) => (Bytes::new(), &**reading),
        };
        let text = format!(
            "declare variable $piece external; {ROOT} return (file:create-dir($root || '{draft}'), \
             file:append-binary($root || '{draft}/{file}', {bytes}))",
            draft = self.draft
        );
        let append = async |target: &mut Result<Lease>| {
            let query = Query {
                binding: Some(("piece", stream::iter([Ok(base64.clone())]).boxed())),
                ..Query::plain(&text)
            };
            if let Ok(lease) = target
                && let Err(error) = lease.session().collect(query).await
            {
                *target = Err(error.into());
            }
        };
        join_all(targets.iter_mut().map(append)).await;
    }
}
