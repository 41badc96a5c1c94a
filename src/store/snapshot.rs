//! The documents of a database at one time.

use std::io;
use std::sync::Arc;

use roaring::RoaringBitmap;

use super::segment::Segment;
use super::source::Source;
use super::vocabulary::Vocabulary;
use super::{Member, failure, merge};
use crate::error::{Code, Error, Result};
use crate::image::Images;
use crate::table::{Collection, DocumentNames};
use crate::unpack::uris;

pub struct Snapshot {
    /// Each has a live document.
    pub members: Vec<Member>,
    pub images: Arc<Images>,
    /// There is none if the native engine cannot take the documents.
    pub collection: Option<Arc<Collection>>,
}

/// A live document.
#[derive(Clone, Copy)]
pub struct Document<'a> {
    member: &'a Member,
    number: u32,
}

impl<'a> Document<'a> {
    pub fn name(self) -> &'a str {
        self.member.segment.documents.name(self.number)
    }

    pub fn nodes(self) -> u64 {
        self.member.segment.documents.pres(self.number).len() as u64
    }

    /// Its text as BaseX writes it.
    pub fn text(self) -> &'a [u8] {
        self.member.segment.text(self.number)
    }

    /// This fails if the text is not what was stored.
    pub fn checked_text(self) -> io::Result<&'a [u8]> {
        self.member.segment.checked_text(self.number)
    }

    /// Whether its text has every namespace declaration as its source has it.
    pub fn is_as_in_source(self) -> bool {
        let mut declarations = self.member.segment.documents.declarations(self.number);
        declarations.next().is_none()
    }

    /// XML from which BaseX stores the same document.
    pub fn source(self) -> io::Result<Source<'a>> {
        self.member.segment.source(self.number)
    }
}

impl Member {
    pub(super) fn live_documents(&self) -> impl Iterator<Item = Document<'_>> {
        (self.numbers()).map(|number| Document {
            member: self,
            number,
        })
    }

    pub(super) fn find(&self, name: &str) -> Option<u32> {
        (self.segment.documents.named(name)).find(|&number| self.has(number))
    }
}

impl DocumentNames for Vec<Arc<Segment>> {
    fn name(&self, segment: usize, number: usize) -> Option<&str> {
        Some(self.get(segment)?.documents.name(number as u32))
    }
}

impl Snapshot {
    pub fn new(mut members: Vec<Member>) -> Result<Arc<Self>> {
        members.retain(|member| member.documents() > 0);
        merge::settle_first_document(&mut members).map_err(failure)?;
        members.retain(|member| member.documents() > 0);
        let image = |member: &Member| (member.segment.image.clone(), member.live.clone());
        let images = Arc::new(Images::new(members.iter().map(image).collect()));
        let tables: Option<Vec<_>> = (members.iter())
            .map(|member| Some((member.segment.table.as_ref()?, &member.removed_tags[..])))
            .collect();
        let collection = tables.and_then(|tables| Collection::new(images.clone(), &tables));
        let segments = Vec::from_iter(members.iter().map(|member| member.segment.clone()));
        Ok(Arc::new(Self {
            collection: collection.map(|own| own.with_names(segments).into()),
            members,
            images,
        }))
    }

    /// Files that somebody has written to may have been cut, and must not be read.
    pub fn require_unchanged(&self) -> Result<()> {
        match self.members.iter().all(Member::is_unchanged) {
            true => Ok(()),
            false => Err(Error::new(
                Code::DamagedSegment,
                "a segment's file has changed",
            )),
        }
    }

    pub fn count(&self) -> u64 {
        self.members.iter().map(Member::documents).sum()
    }

    /// The documents in order, without the first so many.
    pub fn documents(&self, mut skipped: u64) -> impl Iterator<Item = Document<'_>> {
        let mut members = &self.members[..];
        while let [first, later @ ..] = members
            && first.documents() <= skipped
        {
            (members, skipped) = (later, skipped - first.documents());
        }
        (members.iter().flat_map(Member::live_documents)).skip(skipped as usize)
    }

    pub fn find(&self, name: &str) -> Result<Document<'_>> {
        let found = (self.members.iter()).find_map(|member| {
            let number = member.find(name)?;
            Some(Document { member, number })
        });
        let missing = || Error::new(Code::DocumentNotFound, "the database has no such document");
        found.ok_or_else(|| missing().about(name))
    }

    /// Gives the name of a document that is asked for by that or by the name of its file.
    pub fn stored_name(&self, asked: &str) -> String {
        let escaped = uris::as_uri(asked);
        match self.find(asked).is_err() && self.find(&escaped).is_ok() {
            true => escaped,
            false => asked.to_owned(),
        }
    }

    /// Fails unless it has all the documents.
    pub fn without(&self, names: &[String]) -> Result<Arc<Self>> {
        names
            .iter()
            .try_for_each(|name| self.find(name).map(drop))?;
        let reduced = |member: &Member| {
            let numbers = names.iter().filter_map(|name| member.find(name));
            member.without(&RoaringBitmap::from_iter(numbers))
        };
        Self::new(self.members.iter().map(reduced).collect())
    }

    /// Names the limit that keeps BaseX from having a copy, if there is one.
    pub fn passed_limit(&self, most_nodes: u64) -> Option<String> {
        let each = (self.members.iter()).map(|member| &member.segment.documents.facts.vocabulary);
        (self.images.nodes() > most_nodes)
            .then(|| format!("{most_nodes} nodes"))
            .or_else(|| Vocabulary::passed_limit(each))
    }
}
