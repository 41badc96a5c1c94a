//! Copies a generation's files to the bucket and back. Each piece of a file is an object, so pieces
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

use super::manifest::{Stored, StoredFile, key_of};
use super::store::Store;
use crate::catalog::{Directory, Name, Version};
use crate::error::{Code, Error, Result, blocking};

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

fn open_all(directory: &Directory, generation: &str) -> io::Result<Vec<(String, u64, Arc<File>)>> {
    let mut files = Vec::new();
    for (part, folder) in PARTS.iter().zip(directory.folders_of(generation)) {
        let entries = match fs::read_dir(folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && *part == "derived" => continue,
            entries => entries?,
        };
        for entry in entries {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.file_type()?.is_file() && !name.starts_with('.') && !name.ends_with(".draft") {
                let file = File::open(entry.path())?;
                files.push((
                    format!("{part}/{name}"),
                    file.metadata()?.len(),
                    Arc::new(file),
                ));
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

    pub async fn upload(&self, name: &Name, version: &Version) -> Result<Stored> {
        let (directory, generation) = (self.directory.clone(), version.stored_name.clone());
        let open = move || open_all(&directory, &generation);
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
        Ok(Stored {
            files: try_join_all(files).await?,
            generation: version.stored_name.clone(),
            upload,
            basex: version.dialect.version.clone(),
            info: version.info.clone(),
        })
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

    /// Puts the generation in the data directory, once all its files are checked and on disk. Without
    /// `with_image`, only BaseX's files and the statistics are fetched.
    pub async fn fetch(&self, name: &Name, stored: &Stored, with_image: bool) -> Result<()> {
        let scratch = self.directory.scratch();
        let create = move || {
            let draft = tempfile::tempdir_in(scratch)?;
            (PARTS.iter()).try_for_each(|part| fs::create_dir(draft.path().join(part)))?;
            Ok(draft)
        };
        let (draft, folder) = (
            blocking("make a folder", create).await?,
            folder_of(name, &stored.upload),
        );
        let is_wanted = |file: &&StoredFile| {
            with_image || file.path.starts_with("basex/") || file.path.ends_with(".json")
        };
        let files = stored.files.iter().filter(is_wanted);
        let fetches =
            Vec::from_iter(files.map(|file| self.fetch_file(&folder, file, draft.path())));
        let fetched = try_join_all(fetches).await.map(drop);
        let (directory, generation) = (self.directory.clone(), stored.generation.clone());
        let is_whole = fetched.is_ok();
        let place = move || {
            if !is_whole {
                return draft.close();
            }
            directory.remove_generation(&generation);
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
