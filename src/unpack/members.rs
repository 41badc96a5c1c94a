//! Puts the files of an archive, and of the archives in it, among those that wait.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_128;

use super::archive::{self, Entry, Kind};
use super::compression::open;
use super::meter::cause_of;
use super::resources::{Claim, Origin};
use super::rules::{Choice, Rank, glob_for};
use super::waiting::Waiting;
use super::{Unpacker, failure, head_of, names, prolog};
use crate::error::{Code, Error, Result};
use crate::findings::{self, Place};

/// This many archives may be inside one another.
const MAX_DEPTH: usize = 4;
/// This much of the texts that are not taken is kept, since a later document may name them.
const MAX_SPARE_BYTES: u64 = 16 << 20;
const MAX_SPARES: usize = 50_000;
const MAX_GLOBS: usize = 8;

#[derive(Clone, Copy)]
pub struct Archive<'a> {
    pub kind: Kind,
    pub name: &'a str,
    pub location: &'a str,
    pub charset: Option<&'a str>,
    /// The names of its members begin with its own.
    pub is_nested: bool,
    pub depth: usize,
}

/// The members of an archive that may yet be taken.
#[derive(Default)]
struct Members {
    /// A member that a later one has replaced leaves a gap.
    list: Vec<Option<Waiting>>,
    /// For a tar, this has the hash of each kept path, with its place in the list. A DTD has no place.
    places: HashMap<u128, Option<usize>>,
}

fn key_of(path: &str) -> u128 {
    xxh3_128(names::normalized(path).as_bytes())
}

impl Archive<'_> {
    fn name_of(&self, path: &str) -> String {
        match self.is_nested {
            true => format!("{}/{path}", self.name),
            false => path.to_owned(),
        }
    }

    fn location_of(&self, path: &str) -> String {
        format!("{}/{path}", self.location)
    }
}

impl Unpacker<'_> {
    pub(super) fn add_archive(&mut self, archive: Archive<'_>, input: &mut dyn Read) -> Result<()> {
        let rules = self.rules;
        let mut choice = Choice::new(&rules.include, Some(archive.name));
        // A damaged archive is left out wholly, and so are its DTDs.
        let before = rules.skip_bad.then(|| self.resources.clone());
        let mut members = match self.read_members(archive, input, &mut choice) {
            Ok(members) => members,
            Err(error) => {
                if let Some(before) = before {
                    self.resources = before;
                }
                return self.skip_or_fail(archive.name, error);
            }
        };
        members.sort_by(|a, b| a.name.split('/').cmp(b.name.split('/')));
        self.has_several |= members.len() > 1;
        let (mut previous, mut number) = (None, 1);
        for mut member in members {
            if !choice.takes(member.rank) {
                self.spares.push(member);
                continue;
            }
            let glob = glob_for(&member.name);
            if self.taken_globs.len() < MAX_GLOBS && !self.taken_globs.contains(&glob) {
                self.taken_globs.push(glob);
            }
            let is_namesake = previous.replace(member.name.clone()).as_ref() == Some(&member.name);
            number = if is_namesake { number + 1 } else { 1 };
            if is_namesake {
                let name = names::numbered(names::without_compression(&member.name), number);
                let place = || Place::file(&member.name).with(&name);
                self.findings.note(findings::Kind::Renamed, place);
                member.name = name;
            }
            match (member.archive, member.content.clone()) {
                (Some(kind), Ok(mut content)) => {
                    let inner = Archive {
                        kind,
                        name: &member.name,
                        location: &member.location,
                        is_nested: true,
                        depth: archive.depth + 1,
                        ..archive
                    };
                    self.add_archive(inner, &mut content)?;
                }
                _ => self.documents.push(member),
            }
        }
        Ok(())
    }

    /// Gives the members that may yet be taken.
    fn read_members(
        &mut self,
        archive: Archive<'_>,
        input: &mut dyn Read,
        choice: &mut Choice<'_>,
    ) -> Result<Vec<Waiting>> {
        let (kind, name, meter) = (archive.kind, archive.name, self.meter.clone());
        if archive.depth > MAX_DEPTH {
            let detail = format!("archives nest deeper than the limit of {MAX_DEPTH}; unpack some");
            return Err(Error::new(Code::LimitExceeded, detail).about(name));
        }
        let mut reader = open(input, &meter).map_err(failure(name))?.reader;
        let (mut members, scratch) = (Members::default(), self.spool.scratch().to_owned());
        let mut visit = |entry: Entry<'_>| self.visit(archive, entry, &mut members, choice);
        archive::read(kind, &mut reader, &scratch, &meter, &mut visit)
            .map_err(|error| error.about(name))?;
        Ok(members.list.into_iter().flatten().collect())
    }

    fn visit(
        &mut self,
        archive: Archive<'_>,
        entry: Entry<'_>,
        members: &mut Members,
        choice: &mut Choice<'_>,
    ) -> Result<()> {
        match entry {
            Entry::Start => members.places = HashMap::new(),
            Entry::Stray => self.leave_out(archive.name, "some of its bytes are in no archive"),
            Entry::File(path, _) | Entry::Special(path) | Entry::HardLink { path, .. }
                if names::is_hidden(path) => {}
            Entry::Special(path) => {
                self.replace_earlier(archive, path, members);
                self.leave_out(&archive.name_of(path), "it is a link or a special file");
            }
            // `tar` writes this for a file that it is given twice.
            Entry::HardLink { path, target } if key_of(path) == key_of(target) => {}
            Entry::HardLink { path, target } => {
                let place = members.places.get(&key_of(target)).copied().flatten();
                let original = place.and_then(|place| members.list[place].as_ref());
                let entry = match original.and_then(|original| original.content.clone().ok()) {
                    Some(content) => Entry::File(path, &mut self.meter.unpacked("tar", content)),
                    None if names::is_document(path) => {
                        return Err(Error::bad_request(format!(
                            "{path} is a link to a file that is not taken; make the archive with \
                             tar --hard-dereference"
                        )));
                    }
                    None => Entry::Special(path),
                };
                self.visit(archive, entry, members, choice)?;
            }
            Entry::File(path, content) => {
                self.replace_earlier(archive, path, members);
                let place = if names::is_dtd(path) {
                    self.keep_dtd(&archive.location_of(path), Origin::Packed, content)?;
                    None
                } else if let Some(member) = self.read_member(archive, path, content, choice)? {
                    match &member.content {
                        // Only in a zip can the members after a damaged one still be read.
                        Err(error)
                            if archive.kind != Kind::Zip || !self.is_fault_of_file(error) =>
                        {
                            return Err(Error::clone(error).about(path));
                        }
                        _ => self.count_in_list(&member)?,
                    }
                    members.list.push(Some(member));
                    Some(members.list.len() - 1)
                } else {
                    return Ok(());
                };
                if archive.kind == Kind::Tar {
                    members.places.insert(key_of(path), place);
                }
            }
        }
        Ok(())
    }

    /// `tar -u` adds a file's new version after the old one, and unpacking leaves only the new.
    fn replace_earlier(&mut self, archive: Archive<'_>, path: &str, members: &mut Members) {
        match members.places.remove(&key_of(path)) {
            None => return,
            Some(Some(place)) => members.list[place] = None,
            Some(None) => {
                let location = archive.location_of(names::without_compression(path));
                Arc::make_mut(&mut self.resources).forget_dtd(&location);
            }
        }
        self.leave_out(&archive.name_of(path), "the tar has a later version of it");
    }

    fn leave_out(&mut self, name: &str, reason: &str) {
        (self.findings).note(findings::Kind::LeftOut, || Place::file(name).with(reason));
    }

    fn read_member(
        &mut self,
        archive: Archive<'_>,
        path: &str,
        content: &mut dyn Read,
        choice: &mut Choice<'_>,
    ) -> Result<Option<Waiting>> {
        let (name, location) = (archive.name_of(path), archive.location_of(path));
        let (head, consumed) = head_of(content);
        let rank = (choice.by_name(&name)).unwrap_or_else(|| choice.by_content(&name, &head));
        let is_wanted = choice.takes(rank) || self.resources.is_claimed(Claim::Entity, &location);
        let room = match is_wanted {
            true => u64::MAX,
            false => MAX_SPARE_BYTES.saturating_sub(self.spare_bytes),
        };
        let has_room = room > 0 && self.spare_count < MAX_SPARES;
        let is_kept = is_wanted || has_room && prolog::is_text(&head.bytes);
        if !is_kept {
            rank.leave_out(&name, &mut self.findings);
            return match consumed.map_err(cause_of) {
                Err(error) if !self.is_fault_of_file(&error) => Err(error),
                _ => Ok(None),
            };
        }
        let kept = consumed.and_then(|start| self.spool.keep(&mut start.chain(content).take(room)));
        if let (false, Ok(extent)) = (is_wanted, &kept) {
            self.spare_bytes += extent.length;
            self.spare_count += 1;
            if extent.length == room {
                rank.leave_out(&name, &mut self.findings);
                return Ok(None);
            }
        }
        if rank >= Rank::Sniffed && is_wanted && !head.mentions.is_empty() {
            Arc::make_mut(&mut self.resources).claim(&location, &head.mentions);
        }
        Ok(Some(Waiting {
            name,
            location,
            charset: archive.charset.map(String::from),
            origin: Origin::Packed,
            rank,
            archive: head.archive(),
            content: kept.map_err(|cause| Box::new(cause_of(cause))),
        }))
    }
}
