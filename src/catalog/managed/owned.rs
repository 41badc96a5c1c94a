//! All that a version in the store consists of, and the [`Version`] that queries see of it.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::Serialize;
use utoipa::ToSchema;

use super::Managed;
use super::copying::Copy;
use crate::backend::Copies;
use crate::catalog::directory::{Entry, Placed};
use crate::catalog::version::{Home, Location};
use crate::catalog::{DatabaseInfo, Name, Version};
use crate::config::CopyMode;
use crate::error::Error;
use crate::findings::Findings;
use crate::statistics::{Binding, NodeKind, Statistics};
use crate::store::{Folder, Listing, Member, Snapshot};
use crate::table::Schema;

/// A description lists this many namespaces.
const MAX_NAMESPACES: usize = 256;

#[derive(Clone)]
pub struct Owned {
    pub(in crate::catalog) info: DatabaseInfo,
    /// A merge, a repair or a new copy keeps the label, and so the `ETag`.
    pub(in crate::catalog) label: String,
    pub mode: CopyMode,
    /// The id of the bucket in which it is committed, if it is in one.
    pub(in crate::catalog) bucket: Option<String>,
    pub(in crate::catalog) data: Data,
    pub(super) copy: Option<Arc<Copy>>,
    /// The service has a BaseX, which can use a copy or build one.
    has_basex: bool,
    /// Of two labels, the later one to be installed has the higher.
    pub(super) sequence: u64,
    /// It only appends to the version of this sequence, and to each one since.
    pub(super) extends: Option<u64>,
    /// Another service has made it, and so is the one to merge it.
    pub(in crate::catalog) is_fetched: bool,
}

#[derive(Clone)]
pub(in crate::catalog) enum Data {
    /// An earlier release has stored the database, and only BaseX's files have it.
    InBasex(Option<Error>),
    /// The segments have yet to be checked. An error says why the last attempt has failed.
    Closed(Vec<Part>, Option<Error>),
    Open(Arc<Snapshot>),
}

#[derive(Clone)]
pub(in crate::catalog) enum Part {
    Closed(Listing, Arc<Folder>),
    Open(Member),
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum CopyState {
    Ready,
    Building,
    None,
}

impl Part {
    pub fn listing(&self) -> Listing {
        match self {
            Self::Closed(listing, _) => listing.clone(),
            Self::Open(member) => member.listing(),
        }
    }

    pub fn id(&self) -> &str {
        match self {
            Self::Closed(listing, _) => &listing.id,
            Self::Open(member) => member.id(),
        }
    }

    pub fn folder(&self) -> &Arc<Folder> {
        match self {
            Self::Closed(_, folder) => folder,
            Self::Open(member) => member.folder(),
        }
    }
}

impl Data {
    pub fn parts(&self) -> Vec<Part> {
        match self {
            Self::InBasex(_) => Vec::new(),
            Self::Closed(parts, _) => parts.clone(),
            Self::Open(snapshot) => snapshot.members.iter().cloned().map(Part::Open).collect(),
        }
    }

    pub fn snapshot(&self) -> Option<&Arc<Snapshot>> {
        match self {
            Self::Open(snapshot) => Some(snapshot),
            _ => None,
        }
    }

    pub(super) fn failure(&self) -> Option<&Error> {
        match self {
            Self::InBasex(failure) | Self::Closed(_, failure) => failure.as_ref(),
            Self::Open(_) => None,
        }
    }
}

pub(super) fn new_label(name: &Name) -> String {
    format!("{}-{:016x}", name.as_str(), rand::random::<u64>())
}

impl Owned {
    pub(in crate::catalog) fn new(
        catalog: &Managed,
        (info, label): (DatabaseInfo, String),
        mode: CopyMode,
        data: Data,
    ) -> Self {
        Self {
            info,
            label,
            mode,
            bucket: None,
            data,
            copy: None,
            has_basex: catalog.has_basex(),
            sequence: 0,
            extends: None,
            is_fetched: false,
        }
    }

    /// Gives a version with a new label.
    pub(super) fn of(
        catalog: &Managed,
        name: &Name,
        snapshot: Arc<Snapshot>,
        report: Findings,
        mode: CopyMode,
    ) -> Self {
        let info = DatabaseInfo {
            name: name.as_str().to_owned(),
            documents: snapshot.count(),
            nodes: snapshot.images.nodes(),
            size_bytes: 0,
            report,
            xml_attributes: None,
        };
        Self::new(catalog, (info, new_label(name)), mode, Data::Open(snapshot))
    }

    /// This blocks.
    pub(super) fn restored(entry: Entry, catalog: &Managed) -> Self {
        let copy = entry
            .copy()
            .map(|name| catalog.restored_copy(name, &entry.generation));
        let closed = |Placed { folder, listing }: Placed| {
            Part::Closed(listing, Folder::named(&catalog.segments, folder))
        };
        let data = entry.segments.map_or(Data::InBasex(None), |placed| {
            Data::Closed(placed.into_iter().map(closed).collect(), None)
        });
        let mode = entry.basex.unwrap_or(CopyMode::Now);
        let mut restored = Self {
            is_fetched: entry.bucket.is_some(),
            bucket: entry.bucket,
            copy,
            ..Self::new(catalog, (entry.info, entry.generation), mode, data)
        };
        restored.follow(None);
        restored
    }

    pub(super) fn entry(&self) -> Entry {
        let placed = |part: Part| Placed {
            folder: part.folder().name.clone(),
            listing: part.listing(),
        };
        let has_segments = !matches!(self.data, Data::InBasex(_));
        Entry {
            generation: self.label.clone(),
            basex: Some(self.mode),
            segments: has_segments.then(|| self.data.parts().into_iter().map(placed).collect()),
            copy: self.copy.as_ref().map(|copy| copy.name.clone()),
            bucket: self.bucket.clone(),
            info: self.info.clone(),
        }
    }

    /// Takes its place after the version that it replaces. One of the same label passes its copy on,
    /// which may have been built since this was made.
    pub(super) fn follow(&mut self, previous: Option<&Self>) {
        static SEQUENCE: AtomicU64 = AtomicU64::new(0);
        let Some(same) = previous.filter(|previous| previous.label == self.label) else {
            self.sequence = SEQUENCE.fetch_add(1, Relaxed);
            return;
        };
        (self.sequence, self.extends) = (same.sequence, same.extends);
        self.copy.take_if(|copy| copy.is_spoiled());
        if self.copy.is_none() && same.copy.as_ref().is_some_and(|copy| !copy.is_spoiled()) {
            (self.copy, self.info) = (same.copy.clone(), same.info.clone());
        }
    }

    /// Says that it only appends to that version.
    pub(in crate::catalog) fn extend(&mut self, base: &Self) {
        self.extends = Some(base.extends.unwrap_or(base.sequence));
    }

    /// Says whether the catalog names its files. That does not hold for those that `other` has too.
    pub(super) fn keep_files(&self, are_kept: bool, other: Option<&Self>) {
        let others = other.map_or_else(Vec::new, |other| other.data.parts());
        let shared: HashSet<&str> = others.iter().map(|part| &*part.folder().name).collect();
        for part in self.data.parts() {
            if !shared.contains(&*part.folder().name) {
                part.folder().keep(are_kept);
            }
        }
        let shared = other.and_then(|other| other.copy.as_ref());
        if let Some(copy) = &self.copy
            && shared.is_none_or(|shared| shared.name != copy.name)
        {
            copy.keep(are_kept);
        }
    }

    pub fn has_copy(&self) -> bool {
        self.has_basex && self.copy.is_some()
    }

    pub fn copy_state(&self) -> CopyState {
        match self.mode {
            _ if self.has_copy() => CopyState::Ready,
            CopyMode::Now | CopyMode::Later if self.has_basex => CopyState::Building,
            _ => CopyState::None,
        }
    }

    pub fn segments(&self) -> usize {
        match &self.data {
            Data::InBasex(_) => 0,
            Data::Closed(parts, _) => parts.len(),
            Data::Open(snapshot) => snapshot.members.len(),
        }
    }
}

impl Managed {
    pub(in crate::catalog) fn version_of(&self, owned: Owned) -> Arc<Version> {
        let owned = Arc::new(owned);
        let copy = owned.copy.as_ref().filter(|_| owned.has_copy());
        let location = Location {
            stored_name: copy.map_or(&owned.label, |copy| &copy.name).clone(),
            label: owned.label.clone(),
            home: Home::Store(owned.clone()),
            copies: copy.map_or_else(Arc::default, |_| Copies::on(self.machine, None)),
            dialect: self.dialect.clone(),
        };
        let folder = copy.map(|copy| self.directory.derived(&copy.name));
        let version = Version::new(owned.info.clone(), location, folder);
        let snapshot = owned.data.snapshot();
        let schema = snapshot.and_then(|own| Some(&*own.collection.as_ref()?.schema));
        let statistics = match copy {
            Some(copy) => copy.statistics.get().cloned(),
            None => schema.map(|schema| summary(schema).into()),
        };
        statistics
            .into_iter()
            .for_each(|own| version.set_statistics(own));
        if let Some(snapshot) = snapshot
            && self.wanted.image
            && copy.is_none_or(|copy| copy.agrees.get() != Some(&false))
        {
            let collection = snapshot.collection.clone().filter(|_| self.wanted.table);
            version.set_data(Some(snapshot.images.clone()), collection);
        }
        version
    }
}

/// What advice and descriptions need to know of a database that BaseX cannot be asked about.
fn summary(schema: &Schema) -> Statistics {
    let named = schema.tags.iter().filter(|tag| match tag.kind {
        NodeKind::Attribute => !tag.uri.is_empty() && !tag.name.starts_with("xml:"),
        kind => kind == NodeKind::Element,
    });
    let prefix_of = |name: &'_ str| {
        name.split_once(':')
            .map_or("", |(prefix, _)| prefix)
            .to_owned()
    };
    let bindings = BTreeSet::from_iter(named.map(|tag| (prefix_of(&tag.name), tag.uri.clone())));
    let bindings = bindings.into_iter().take(MAX_NAMESPACES);
    Statistics {
        paths: schema.paths(),
        skeleton: Default::default(),
        namespaces: bindings
            .map(|(prefix, uri)| Binding { prefix, uri })
            .collect(),
        text_index: None,
        attribute_index: None,
    }
}
