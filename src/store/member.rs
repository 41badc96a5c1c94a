//! A segment as one snapshot has it: with the documents that have been removed from it.

use std::io;
use std::sync::Arc;

use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use super::Folder;
use super::segment::Segment;
use crate::image::Live;
use crate::sealed::refusal;
use crate::table::Removed;

/// The error for a damaged segment names this many of its documents.
const NAMES_SHOWN: usize = 20;

#[derive(Clone)]
pub struct Member {
    pub(super) segment: Arc<Segment>,
    /// This has the documents' numbers.
    pub(super) removed: Arc<RoaringBitmap>,
    pub(super) live: Arc<Live>,
    pub(super) removed_tags: Arc<Vec<Removed>>,
}

/// A member as the catalog and a bucket's manifest record it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    pub id: String,
    /// This many of its documents are live, with this many nodes.
    pub documents: u64,
    pub nodes: u64,
    /// The names of its first and last documents, for when its files are lost.
    first: String,
    last: String,
    /// The numbers of the removed documents are a Roaring bitmap, in hexadecimal.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    removed: String,
}

impl Listing {
    fn removed(&self) -> io::Result<RoaringBitmap> {
        match &hex::decode(&self.removed).map_err(|_| refusal("its listing is damaged"))?[..] {
            [] => Ok(RoaringBitmap::new()),
            bytes => RoaringBitmap::deserialize_from(bytes),
        }
    }

    /// The names of the live documents, if the file that has them is sound.
    pub fn names(&self, folder: &Folder) -> Option<impl Iterator<Item = String> + use<>> {
        let documents = Segment::open_documents(folder, &self.id).ok()?;
        let removed = self.removed().ok()?;
        let live = (0..documents.count()).filter(move |&number| !removed.contains(number));
        Some(live.map(move |number| documents.name(number).to_owned()))
    }

    /// Says which documents it has, as well as the folder's files allow.
    pub fn describe(&self, folder: &Folder) -> String {
        let count = self.documents;
        match self.names(folder) {
            Some(names) if count <= NAMES_SHOWN as u64 => Vec::from_iter(names).join(", "),
            _ if self.first == self.last => self.first.clone(),
            _ => format!("{count} documents from {} to {}", self.first, self.last),
        }
    }
}

impl Member {
    pub(super) fn whole(segment: Segment) -> Self {
        Self {
            live: Live::new(segment.image.identity().nodes as u32, []).into(),
            segment: segment.into(),
            removed: Arc::default(),
            removed_tags: Arc::default(),
        }
    }

    /// Reads all of the segment's files, to check them.
    pub fn open(folder: Arc<Folder>, listing: &Listing) -> io::Result<Self> {
        Self::whole(Segment::open(folder, &listing.id)?).as_listed(listing)
    }

    /// Gives the same segment with the documents of another listing.
    pub fn as_listed(&self, listing: &Listing) -> io::Result<Self> {
        let removed = listing.removed()?;
        let fits = removed.max() < Some(self.segment.documents.count());
        let member = (fits && self.removed.is_subset(&removed)).then(|| self.without(&removed));
        let agrees =
            |own: &Self| (own.documents(), own.nodes()) == (listing.documents, listing.nodes);
        (member.filter(agrees)).ok_or_else(|| refusal("it does not agree with its listing"))
    }

    pub fn listing(&self) -> Listing {
        let (documents, mut removed) = (&self.segment.documents, Vec::new());
        if !self.removed.is_empty() {
            // Writing to a vector cannot fail.
            let _ = self.removed.serialize_into(&mut removed);
        }
        Listing {
            id: self.id().to_owned(),
            documents: self.documents(),
            nodes: self.nodes(),
            first: documents.name(0).to_owned(),
            last: documents.name(documents.count() - 1).to_owned(),
            removed: hex::encode(removed),
        }
    }

    pub fn id(&self) -> &str {
        &self.segment.documents.facts.id
    }

    pub fn folder(&self) -> &Arc<Folder> {
        &self.segment.folder
    }

    /// Whether nobody has written to its files since they were checked.
    pub fn is_unchanged(&self) -> bool {
        self.segment.is_unchanged()
    }

    /// The number of live documents.
    pub fn documents(&self) -> u64 {
        u64::from(self.segment.documents.count()) - self.removed.len()
    }

    fn nodes(&self) -> u64 {
        self.live.nodes().into()
    }

    /// The numbers of the live documents.
    pub(super) fn numbers(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.segment.documents.count()).filter(|&number| self.has(number))
    }

    pub(super) fn has(&self, number: u32) -> bool {
        !self.removed.contains(number)
    }

    pub(super) fn without(&self, numbers: &RoaringBitmap) -> Self {
        let (segment, new) = (&self.segment, numbers - &*self.removed);
        if new.is_empty() {
            return self.clone();
        }
        let mut removed = &*self.removed | &new;
        removed.optimize();
        let pres = |number: u32| segment.documents.pres(number);
        let mut removed_tags = (*self.removed_tags).clone();
        // A member with no document left is dropped, so its nodes need no counting.
        let is_empty = removed.len() == u64::from(segment.documents.count());
        if let Some(table) = segment.table.as_ref().filter(|_| !is_empty) {
            (new.iter()).for_each(|number| table.count_removed(pres(number), &mut removed_tags));
        }
        let nodes = segment.image.identity().nodes as u32;
        Self {
            segment: segment.clone(),
            live: Live::new(nodes, removed.iter().map(pres)).into(),
            removed: removed.into(),
            removed_tags: removed_tags.into(),
        }
    }
}
