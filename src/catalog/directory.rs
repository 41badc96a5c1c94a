//! The data directory. Everything here blocks; `docs/architecture.md` describes the layout.

use std::collections::{HashMap, HashSet};
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{DatabaseInfo, Name};
use crate::config::CopyMode;
use crate::store::Listing;

/// A directory has this format until it holds segments. That of a worker or a coordinator never does.
const FIRST_FORMAT: u32 = 1;
const FORMAT: u32 = 2;
const FORMAT_FILE: &str = "FORMAT";
const LOCK_FILE: &str = "lock";
const CATALOG: &str = "catalog";
const GENERATIONS: &str = "basex";
const DERIVED: &str = "derived";
const REPLICAS: &str = "replicas";
const SCRATCH: &str = "scratch";
const SEGMENTS: &str = "segments";
const FOLDERS: [&str; 4] = [CATALOG, GENERATIONS, DERIVED, SCRATCH];

/// The record of which version a name stands for. Replacing its file swaps the database.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// The version's label, which its `ETag` is made of.
    pub generation: String,
    /// An entry of format 1 has none of the next three. Its data is in the folder of its generation.
    #[serde(default)]
    pub basex: Option<CopyMode>,
    #[serde(default)]
    pub segments: Option<Vec<Placed>>,
    /// The folder of BaseX's copy.
    #[serde(default)]
    pub copy: Option<String>,
    /// The id of the bucket in which the generation is committed, if it is in one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bucket: Option<String>,
    #[serde(flatten)]
    pub info: DatabaseInfo,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Placed {
    pub folder: String,
    #[serde(flatten)]
    pub listing: Listing,
}

impl Entry {
    pub fn copy(&self) -> Option<&str> {
        let whole = self.segments.is_none().then_some(&*self.generation);
        self.copy.as_deref().or(whole)
    }
}

pub struct Directory {
    root: PathBuf,
    /// The catalog's file for each database's name.
    entry_paths: Mutex<HashMap<String, PathBuf>>,
    _lock: File,
}

impl Directory {
    pub fn open(path: &Path) -> Result<Self, String> {
        Self::try_open(path)
            .map_err(|error| format!("cannot use the data directory {}: {error}", path.display()))
    }

    fn try_open(path: &Path) -> io::Result<Self> {
        let mut private = DirBuilder::new();
        private.recursive(true).mode(0o700).create(path)?;
        let root = path.canonicalize()?;
        let is_new = check_format(&root)?;
        let lock = File::create(root.join(LOCK_FILE))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other(
                "another pathfork is using it. Stop that one, or choose another with --data-dir.",
            ),
            TryLockError::Error(error) => error,
        })?;
        if is_new {
            write_atomically(
                &root.join(FORMAT_FILE),
                format!("{FIRST_FORMAT}\n").as_bytes(),
            )?;
        }
        remove_if_present(&root.join(SCRATCH))?;
        for folder in FOLDERS {
            private.create(root.join(folder))?;
        }
        File::open(&root)?.sync_all()?;
        Ok(Self {
            root,
            entry_paths: Mutex::default(),
            _lock: lock,
        })
    }

    /// The database directory of all workers.
    pub fn generations(&self) -> PathBuf {
        self.root.join(GENERATIONS)
    }

    /// Gives the folder of all segments. From here on an earlier release refuses the directory, since
    /// it would take an entry's label for a folder of BaseX.
    pub(super) fn segments(&self) -> io::Result<PathBuf> {
        let (format, folder) = (self.root.join(FORMAT_FILE), self.root.join(SEGMENTS));
        let text = format!("{FORMAT}\n");
        if fs::read_to_string(&format)? != text {
            // A start cleans the folder out, so it must not be somebody else's.
            if folder.exists() {
                return Err(io::Error::other(format!(
                    "it has a '{SEGMENTS}' that is not pathfork's"
                )));
            }
            write_atomically(&format, text.as_bytes())?;
        }
        fs::create_dir_all(&folder)?;
        File::open(&self.root)?.sync_all().map(|()| folder)
    }

    /// The database directory of `pathfork worker`, which its coordinators look after.
    pub fn replicas(&self) -> io::Result<PathBuf> {
        let folder = self.root.join(REPLICAS);
        fs::create_dir_all(&folder)?;
        File::open(&self.root)?.sync_all().map(|()| folder)
    }

    /// The folder for files that need not survive a restart.
    pub fn scratch(&self) -> PathBuf {
        self.root.join(SCRATCH)
    }

    /// The folder for what is made from a generation, and can be made again.
    pub(super) fn derived(&self, generation: &str) -> PathBuf {
        self.root.join(DERIVED).join(generation)
    }

    /// The folders of BaseX's files and of the derived ones.
    pub(super) fn folders_of(&self, generation: &str) -> [PathBuf; 2] {
        [
            self.generations().join(generation),
            self.derived(generation),
        ]
    }

    pub(super) fn sweep_derived(&self, is_stale: impl Fn(&str) -> bool) {
        let folders = fs::read_dir(self.root.join(DERIVED)).into_iter().flatten();
        for folder in folders.flatten() {
            if let Some(generation) = folder.file_name().to_str().filter(|name| is_stale(name)) {
                self.remove_generation(generation);
            }
        }
    }

    /// Gives the file of a name's entry. A known name keeps its file. A new name gets a file that
    /// even a disk which ignores case can tell from the others.
    fn entry_path(&self, name: &str) -> PathBuf {
        let mut paths = self.entry_paths.lock();
        if let Some(path) = paths.get(name) {
            return path.clone();
        }
        let mut path = self.root.join(CATALOG).join(format!("{name}.json"));
        let is_taken = |other: &PathBuf| other.as_os_str().eq_ignore_ascii_case(&path);
        if paths.values().any(is_taken) {
            path.set_extension(format!("{:016x}.json", rand::random::<u64>()));
        }
        paths.insert(name.to_owned(), path.clone());
        path
    }

    /// Reads the catalog, and removes the folders that it does not name.
    pub(super) fn recover(&self) -> io::Result<Vec<(Name, Entry)>> {
        let mut entries = Vec::new();
        for file in fs::read_dir(self.root.join(CATALOG))? {
            let path = file?.path();
            if path.extension().is_some_and(|ending| ending == "json") {
                let damaged = |cause: String| {
                    io::Error::other(format!("{} is damaged: {cause}", path.display()))
                };
                let entry: Entry = serde_json::from_slice(&fs::read(&path)?)
                    .map_err(|e| damaged(e.to_string()))?;
                let name = Name::new(&entry.info.name).map_err(|e| damaged(e.detail))?;
                (self.entry_paths.lock()).insert(entry.info.name.clone(), path);
                entries.push((name, entry));
            }
        }
        let mut live: HashSet<&str> = entries.iter().filter_map(|(_, e)| e.copy()).collect();
        let placed = entries
            .iter()
            .flat_map(|(_, e)| e.segments.iter().flatten());
        live.extend(placed.map(|placed| &*placed.folder));
        let [copies, derived, segments] =
            [GENERATIONS, DERIVED, SEGMENTS].map(|folder| fs::read_dir(self.root.join(folder)));
        for folder in copies?.chain(derived?).chain(segments?) {
            let folder = folder?;
            let is_live = folder
                .file_name()
                .to_str()
                .is_some_and(|n| live.contains(n));
            if folder.file_type()?.is_dir() && !is_live {
                fs::remove_dir_all(folder.path())?;
            }
        }
        Ok(entries)
    }

    /// BaseX does not wait for the disk, and the catalog must not name files that a crash can lose.
    pub(super) fn sync_generation(&self, generation: &str) -> io::Result<()> {
        let folder = self.generations().join(generation);
        for file in fs::read_dir(&folder)? {
            File::open(file?.path())?.sync_all()?;
        }
        File::open(folder)?.sync_all()?;
        File::open(self.generations())?.sync_all()
    }

    pub(super) fn write_entry(&self, entry: &Entry) -> io::Result<()> {
        let path = self.entry_path(&entry.info.name);
        write_atomically(&path, &serde_json::to_vec_pretty(entry)?)
    }

    /// Whether the name's entry stands for this generation, or cannot be read.
    pub(super) fn may_name(&self, name: &Name, generation: &str) -> bool {
        match fs::read(self.entry_path(name.as_str())) {
            Ok(json) => (serde_json::from_slice(&json).ok())
                .is_none_or(|entry: Entry| entry.generation == generation),
            Err(error) => error.kind() != io::ErrorKind::NotFound,
        }
    }

    pub(super) fn remove_entry(&self, name: &Name) -> io::Result<()> {
        fs::remove_file(self.entry_path(name.as_str()))?;
        self.entry_paths.lock().remove(name.as_str());
        File::open(self.root.join(CATALOG))?.sync_all()
    }

    /// A failure is only logged, because the next start removes what is left.
    pub(super) fn remove_generation(&self, generation: &str) {
        let folders = self.folders_of(generation);
        if let Err(error) = folders
            .iter()
            .try_for_each(|folder| remove_if_present(folder))
        {
            tracing::warn!(generation, %error, "cannot remove an unused generation");
        }
    }
}

/// Gives whether the directory is new. Nothing is changed, so a refused directory stays untouched.
fn check_format(root: &Path) -> io::Result<bool> {
    match fs::read_to_string(root.join(FORMAT_FILE)) {
        Ok(text) if matches!(text.trim().parse(), Ok(FIRST_FORMAT..=FORMAT)) => Ok(false),
        Ok(text) => Err(io::Error::other(format!(
            "it has format {}, and this release reads up to format {FORMAT}. \
             Use a newer pathfork, or choose another directory with --data-dir.",
            text.trim()
        ))),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            // Start-up cleans these folders out, so they must not be somebody else's.
            match FOLDERS
                .iter()
                .chain(&[REPLICAS, SEGMENTS])
                .find(|f| root.join(f).exists())
            {
                None => Ok(true),
                Some(folder) => Err(io::Error::other(format!(
                    "it has '{folder}' but no {FORMAT_FILE} file, so it is not pathfork's. \
                     Choose another with --data-dir."
                ))),
            }
        }
        Err(error) => Err(error),
    }
}

pub(super) fn write_atomically(path: &Path, content: &[u8]) -> io::Result<()> {
    let draft = path.with_extension("draft");
    let mut file = File::create(&draft)?;
    file.write_all(content)?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    File::open(path.parent().unwrap_or(path))?.sync_all()
}

fn remove_if_present(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}
