//! A folder of files, and parts of it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::repeat::cut_short;
use crate::support::process::scratch_dir;
use crate::support::service::{Service, pathfork};

pub struct Corpus {
    pub name: String,
    pub folder: PathBuf,
    /// Its XML files, in the order of their names.
    pub files: Vec<PathBuf>,
    pub bytes: u64,
}

pub fn size(file: &Path) -> u64 {
    fs::metadata(file).unwrap().len()
}

pub fn file_name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

/// Runs `pathfork load`.
pub fn load(service: &Service, database: &str, path: &Path, flags: &[&str]) {
    let mut load = pathfork();
    load.args(["load", database, "--url", &service.url]);
    let output = load.args(flags).arg(path).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

impl Corpus {
    pub fn of(folder: &Path) -> Self {
        let folder = folder.canonicalize().unwrap();
        let paths = fs::read_dir(&folder)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let mut files = Vec::from_iter(paths.filter(|path| file_name(path).ends_with(".xml")));
        files.sort();
        Self {
            name: file_name(&folder).to_owned(),
            bytes: files.iter().map(|file| size(file)).sum(),
            folder,
            files,
        }
    }

    /// Gives a folder with its first so many bytes, in documents whose names begin with `prefix`.
    pub fn beginning(&self, prefix: &str, mut bytes: u64) -> PathBuf {
        let folder = scratch_dir();
        for entry in fs::read_dir(&self.folder).unwrap().map(Result::unwrap) {
            if file_name(&entry.path()).ends_with(".dtd") {
                fs::copy(entry.path(), folder.join(entry.file_name())).unwrap();
            }
        }
        for file in &self.files {
            let part = folder.join(format!("{prefix}{}", file_name(file)));
            if size(file) >= bytes {
                cut_short(file, &part, bytes).unwrap();
                break;
            }
            bytes -= fs::copy(file, part).unwrap();
        }
        folder
    }
}
