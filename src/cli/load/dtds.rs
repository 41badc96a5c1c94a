//! Finds the DTDs that documents name, among the files beside them.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::unpack::{self, names};

const MAX_DTD_BYTES: u64 = 16 << 20;

/// Finds the DTDs that `documents` name, and the modules that those DTDs and `given` name in turn.
/// Only a document's own folder and those below it count, so a document cannot have a file from
/// elsewhere sent.
pub fn named_by<'a>(
    documents: impl Iterator<Item = &'a Path>,
    given: &[PathBuf],
) -> BTreeSet<PathBuf> {
    let mut unread = given.to_vec();
    let mut asked: BTreeSet<(&Path, String)> = BTreeSet::new();
    // With a DTD given, the one that a DOCTYPE names is not wanted.
    for document in documents.filter(|_| given.is_empty()) {
        let head = File::open(document).map(|mut file| unpack::head_of(&mut file).0);
        let folder = document.parent().unwrap_or(document);
        asked.extend(
            names::dtds_named_in(&head.unwrap_or_default())
                .into_iter()
                .map(|name| (folder, name)),
        );
    }
    let mut found: BTreeSet<PathBuf> = asked
        .iter()
        .filter_map(|(folder, name)| locate(folder, name))
        .collect();
    unread.extend(found.iter().cloned());
    while let Some(dtd) = unread.pop() {
        let mut text = Vec::new();
        // A file that cannot be read is reported when it is sent.
        let _ = File::open(&dtd).and_then(|file| file.take(MAX_DTD_BYTES).read_to_end(&mut text));
        let folder = dtd.parent().unwrap_or(&dtd);
        let modules = names::dtds_named_in(&text)
            .into_iter()
            .filter_map(|name| locate(folder, &name));
        unread.extend(modules.filter(|module| found.insert(module.clone())));
    }
    found
}

fn locate(folder: &Path, named: &str) -> Option<PathBuf> {
    let folder = Path::new(".").join(folder);
    let relative = named.replace('\\', "/");
    let stays_below =
        !relative.starts_with('/') && relative.split('/').all(|segment| segment != "..");
    let exact = [names::last_segment(named)]
        .into_iter()
        .chain(stays_below.then_some(relative.as_str()));
    let in_any_case = || {
        let files = fs::read_dir(&folder)
            .ok()?
            .flatten()
            .map(|entry| entry.path());
        files
            .into_iter()
            .find(|file| names::is_same_file(&file.to_string_lossy(), named))
    };
    let found = exact
        .map(|name| folder.join(name))
        .find(|path| path.is_file())
        .or_else(in_any_case)?;
    Some(found.components().collect())
}
