//! Which files a load sends, in what order and under what names.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::companions::Companions;
use crate::cli::client::BoxError;
use crate::findings::{Findings, Kind, Place};
use crate::unpack::{self, Choice, Head, Rank, Role, Rules, glob_for, names};

/// Once a folder is known to have better files, this many of each other extension are looked into.
const SAMPLES: usize = 20;

pub struct Part {
    /// The file name that the service sees.
    pub name: String,
    /// Its path from the folder that holds all parts.
    pub location: String,
    pub role: Role,
    /// It is a pipe or a named archive, whose DTDs serve all documents.
    pub may_hold_dtds: bool,
    /// `None` is standard input.
    pub path: Option<PathBuf>,
    /// The size is unknown for a pipe.
    pub size: Option<u64>,
}

/// The DTDs and entity files come first, because the service needs them first.
pub struct Parts {
    pub all: Vec<Part>,
    /// These are about the files that are not sent as documents.
    pub findings: Findings,
}

struct Listed {
    name: String,
    path: PathBuf,
    rank: Rank,
}

/// The files of a folder that are left out, unless a document names them.
struct Leftovers {
    passed: Vec<Listed>,
    taken_globs: Vec<String>,
}

struct Walk<'a> {
    choice: Choice<'a>,
    files: Vec<Listed>,
    samples: HashMap<String, usize>,
}

impl Part {
    pub fn of_file(path: &Path, name: String, role: Role) -> Result<Self, BoxError> {
        let metadata = fs::metadata(path).map_err(|error| unreadable(path, &error))?;
        Ok(Self {
            location: name.clone(),
            name,
            role,
            may_hold_dtds: false,
            path: Some(path.to_owned()),
            size: metadata.is_file().then_some(metadata.len()),
        })
    }

    pub fn is_resource(&self) -> bool {
        self.role.is_resource(&self.name)
    }

    /// A pipe has none, as it can be read only once.
    pub fn file(&self) -> Option<&Path> {
        self.path.as_deref().filter(|_| self.size.is_some())
    }
}

/// A file that cannot be read is reported when it is sent.
pub fn head_of(path: &Path) -> Head {
    let head = File::open(path).map(|mut file| unpack::head_of(&mut file).0);
    head.unwrap_or_else(|_| Head {
        is_damaged: true,
        ..Head::default()
    })
}

pub fn collect(dtds: &[PathBuf], paths: &[PathBuf], rules: &Rules) -> Result<Parts, BoxError> {
    let mut parts = Parts {
        all: Vec::new(),
        findings: Findings::default(),
    };
    for path in dtds {
        let mut part = Part::of_file(path, file_name(path), Role::GivenDtd)?;
        // An earlier release of the service knows a DTD by its name alone.
        if !names::is_dtd(&part.name) {
            part.name.push_str(".dtd");
        }
        parts.all.push(part);
    }
    let mut leftovers = Vec::new();
    for path in paths {
        if path.as_os_str() == "-" {
            parts.add_stdin()?;
        } else if path.is_dir() {
            leftovers.push(parts.add_folder(path, rules)?);
        } else {
            // A path that is misspelt is no bad file, so it is never skipped.
            fs::metadata(path).map_err(|error| unreadable(path, &error))?;
            parts.add_file(path, file_name(path), Role::Document, rules)?;
        }
    }
    let mut companions = Companions::new(paths, !dtds.is_empty());
    for part in &mut parts.all {
        let head = companions.look_into(part);
        let is_archive = head.as_ref().is_some_and(Head::is_archive);
        if part.role == Role::Nested && !is_archive {
            part.role = Role::Document;
        }
        part.may_hold_dtds = part.role == Role::Document && (is_archive || head.is_none());
    }
    let last_archive = parts.all.iter().rposition(|part| part.may_hold_dtds);
    for part in &mut parts.all[..last_archive.unwrap_or(0)] {
        if part.role == Role::Document {
            part.role = Role::Unknown;
        }
    }
    for mut folder in leftovers {
        folder.passed.retain(|file| !companions.has(&file.path));
        parts.findings.merge(folder.findings());
    }
    companions.complete(&mut parts)?;
    parts.all.sort_by_key(|part| !part.is_resource());
    let first = parts.all.partition_point(Part::is_resource);
    match &mut parts.all[first..] {
        [] => return Err(parts.findings.no_document().detail.into()),
        [only] if only.role == Role::Document => only.role = Role::Sole,
        _ => {}
    }
    Ok(parts)
}

impl Parts {
    fn add_stdin(&mut self) -> Result<(), BoxError> {
        if self.all.iter().any(|part| part.path.is_none()) {
            return Err("standard input (-) can be read only once".into());
        }
        self.all.push(Part {
            name: "stdin.xml".to_owned(),
            location: "stdin.xml".to_owned(),
            role: Role::Document,
            may_hold_dtds: false,
            path: None,
            size: None,
        });
        Ok(())
    }

    fn add_file(
        &mut self,
        path: &Path,
        name: String,
        role: Role,
        rules: &Rules,
    ) -> Result<(), BoxError> {
        let is_pipe = fs::metadata(path).is_ok_and(|metadata| !metadata.is_file());
        match (rules.skip_bad && !is_pipe).then(|| File::open(path)) {
            Some(Err(cause)) => {
                let place = || Place::file(&name).with(cause.to_string());
                self.findings.note(Kind::BadFile, place);
            }
            _ if names::is_dtd(&name) => self.all.push(Part::of_file(path, name, Role::Unknown)?),
            _ => self.all.push(Part::of_file(path, name, role)?),
        }
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path, rules: &Rules) -> Result<Leftovers, BoxError> {
        let mut walk = Walk {
            choice: Choice::new(&rules.include, None),
            files: Vec::new(),
            samples: HashMap::new(),
        };
        walk.enter(folder, "")?;
        let is_taken = |file: &Listed| walk.choice.takes(file.rank);
        let (taken, passed): (Vec<Listed>, Vec<Listed>) =
            walk.files.into_iter().partition(is_taken);
        let mut leftovers = Leftovers {
            passed,
            taken_globs: taken.iter().map(|file| glob_for(&file.name)).collect(),
        };
        if taken.is_empty() {
            let detail = leftovers.findings().no_document().detail;
            return Err(format!("{}: {detail}", folder.display()).into());
        }
        leftovers.taken_globs.dedup();
        for Listed { name, path, .. } in taken {
            let role = match names::is_document(&name) {
                true => Role::Document,
                false => Role::Nested,
            };
            self.add_file(&path, name, role, rules)?;
        }
        Ok(leftovers)
    }
}

impl Leftovers {
    fn findings(self) -> Findings {
        let mut findings = Findings::default();
        for file in self.passed {
            file.rank.leave_out(&file.name, &mut findings);
        }
        findings.suggest_too(self.taken_globs);
        findings
    }
}

impl Walk<'_> {
    fn enter(&mut self, folder: &Path, prefix: &str) -> Result<(), BoxError> {
        let mut entries: Vec<fs::DirEntry> = fs::read_dir(folder)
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
                self.enter(&path, &format!("{name}/"))?;
            } else {
                let rank = self.rank(&name, &path);
                self.files.push(Listed { name, path, rank });
            }
        }
        Ok(())
    }

    fn rank(&mut self, name: &str, path: &Path) -> Rank {
        if let Some(rank) = (!path.is_dir())
            .then(|| self.choice.by_name(name))
            .flatten()
        {
            return rank;
        }
        let samples = self.samples.entry(glob_for(name)).or_default();
        *samples += 1;
        match path.is_file() && (self.choice.takes(Rank::Sniffed) || *samples <= SAMPLES) {
            true => self.choice.by_content(name, &head_of(path)),
            false => Rank::Other,
        }
    }
}

pub fn file_name(path: &Path) -> String {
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
        let paths = ["-".into(), at("in"), at("z.dtd")];
        let parts = collect(&[at("names.txt")], &paths, &Rules::default()).unwrap();
        let names: Vec<_> = parts.all.iter().map(|part| part.name.as_str()).collect();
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
        assert_eq!(parts.all[4].location, "in/b/x.xml");
    }

    #[test]
    fn a_path_that_gives_nothing_is_an_error() {
        let (root, rules) = (tempfile::tempdir().unwrap(), Rules::default());
        assert!(collect(&[], &[root.path().to_owned()], &rules).is_err());
        assert!(collect(&[], &[root.path().join("missing.xml")], &rules).is_err());
        assert!(collect(&[], &["-".into(), "-".into()], &rules).is_err());
    }
}
