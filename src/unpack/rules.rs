//! What the user has asked of a load or a scan, and which files of a folder or an archive it takes.

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::{Head, names, prolog};
use crate::error::{Error, Result};
use crate::findings::{Findings, Kind, Place};

const MAX_GLOBS: usize = 100;
const MAX_GLOB_BYTES: usize = 256;

#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub repair: bool,
    pub skip_bad: bool,
    pub encoding: Option<String>,
    pub include: Include,
}

#[derive(Clone, Debug, Default)]
pub struct Include(GlobSet);

/// A folder or an archive gives its files of the highest rank, if that is `Sniffed` or better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Other,
    /// It is XML, but `--include` asks for other files.
    Unasked,
    /// It begins as XML or as an archive.
    Sniffed,
    Named,
    Included,
}

/// The choice among the files of one folder or archive.
pub struct Choice<'a> {
    include: &'a Include,
    /// No glob was given, or one took this archive as a whole.
    takes_any_xml: bool,
    best: Rank,
}

impl Rank {
    /// Reports a file of this rank that is not taken.
    pub fn leave_out(self, path: &str, findings: &mut Findings) {
        findings.note(Kind::LeftOut, || Place::file(path));
        if self > Self::Other && !names::is_prose(path) {
            findings.suggest(glob_for(path));
        }
    }
}

impl Include {
    pub fn new(globs: &[String]) -> Result<Self> {
        if globs.len() > MAX_GLOBS || globs.iter().any(|glob| glob.len() > MAX_GLOB_BYTES) {
            return Err(Error::bad_request(format!(
                "include takes up to {MAX_GLOBS} globs of {MAX_GLOB_BYTES} bytes"
            )));
        }
        let invalid = |cause: globset::Error| Error::bad_request(format!("include: {cause}"));
        let mut set = GlobSetBuilder::new();
        for glob in globs {
            let mut builder = GlobBuilder::new(glob.trim_start_matches("./"));
            let glob = builder.literal_separator(true).case_insensitive(true);
            set.add(glob.build().map_err(invalid)?);
        }
        set.build().map(Self).map_err(invalid)
    }

    /// A glob may leave out the first folders of the path, and the extension of its compression.
    fn takes(&self, path: &str) -> bool {
        const MOST_SEGMENTS: usize = 64;
        let slashes = path.rmatch_indices('/').take(MOST_SEGMENTS);
        let mut tails = slashes.map(|(at, _)| &path[at + 1..]).chain([path]);
        !self.0.is_empty()
            && tails.any(|tail| {
                self.0.is_match(tail) || self.0.is_match(names::without_compression(tail))
            })
    }
}

impl<'a> Choice<'a> {
    pub fn new(include: &'a Include, archive: Option<&str>) -> Self {
        Self {
            include,
            takes_any_xml: include.0.is_empty() || archive.is_some_and(|name| include.takes(name)),
            best: Rank::Sniffed,
        }
    }

    /// Ranks a file, unless that needs its content.
    pub fn by_name(&mut self, path: &str) -> Option<Rank> {
        let rank = match names::is_document(path) {
            _ if self.include.takes(path) => Rank::Included,
            true if self.takes_any_xml => Rank::Named,
            true => Rank::Unasked,
            false => return None,
        };
        self.best = self.best.max(rank);
        Some(rank)
    }

    /// A file that cannot be looked into counts as XML, so that its fault is reported.
    pub fn by_content(&self, path: &str, head: &Head) -> Rank {
        match head.is_damaged || prolog::begins_as_xml(path, &head.bytes) {
            _ if head.is_archive() => Rank::Sniffed,
            true if self.takes_any_xml => Rank::Sniffed,
            true => Rank::Unasked,
            false => Rank::Other,
        }
    }

    /// The answer is final once every file has been ranked.
    pub fn takes(&self, rank: Rank) -> bool {
        rank == self.best
    }
}

/// The glob for the files that are named like this one.
pub fn glob_for(path: &str) -> String {
    let name = names::last_segment(names::without_compression(path));
    match name.rsplit_once('.') {
        Some((_, extension)) => format!("*.{}", globset::escape(&extension.to_lowercase())),
        None => globset::escape(name),
    }
}
