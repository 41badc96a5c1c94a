//! New segments, and what they do to the documents that are there before them.

use std::collections::HashMap;
use std::io::{self, BufReader, BufWriter, Seek, Write};

use roaring::RoaringBitmap;
use tempfile::SpooledTempFile;

use super::documents::Index;
use super::{Member, Segments, failure};
use crate::error::{Code, Error, Result};
use crate::findings::{Findings, Kind, Place};
use crate::unpack::names::{numbered, unnumbered};

/// Beyond this, the names to remove wait in a file.
const MEMORY_BYTES: usize = 256 << 10;

/// What becomes of a document whose name a new one has.
#[derive(Clone, Copy, PartialEq)]
pub enum Namesakes {
    /// It stays, and the new one gets a number.
    Kept,
    Removed,
}

/// The names that the files ask to have removed.
pub struct Deletions {
    /// Each has a line of JSON, after the number of its file.
    lines: BufWriter<SpooledTempFile>,
    /// After each file that names any, this many documents had been added.
    file_ends: Vec<u64>,
    pub count: u64,
    count_before_file: u64,
}

pub struct Addition {
    members: Vec<Member>,
    namesakes: Namesakes,
    deletions: Deletions,
}

impl Deletions {
    pub fn new(segments: &Segments) -> Self {
        Self {
            lines: BufWriter::new(tempfile::spooled_tempfile_in(
                MEMORY_BYTES,
                &segments.scratch,
            )),
            file_ends: Vec::new(),
            count: 0,
            count_before_file: 0,
        }
    }

    pub fn add(&mut self, name: &str) -> io::Result<()> {
        self.count += 1;
        writeln!(
            self.lines,
            "{}",
            serde_json::json!([self.file_ends.len(), name])
        )
    }

    /// The file's names apply to the first so many new documents, and to all old ones.
    pub fn end_file(&mut self, documents: u64) {
        if std::mem::replace(&mut self.count_before_file, self.count) < self.count {
            self.file_ends.push(documents);
        }
    }

    /// The members from `first_new` on are new.
    fn apply(&mut self, members: &mut [Member], first_new: usize) -> io::Result<()> {
        self.lines.rewind()?;
        let mut doomed = vec![RoaringBitmap::new(); members.len()];
        let lines = serde_json::Deserializer::from_reader(BufReader::new(self.lines.get_mut()));
        for line in lines.into_iter::<(usize, String)>() {
            let (file, name) = line?;
            let mut reach = self.file_ends[file];
            for (place, member) in members.iter().enumerate() {
                let (documents, is_old) = (&member.segment.documents, place < first_new);
                let is_reached = |&number: &u32| is_old || u64::from(number) < reach;
                doomed[place].extend(documents.named(&name).filter(is_reached));
                if !is_old {
                    reach = reach.saturating_sub(documents.count().into());
                }
            }
        }
        for (member, doomed) in members.iter_mut().zip(doomed) {
            *member = member.without(&doomed);
        }
        Ok(())
    }
}

/// Removes each document whose name one of the later members has.
fn supersede(earlier: &mut Member, later: &[Member]) {
    let (own, mut doomed) = (&earlier.segment.documents, RoaringBitmap::new());
    for other in later.iter().map(|member| &member.segment.documents) {
        own.join(other, Index::Name, |ours, theirs| {
            let is_taken = |&&our: &&u32| {
                theirs
                    .iter()
                    .any(|&their| other.name(their) == own.name(our))
            };
            doomed.extend(ours.iter().filter(is_taken));
        });
    }
    *earlier = earlier.without(&doomed);
}

impl Addition {
    /// `may_repeat` says that several of the new documents can have one name, of which the last stays.
    pub fn new(
        mut members: Vec<Member>,
        may_repeat: bool,
        namesakes: Namesakes,
        deletions: Deletions,
    ) -> Self {
        for place in (0..members.len()).filter(|_| may_repeat) {
            let (earlier, later) = members.split_at_mut(place + 1);
            let (member, mut doomed) = (&mut earlier[place], RoaringBitmap::new());
            let documents = &member.segment.documents;
            for group in documents.namesakes() {
                let mut latest = HashMap::new();
                let replaced = |number: u32| latest.insert(documents.name(number), number);
                doomed.extend(group.into_iter().filter_map(replaced));
            }
            *member = member.without(&doomed);
            supersede(member, later);
        }
        Self {
            members,
            namesakes,
            deletions,
        }
    }

    /// Gives what is left of the old members, and then the new ones. It can be tried on other old
    /// members afterwards.
    pub fn after(&mut self, old: &[Member], findings: &mut Findings) -> Result<Vec<Member>> {
        let mut members = old.to_vec();
        match self.namesakes {
            Namesakes::Removed => {
                (members.iter_mut()).for_each(|own| supersede(own, &self.members))
            }
            Namesakes::Kept => {
                self.refuse_repeats(old)?;
                self.rename(old, findings).map_err(failure)?;
            }
        }
        members.extend(self.members.iter().cloned());
        (self.deletions.apply(&mut members, old.len())).map_err(failure)?;
        Ok(members)
    }

    /// Fails if a new document has both the name and the content of an old one, as in a repeated run.
    /// The number that tells namesakes apart does not count.
    fn refuse_repeats(&self, old: &[Member]) -> Result<()> {
        for member in old {
            let (own, mut repeated) = (&member.segment.documents, None);
            for new in self.members.iter().map(|new| &new.segment.documents) {
                own.join(new, Index::Content, |ours, theirs| {
                    let is_repeated = |&&our: &&u32| {
                        member.has(our)
                            && theirs.iter().any(|&their| {
                                own.content(our) == new.content(their)
                                    && unnumbered(own.name(our)) == unnumbered(new.name(their))
                            })
                    };
                    repeated = repeated
                        .into_iter()
                        .chain(ours.iter().find(is_repeated).copied())
                        .min();
                });
            }
            if let Some(number) = repeated {
                let detail = "the database has this document already, so nothing was appended";
                return Err(Error::new(Code::DocumentExists, detail).about(own.name(number)));
            }
        }
        Ok(())
    }

    /// Gives a number to each new document whose name an old one has.
    fn rename(&mut self, old: &[Member], findings: &mut Findings) -> io::Result<()> {
        let mut latest: HashMap<String, u32> = HashMap::new();
        for place in 0..self.members.len() {
            let segment = self.members[place].segment.clone();
            let (new, mut clashing) = (&segment.documents, RoaringBitmap::new());
            for member in old {
                new.join(&member.segment.documents, Index::Name, |ours, _| {
                    clashing.extend(
                        ours.iter()
                            .filter(|&&our| member.find(new.name(our)).is_some()),
                    );
                });
            }
            if clashing.is_empty() {
                continue;
            }
            let is_free = |name: &String| {
                (old.iter().chain(&self.members)).all(|member| member.find(name).is_none())
            };
            let renamed = segment.renamed(|number| {
                let name = new.name(number);
                if !clashing.contains(number) {
                    return name.to_owned();
                }
                let stem = unnumbered(name);
                let last = latest.entry(stem.to_string()).or_insert(1);
                let mut candidates = std::iter::repeat_with(|| {
                    *last += 1;
                    numbered(&stem, *last)
                });
                let free = candidates.find(is_free).unwrap_or_default();
                findings.note(Kind::Renamed, || Place::file(name).with(&free));
                free
            })?;
            self.members[place] = Member::whole(renamed);
            // Most names clash once, and `is_free` now finds their numbers, so they need no memory.
            latest.retain(|_, last| *last > 2);
        }
        Ok(())
    }
}
