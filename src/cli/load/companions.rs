//! Finds the DTDs and entity files that documents name, and gives every part its location.
//!
//! A document must not be able to have a private file sent. So an entity is sent only from inside the
//! paths that the user has named, and a DTD from elsewhere only if it is named like one. Links are
//! resolved before either is decided.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::parts::{Part, Parts, file_name, head_of};
use crate::cli::client::BoxError;
use crate::findings::{Kind, Place};
use crate::unpack::prolog::{self, Mention};
use crate::unpack::{Head, Role, names};

const MAX_DTD_BYTES: u64 = 16 << 20;

pub struct Companions {
    named_paths: Vec<PathBuf>,
    /// With a DTD given, the one that a DOCTYPE names is not wanted.
    is_dtd_given: bool,
    working_folder: PathBuf,
    asked: HashSet<(PathBuf, Mention)>,
    found: BTreeMap<PathBuf, Role>,
}

impl Companions {
    pub fn new(paths: &[PathBuf], is_dtd_given: bool) -> Self {
        Self {
            named_paths: paths.iter().flat_map(fs::canonicalize).collect(),
            is_dtd_given,
            working_folder: std::env::current_dir().unwrap_or_default(),
            asked: HashSet::new(),
            found: BTreeMap::new(),
        }
    }

    /// The absolute path, with `..` resolved as in a URI.
    fn absolute(&self, path: &Path) -> PathBuf {
        let mut absolute = PathBuf::new();
        for component in self.working_folder.join(path).components() {
            match component {
                std::path::Component::ParentDir => drop(absolute.pop()),
                _ => absolute.push(component),
            }
        }
        absolute
    }

    /// Finds what a part names, and gives its head unless it is a pipe.
    pub fn look_into(&mut self, part: &Part) -> Option<Head> {
        let path = part.file()?;
        let mut head = head_of(path);
        let mentions = match part.is_resource() {
            true => mentions_in_dtd(path),
            false => std::mem::take(&mut head.mentions),
        };
        let is_wanted = |mention: &Mention| !(self.is_dtd_given && mention.is_doctype);
        let mentions = mentions.into_iter().filter(is_wanted).collect();
        let mut unread = vec![(self.absolute(path), mentions)];
        while let Some((base, mentions)) = unread.pop() {
            for mention in mentions {
                let dtd = self.follow(&base, mention);
                unread.extend(dtd.map(|dtd| (dtd.clone(), mentions_in_dtd(&dtd))));
            }
        }
        Some(head)
    }

    /// Notes the file that is meant, and gives it if it is a DTD that was not known yet.
    fn follow(&mut self, base: &Path, mention: Mention) -> Option<PathBuf> {
        let folder = base.parent()?;
        if !self.asked.insert((folder.to_owned(), mention.clone())) {
            return None;
        }
        let mut relatives = names::by_path("", &mention.identifier);
        if !mention.is_content {
            relatives.extend(names::beside("", &mention.identifier));
        }
        let path = relatives.iter().find_map(|relative| {
            let path = existing(&self.absolute(&folder.join(relative)))?;
            let real = fs::canonicalize(&path).ok()?;
            (path != base && self.may_send(&real, &mention)).then_some(path)
        })?;
        let role = match mention.is_content {
            true => Role::Entity,
            false => Role::Dtd,
        };
        // A DTD can serve as an entity too, but not the other way round.
        if self.found.get(&path) == Some(&Role::Dtd) {
            return None;
        }
        self.found.insert(path.clone(), role);
        (role == Role::Dtd).then_some(path)
    }

    fn may_send(&self, real: &Path, mention: &Mention) -> bool {
        let is_inside = self.named_paths.iter().any(|named| real.starts_with(named));
        match mention.is_content {
            true => is_inside,
            false => {
                names::is_dtd(&file_name(real)) || is_inside && prolog::is_dtd(&head_of(real).bytes)
            }
        }
    }

    pub fn has(&self, path: &Path) -> bool {
        self.found.contains_key(&self.absolute(path))
    }

    /// Adds the files that were found, takes them from among the documents, and sets all locations.
    pub fn complete(self, parts: &mut Parts) -> Result<(), BoxError> {
        let mut given = HashSet::new();
        for part in std::mem::take(&mut parts.all) {
            let path = part.file().map(|path| self.absolute(path));
            match path.as_ref().and_then(|path| self.found.get(path)) {
                _ if part.role == Role::GivenDtd => given.extend(path),
                Some(Role::Entity) if !part.is_resource() => {
                    (parts.findings).note(Kind::EntityFile, || Place::file(&part.name));
                    continue;
                }
                Some(_) => continue,
                None => {}
            }
            parts.all.push(part);
        }
        for (path, role) in self.found.iter().filter(|(path, _)| !given.contains(*path)) {
            parts.all.push(Part::of_file(path, file_name(path), *role)?);
        }
        let paths = |part: &Part| part.file().map(|path| self.absolute(path));
        let paths: Vec<Option<PathBuf>> = parts.all.iter().map(paths).collect();
        let mut root = paths.iter().flatten().next().cloned().unwrap_or_default();
        for path in paths.iter().flatten() {
            while (*path == root || !path.starts_with(&root)) && root.pop() {}
        }
        for (part, path) in parts.all.iter_mut().zip(&paths) {
            if let Some(relative) = path.as_ref().and_then(|path| path.strip_prefix(&root).ok()) {
                part.location = relative.to_string_lossy().into_owned();
            }
        }
        Ok(())
    }
}

fn mentions_in_dtd(path: &Path) -> Vec<Mention> {
    let mut text = Vec::new();
    // A file that cannot be read is reported when it is sent.
    let _ = File::open(path).and_then(|file| file.take(MAX_DTD_BYTES).read_to_end(&mut text));
    prolog::read(&text).mentions
}

/// Gives the file at this path, or one beside it whose name differs only in case.
fn existing(path: &Path) -> Option<PathBuf> {
    let in_any_case = || {
        let entries = fs::read_dir(path.parent()?).ok()?.flatten();
        let mut files = entries.map(|entry| entry.path());
        files.find(|file| file_name(file).eq_ignore_ascii_case(&file_name(path)) && file.is_file())
    };
    path.is_file().then(|| path.to_owned()).or_else(in_any_case)
}
