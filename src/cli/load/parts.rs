//! Which files a load sends, in what order and under what names.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::cli::client::{self, BoxError};
use crate::unpack::names;

pub struct Part {
    /// The file name that the service sees.
    pub name: String,
    /// `None` is standard input.
    pub path: Option<PathBuf>,
    /// The size is unknown for a pipe.
    pub size: Option<u64>,
}

impl Part {
    pub fn is_dtd(&self) -> bool {
        names::is_dtd(&self.name)
    }
}

/// Lists the DTDs, which the service needs first, then the documents.
pub fn collect(dtds: &[PathBuf], paths: &[PathBuf]) -> Result<Vec<Part>, BoxError> {
    let mut parts = Vec::new();
    for path in dtds {
        let mut part = file(path, file_name(path))?;
        if !part.is_dtd() {
            part.name.push_str(".dtd");
        }
        parts.push(part);
    }
    for path in paths {
        if path.as_os_str() == "-" {
            if parts.iter().any(|part| part.path.is_none()) {
                return Err("standard input (-) can be read only once".into());
            }
            let name = "stdin.xml".to_owned();
            parts.push(Part {
                name,
                path: None,
                size: None,
            });
        } else if path.is_dir() {
            let before = parts.len();
            let mut skipped = Vec::new();
            walk(path, "", &mut parts, &mut skipped)?;
            note_skipped(&skipped);
            if parts.len() == before {
                return Err(format!("there is no *.xml file in {}", path.display()).into());
            }
        } else {
            parts.push(file(path, file_name(path))?);
        }
    }
    let files = parts
        .iter()
        .filter(|part| !part.is_dtd() && part.size.is_some());
    for dtd in super::dtds::named_by(files.filter_map(|part| part.path.as_deref()), dtds) {
        parts.push(file(&dtd, file_name(&dtd))?);
    }
    parts.sort_by_key(|part| !part.is_dtd());
    Ok(parts)
}

pub fn note_skipped(names: &[String]) {
    const SHOWN: usize = 5;
    if !names.is_empty() {
        let more = if names.len() > SHOWN { " and more" } else { "" };
        let shown = names[..names.len().min(SHOWN)].join(", ");
        client::note(format_args!(
            "Left out, as not named like XML: {shown}{more}"
        ));
    }
}

fn walk(
    folder: &Path,
    prefix: &str,
    parts: &mut Vec<Part>,
    skipped: &mut Vec<String>,
) -> Result<(), BoxError> {
    let mut entries: Vec<_> = fs::read_dir(folder)
        .and_then(Iterator::collect)
        .map_err(|error| unreadable(folder, &error))?;
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        let name = format!("{prefix}{}", file_name(&path));
        // Links to folders are not followed, because they can form a cycle.
        if names::is_hidden(&name) || names::is_dtd(&name) {
            continue;
        } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            walk(&path, &format!("{name}/"), parts, skipped)?;
        } else if names::is_document(&name) {
            parts.push(file(&path, name)?);
        } else {
            skipped.push(name);
        }
    }
    Ok(())
}

fn file(path: &Path, name: String) -> Result<Part, BoxError> {
    let metadata = fs::metadata(path).map_err(|error| unreadable(path, &error))?;
    Ok(Part {
        name,
        path: Some(path.to_owned()),
        size: metadata.is_file().then_some(metadata.len()),
    })
}

fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    name.to_string_lossy().into_owned()
}

pub fn unreadable(path: &Path, error: &io::Error) -> BoxError {
    format!("cannot read {}: {error}", path.display()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dtds_come_first_and_folders_are_walked_by_name() {
        let root = tempfile::tempdir().unwrap();
        let at = |name| root.path().join(name);
        fs::create_dir_all(at("in/b")).unwrap();
        for name in [
            "in/c.XML",
            "in/b/x.xml",
            "in/a.xml",
            "in/notes.txt",
            "z.dtd",
            "names.txt",
        ] {
            fs::write(at(name), "").unwrap();
        }
        let parts = collect(&[at("names.txt")], &["-".into(), at("in"), at("z.dtd")]).unwrap();
        let names: Vec<_> = parts.iter().map(|part| part.name.as_str()).collect();
        assert_eq!(
            names,
            [
                "names.txt.dtd",
                "z.dtd",
                "stdin.xml",
                "a.xml",
                "b/x.xml",
                "c.XML"
            ]
        );
    }

    #[test]
    fn a_path_that_gives_nothing_is_an_error() {
        let root = tempfile::tempdir().unwrap();
        assert!(collect(&[], &[root.path().to_owned()]).is_err());
        assert!(collect(&[], &[root.path().join("missing.xml")]).is_err());
        assert!(collect(&[], &["-".into(), "-".into()]).is_err());
    }
}
