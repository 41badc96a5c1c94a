//! Copies a segment's files to the bucket and back. Each piece of a file is an object, so pieces
//! travel in parallel, and an upload that breaks off leaves only what a listing shows.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::Semaphore;
use xxhash_rust::xxh3::xxh3_128;

use super::manifest::{StoredFile, Upload, key_of};
use super::store::Store;
use crate::catalog::{Directory, Name};
use crate::error::{Code, Error, Result, blocking};
use crate::store::{FILES, Folder, Member, Segments};

/// This is part of the bucket's format.
const PIECE_BYTES: u64 = 8 << 20;
const PIECES_AT_ONCE: usize = 8;
const PARTS: [&str; 2] = ["basex", "derived"];

pub struct Files {
    store: Arc<Store>,
    directory: Arc<Directory>,
    /// This bounds the pieces in memory, over all databases.
    permits: Semaphore,
}

pub fn folder_of(name: &Name, upload: &str) -> String {
    format!("generations/{}/{upload}", key_of(name))
}

/// Runs `copy` for the number and the length of each piece, and gives the checksum of their hashes.
async fn by_pieces<F>(size: u64, copy: impl Fn(u64, u64) -> F) -> Result<String>
where
    F: Future<Output = Result<u128>>,
{
    let copies = stream::iter(0..size.div_ceil(PIECE_BYTES))
        .map(|piece| copy(piece, PIECE_BYTES.min(size - piece * PIECE_BYTES)));
    let hashes: Vec<u128> = copies.buffered(PIECES_AT_ONCE).try_collect().await?;
    let bytes = Vec::from_iter(hashes.iter().flat_map(|hash| hash.to_be_bytes()));
    Ok(format!("{:032x}", xxh3_128(&bytes)))
}

fn open_all(folder: &Folder) -> io::Result<Vec<(String, u64, Arc<File>)>> {
    let mut files = Vec::new();
    for name in FILES {
        match File::open(folder.file(name)) {
            // A segment may have no table.
            Err(error) if error.kind() == io::ErrorKind::NotFound && name == "table" => {}
            file => {
                let file = file?;
                files.push((name.to_owned(), file.metadata()?.len(), Arc::new(file)));
            }
        }
    }
    Ok(files)
}

impl Files {
    pub fn new(store: Arc<Store>, directory: Arc<Directory>) -> Self {
        Self {
            store,
            directory,
            permits: Semaphore::new(PIECES_AT_ONCE),
        }
    }

    pub async fn upload(&self, name: &Name, member: &Member) -> Result<Upload> {
        let own = member.folder().clone();
        let open = move || open_all(&own);
        let upload = format!("{:032x}", rand::random::<u128>());
        let (folder, opened) = (
            &folder_of(name, &upload),
            blocking("read the database", open).await?,
        );
        let files = opened.into_iter().map(|(path, size, file)| async move {
            let put = |piece: u64, length: u64| {
                self.put(format!("{folder}/{path}/{piece}"), &file, piece, length)
            };
            let checksum = by_pieces(size, put).await?;
            Result::Ok(StoredFile {
                path,
                size,
                checksum,
            })
        });
        let (files, uploaded) = (try_join_all(files).await?, member.clone());
        match tokio::task::spawn_blocking(move || uploaded.is_unchanged()).await? {
            true => Ok(Upload {
                folder: upload,
                files,
            }),
            false => Err(Error::new(
                Code::DamagedSegment,
                "a segment's file has changed",
            )),
        }
    }

    async fn put(&self, object: String, file: &Arc<File>, piece: u64, length: u64) -> Result<u128> {
        let (_permit, file) = (self.permits.acquire().await, file.clone());
        let read = move || {
            let mut bytes = vec![0; length as usize];
            file.read_exact_at(&mut bytes, piece * PIECE_BYTES)?;
            Ok((xxh3_128(&bytes), bytes))
        };
        let (hash, bytes) = blocking("read the database", read).await?;
        self.store.write_large(&object, bytes.into()).await?;
        Ok(hash)
    }

    /// Gives a new folder with the segment's files, once they are checked and on disk.
    pub async fn fetch_segment(
        &self,
        name: &Name,
        upload: &Upload,
        segments: &Arc<Segments>,
    ) -> Result<Arc<Folder>> {
        let segments = segments.clone();
        let folder = blocking("make a folder", move || Folder::create(&segments)).await?;
        let (source, path) = (folder_of(name, &upload.folder), folder.file(""));
        let fetches = upload
            .files
            .iter()
            .map(|file| self.fetch_file(&source, file, &path));
        try_join_all(Vec::from_iter(fetches)).await?;
        let sync = move || {
            for (_, _, file) in open_all(&folder)? {
                file.sync_all()?;
            }
            folder.sync().map(|()| folder)
        };
        blocking("save the database", sync).await
    }

    /// Puts BaseX's files of a version of format 1 in the data directory, once they are checked and on disk.
    pub async fn fetch_copy(&self, name: &Name, stored: &Upload, copy: &str) -> Result<()> {
        let scratch = self.directory.scratch();
        let create = move || {
            let draft = tempfile::tempdir_in(scratch)?;
            (PARTS.iter()).try_for_each(|part| fs::create_dir(draft.path().join(part)))?;
            Ok(draft)
        };
        let (draft, folder) = (
            blocking("make a folder", create).await?,
            folder_of(name, &stored.folder),
        );
        let is_wanted = |file: &&StoredFile| file.path.starts_with("basex/");
        let files = stored.files.iter().filter(is_wanted);
        let fetches =
            Vec::from_iter(files.map(|file| self.fetch_file(&folder, file, draft.path())));
        let fetched = try_join_all(fetches).await.map(drop);
        let (directory, generation) = (self.directory.clone(), copy.to_owned());
        let is_whole = fetched.is_ok();
        let place = move || {
            if !is_whole {
                return draft.close();
            }
            for (part, folder) in PARTS.iter().zip(directory.folders_of(&generation)) {
                fs::rename(draft.path().join(part), folder)?;
            }
            directory.sync_generation(&generation)
        };
        fetched.and(blocking("save the database", place).await)
    }

    async fn fetch_file(&self, folder: &str, stored: &StoredFile, draft: &Path) -> Result<()> {
        let path = draft.join(&stored.path);
        let file = Arc::new(blocking("create a file", move || File::create(path)).await?);
        let object = format!("{folder}/{}", stored.path);
        let get =
            |piece: u64, length: u64| self.get(format!("{object}/{piece}"), &file, piece, length);
        match by_pieces(stored.size, get).await? == stored.checksum {
            true => Ok(()),
            false => Err(Error::new(Code::BackendError, "its checksum is wrong").about(&object)),
        }
    }

    async fn get(&self, object: String, file: &Arc<File>, piece: u64, length: u64) -> Result<u128> {
        let (_permit, file) = (self.permits.acquire().await, file.clone());
        let bytes = self.store.read_large(&object).await?;
        let missing = || Error::new(Code::BackendError, "it is missing or cut").about(&object);
        let bytes = (bytes.filter(|bytes| bytes.len() as u64 == length)).ok_or_else(missing)?;
        let write =
            move || (file.write_all_at(&bytes, piece * PIECE_BYTES)).map(|()| xxh3_128(&bytes));
        blocking("save the database", write).await
    }
}
