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
    files: Vec<(String, u64)>,
    pub digest: String,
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
            Some((name.to_owned(), words.next()?.parse().ok()?))
        };
        let files: Option<Vec<(String, u64)>> = listing.lines().map(file).collect();
        Ok(Self {
            files: files.ok_or_else(|| Error::internal("list a database's files", &listing))?,
            digest: hex::encode(Md5::digest(&listing)),
        })
    }

    /// Lists the pieces to send. Each file has at least one, so that an empty file is made too.
    fn pieces(&self) -> Vec<(&str, u64, u64)> {
        let mut pieces = Vec::new();
        for (name, size) in &self.files {
            let starts = (0..(*size).max(1)).step_by(PIECE_BYTES as usize);
            pieces.extend(starts.map(|start| (&**name, start, PIECE_BYTES.min(size - start))));
        }
        pieces
    }
}

pub struct Transfer<'a> {
    pub source: &'a Arc<Server>,
    pub folder: &'a str,
    pub manifest: &'a Manifest,
    /// The folder that each target gets.
    pub draft: &'a str,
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
        let mut source = self.source.admin_lease().await?;
        let mut previous: Option<(&str, Bytes)> = None;
        for (file, start, length) in self.manifest.pieces() {
            let query = format!(
                "{ROOT} return string(file:read-binary($root || '{}/{file}', {start}, {length}))",
                self.folder
            );
            let (piece, ()) = tokio::join!(
                source.session().evaluate(&query),
                self.append(targets, previous.take())
            );
            if targets.iter().all(Result::is_err) {
                break;
            }
            previous = Some((file, piece?.into()));
        }
        self.append(targets, previous).await;
        Ok(())
    }

    async fn append(&self, targets: &mut [Result<Lease>], piece: Option<(&str, Bytes)>) {
        let Some((file, base64)) = piece else {
            return;
        };
        let text = format!(
            "declare variable $piece external; {ROOT} return (file:create-dir($root || '{draft}'), \
             file:append-binary($root || '{draft}/{file}', xs:base64Binary($piece)))",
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
