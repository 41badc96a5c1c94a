//! Rewrites segments: many small ones as one, or one without its removed documents.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use roaring::RoaringBitmap;

use super::snapshot::Document;
use super::{GROWTH, MAX_DOCUMENTS, Member, Segments, Snapshot, Writer, failure, read_stored};
use crate::error::Result;
use crate::statistics::NodeKind;
use crate::xml::Vocabulary;

/// A merge takes at least and at most this many neighbours.
const FEWEST: usize = 4;
const MOST: usize = 8;
/// A segment is rewritten once one in so many of its nodes has been removed.
const REMOVED_SHARE: u64 = 4;
/// In a large database, a segment is small up to one in so many of its bytes.
const SMALL_SHARE: usize = 256;

/// Segments that have been written to take the place of others.
pub struct Merge {
    old: Vec<Member>,
    new: Vec<Member>,
}

impl Member {
    /// About the size of its live documents.
    fn bytes(&self) -> usize {
        let image = &self.segment.image;
        let share = f64::from(self.live.nodes()) / image.identity().nodes as f64;
        (image.reader().text_bytes() as f64 * share) as usize
    }

    fn is_wasteful(&self) -> bool {
        let nodes = self.segment.image.identity().nodes;
        (nodes - u64::from(self.live.nodes())) * REMOVED_SHARE >= nodes
    }

    /// Whether it may have an instruction that the service's BaseX writes otherwise.
    fn is_in_other_style(&self) -> bool {
        let (segment, own) = (&self.segment, &self.segment.documents.facts);
        own.spaces_empty_instructions != segment.folder.segments.style.spaces_empty_instructions
            && (segment.table.as_ref()).is_none_or(|table| {
                table
                    .schema
                    .tags
                    .iter()
                    .any(|tag| tag.kind == NodeKind::Instruction)
            })
    }

    /// Gives the member itself, or new ones with the same documents if it is in another style.
    pub fn in_style(self, is_first: bool) -> io::Result<Vec<Self>> {
        match self.is_in_other_style() {
            true => rewrite(
                &self.folder().segments,
                self.live_documents(),
                is_first,
                &|| false,
            ),
            false => Ok(vec![self]),
        }
    }
}

fn rewrite<'a>(
    segments: &Arc<Segments>,
    documents: impl Iterator<Item = Document<'a>>,
    is_first: bool,
    is_stopped: &dyn Fn() -> bool,
) -> io::Result<Vec<Member>> {
    let mut writer = Writer::new(segments, false, is_first).for_merge();
    let mut vocabulary = Vocabulary::with_any_namespaces();
    for document in documents {
        if is_stopped() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let mut handler = writer.begin(document.name())?;
        read_stored(&mut document.source()?, &mut handler, &mut vocabulary)?;
    }
    writer.finish()
}

/// BaseX keeps a declaration that repeats an outer one only in the first document of a database. So a
/// document that has become the first is written again, if it may have one.
pub(super) fn settle_first_document(members: &mut Vec<Member>) -> io::Result<()> {
    let Some((member, number)) =
        (members.first()).and_then(|own| Some((own, own.numbers().next()?)))
    else {
        return Ok(());
    };
    let documents = &member.segment.documents;
    if documents.facts.is_first && number == 0 || documents.declarations(number).next().is_none() {
        return Ok(());
    }
    let first = member.live_documents().take(1);
    let rewritten = rewrite(&member.folder().segments, first, true, &|| false)?;
    let rest = member.without(&RoaringBitmap::from([number]));
    members.splice(..1, rewritten.into_iter().chain([rest]));
    Ok(())
}

impl Merge {
    /// Gives the members that should be merged next. No one of them is larger than the others together,
    /// so a document is written again only when its segment doubles.
    pub fn due(snapshot: &Snapshot) -> Option<Range<usize>> {
        let members = &snapshot.members;
        let least = members.first()?.folder().segments.segment_bytes;
        let sizes = Vec::from_iter(members.iter().map(Member::bytes));
        let small = (sizes.iter().sum::<usize>() / SMALL_SHARE).clamp(least, least * GROWTH / MOST);
        let is_small = |place: usize| {
            sizes[place] < small && members[place].documents() < (MAX_DOCUMENTS / MOST) as u64
        };
        let is_balanced = |run: &Range<usize>| {
            let own = &sizes[run.clone()];
            run.clone().all(is_small) && own.iter().all(|size| 2 * size <= own.iter().sum())
        };
        let runs = |length: usize| (length..=members.len()).map(move |end| end - length..end);
        let wasteful = || members.iter().position(Member::is_wasteful);
        ((FEWEST..=MOST).rev().flat_map(runs).find(is_balanced))
            .or_else(|| wasteful().map(|place| place..place + 1))
    }

    pub fn write(
        snapshot: &Snapshot,
        run: Range<usize>,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let old = snapshot.members[run.clone()].to_vec();
        let documents = old.iter().flat_map(Member::live_documents);
        let new = rewrite(
            &old[0].folder().segments,
            documents,
            run.start == 0,
            is_stopped,
        );
        let new = new.map_err(failure)?;
        Ok(Self { old, new })
    }

    /// Puts the new segments into a later snapshot, without the documents that have been removed since.
    /// This gives `None` if that has none of the old segments.
    pub fn apply(self, current: &Snapshot) -> Result<Option<Arc<Snapshot>>> {
        let is_old = |member: &Member| self.old.iter().any(|old| old.id() == member.id());
        let Some(place) = current.members.iter().position(is_old) else {
            return Ok(None);
        };
        let mut staying = self.old.iter().flat_map(|old| {
            let now = current
                .members
                .iter()
                .find(|member| member.id() == old.id());
            (old.numbers()).map(move |number| now.is_some_and(|now| now.has(number)))
        });
        let new = self.new.iter().map(|new| {
            let gone = new
                .numbers()
                .zip(staying.by_ref())
                .filter(|(_, stays)| !stays);
            new.without(&gone.map(|(number, _)| number).collect())
        });
        let mut members = current.members.clone();
        let count = members[place..]
            .iter()
            .take_while(|own| is_old(own))
            .count();
        // Another service's merge can have put other segments among the old ones.
        if members[place + count..].iter().any(is_old) {
            return Ok(None);
        }
        members.splice(place..place + count, new);
        Snapshot::new(members).map(Some)
    }
}
