//! Puts the files of an archive, and of the archives in it, among those that wait.

use std::io::Read;
use std::sync::Arc;

use super::archive::{self, Kind};
use super::compression::open;
use super::meter::cause_of;
use super::resources::{Claim, Origin};
use super::rules::{Choice, Rank, glob_for};
use super::waiting::Waiting;
use super::{Unpacker, failure, head_of, names, prolog};
use crate::error::{Code, Error, Result};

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
        for member in members {
            if !choice.takes(member.rank) {
                self.spares.push(member);
                continue;
            }
            let glob = glob_for(&member.name);
            if self.taken_globs.len() < MAX_GLOBS && !self.taken_globs.contains(&glob) {
                self.taken_globs.push(glob);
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
        let (mut members, scratch) = (Vec::new(), self.spool.scratch().to_owned());
        let mut visit = |path: &str, content: &mut dyn Read| {
            let Some(member) = self.read_member(archive, path, content, choice)? else {
                return Ok(());
            };
            match &member.content {
                // Only in a zip can the members after a damaged one still be read.
                Err(error) if kind != Kind::Zip || !self.is_fault_of_file(error) => {
                    return Err(Error::clone(error).about(path));
                }
                _ => self.count_in_list(&member)?,
            }
            members.push(member);
            Ok(())
        };
        archive::read(kind, &mut reader, &scratch, &meter, &mut visit)
            .map_err(|error| error.about(name))?;
        Ok(members)
    }

    fn read_member(
        &mut self,
        archive: Archive<'_>,
        path: &str,
        content: &mut dyn Read,
        choice: &mut Choice<'_>,
    ) -> Result<Option<Waiting>> {
        let location = format!("{}/{path}", archive.location);
        if names::is_hidden(path) {
            return Ok(None);
        } else if names::is_dtd(path) {
            return self
                .keep_dtd(&location, Origin::Packed, content)
                .map(|()| None);
        }
        let name = match archive.is_nested {
            true => format!("{}/{path}", archive.name),
            false => path.to_owned(),
        };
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
