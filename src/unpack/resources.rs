//! The DTDs and entity files of an upload, and which of them an identifier means. No other external
//! entity is ever read.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::sync::Arc;

use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use super::names;
use super::prolog::{self, Mention};
use super::spool::Extent;
use crate::error::{Code, Error, Result};

/// The limit on the DTDs of one load and the names of its entity files, which are held in memory.
pub const MAX_BYTES: usize = 16 << 20;
const MAX_CLAIMS: usize = 1 << 20;
/// A DTD is looked for among this many of its name, so that time does not grow with their square.
const MAX_NAMESAKES: usize = 256;

#[derive(Clone, Debug)]
pub struct Resource {
    pub location: String,
    pub origin: Origin,
    pub body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// The user has given it in place of the DTDs that documents name.
    Given,
    /// It was sent because some file names it.
    Claimed,
    /// It is in an archive.
    Packed,
    /// It is a part of a form, which may have lost its folder on the way.
    Loose,
}

#[derive(Clone, Debug)]
pub enum Body {
    Dtd(Arc<[u8]>),
    Entity(Extent),
}

#[derive(Clone, Debug, Default)]
pub struct Resources {
    files: Vec<Resource>,
    by_location: HashMap<String, Vec<usize>>,
    dtds_by_name: HashMap<String, Vec<usize>>,
    /// Many folders have copies of one DTD, which count once.
    contents: HashMap<u128, Arc<[u8]>>,
    bytes: usize,
    given: Vec<usize>,
    /// These DTDs stand in unless some file names them.
    unattached: Vec<usize>,
    claims: HashSet<u64>,
}

/// How a file names another.
#[derive(Clone, Copy)]
pub enum Claim {
    Dtd,
    Entity,
    /// An entity has the file's name, but is in another folder.
    EntityName,
}

pub struct Found<'a> {
    pub file: &'a Resource,
    /// It is not where the identifier says.
    pub stands_in: bool,
}

impl Resource {
    /// Gives the content, unless it is longer than `limit`.
    pub fn content(&self, limit: usize) -> io::Result<Option<Arc<[u8]>>> {
        match &self.body {
            Body::Dtd(bytes) => Ok((bytes.len() <= limit).then(|| bytes.clone())),
            Body::Entity(extent) if extent.length > limit as u64 => Ok(None),
            Body::Entity(extent) => {
                let mut bytes = Vec::with_capacity(extent.length as usize);
                extent.clone().read_to_end(&mut bytes)?;
                Ok(Some(bytes.into()))
            }
        }
    }
}

/// Case does not count, as it would not on Windows.
fn hash_of(claim: Claim, location: &str) -> u64 {
    xxh3_64(location.to_ascii_lowercase().as_bytes()).wrapping_add(claim as u64)
}

pub fn too_large(location: &str) -> Error {
    let limit = MAX_BYTES >> 20;
    let detail = format!("the DTDs of a load pass the limit of {limit} MiB");
    Error::new(Code::LimitExceeded, detail).about(location)
}

impl Resources {
    pub fn add(&mut self, mut file: Resource) -> Result<()> {
        file.location = names::normalized(&file.location);
        let (index, key) = (self.files.len(), file.location.to_ascii_lowercase());
        let mut same_place = self.by_location.get(&key).into_iter().flatten();
        let same_place = same_place.find(|&&other| self.files[other].location == file.location);
        match (same_place.map(|&other| &self.files[other].body), &file.body) {
            (None, _) => {}
            (Some(Body::Dtd(one)), Body::Dtd(other)) if one == other => return Ok(()),
            (Some(_), _) => {
                return Err(Error::bad_request(format!(
                    "two different files are sent as {}; name each with its folder",
                    file.location
                )));
            }
        }
        self.bytes += size_of::<Resource>() + 3 * key.len();
        if let Body::Dtd(bytes) = &mut file.body {
            let known = self.contents.entry(xxh3_128(bytes)).or_insert_with(|| {
                self.bytes += bytes.len();
                bytes.clone()
            });
            *bytes = known.clone();
            self.claim(&file.location, &prolog::read(bytes).mentions);
            let name = names::last_segment(&key).to_owned();
            self.dtds_by_name.entry(name).or_default().push(index);
            match file.origin {
                Origin::Given => self.given.push(index),
                Origin::Packed | Origin::Loose => self.unattached.push(index),
                Origin::Claimed => {}
            }
        }
        if self.bytes > MAX_BYTES {
            return Err(too_large(&file.location));
        }
        self.by_location.entry(key).or_default().push(index);
        self.files.push(file);
        Ok(())
    }

    /// Makes room for another DTD at this location. Its bytes still count towards the limit.
    pub fn forget_dtd(&mut self, location: &str) {
        let location = names::normalized(location);
        let key = location.to_ascii_lowercase();
        let lists = [
            self.by_location.get_mut(&key),
            self.dtds_by_name.get_mut(names::last_segment(&key)),
            Some(&mut self.unattached),
        ];
        for indexes in lists.into_iter().flatten() {
            indexes.retain(|&index| self.files[index].location != location);
        }
    }

    /// Notes which files the one at `base` names as its own.
    pub fn claim(&mut self, base: &str, mentions: &[Mention]) {
        let own = names::normalized(base);
        for mention in mentions {
            let by_path = names::by_path(base, &mention.identifier);
            let beside = names::beside(base, &mention.identifier);
            let (exact, loose) = match mention.is_content {
                true => (Claim::Entity, Claim::EntityName),
                false => (Claim::Dtd, Claim::Dtd),
            };
            let exact = by_path.iter().map(|location| (exact, location));
            for (claim, location) in exact.chain(beside.iter().map(|location| (loose, location))) {
                if self.claims.len() < MAX_CLAIMS && !location.eq_ignore_ascii_case(&own) {
                    self.claims.insert(hash_of(claim, location));
                }
            }
        }
    }

    pub fn is_claimed(&self, claim: Claim, location: &str) -> bool {
        !self.claims.is_empty()
            && (self.claims).contains(&hash_of(claim, &names::normalized(location)))
    }

    fn at(&self, locations: Vec<String>) -> Option<&Resource> {
        locations.iter().find_map(|location| {
            let indexes = self.by_location.get(&location.to_ascii_lowercase())?;
            let files = || indexes.iter().map(|&index| &self.files[index]);
            (files().find(|file| file.location == *location)).or_else(|| files().next())
        })
    }

    /// Whether the file has come, so that nothing that comes later could take its place.
    pub fn has(&self, base: &str, mention: &Mention) -> bool {
        match mention.is_content {
            true => self.entity(base, &mention.identifier).is_some(),
            false => self.own_dtd(base, &mention.identifier).is_some(),
        }
    }

    pub fn entity(&self, base: &str, identifier: &str) -> Option<&Resource> {
        self.at(names::by_path(base, identifier)).or_else(|| {
            (self.at(names::beside(base, identifier))).filter(|file| file.origin == Origin::Loose)
        })
    }

    fn own_dtd(&self, base: &str, identifier: &str) -> Option<&Resource> {
        let mut given = self.given.iter().map(|&index| &self.files[index]);
        let is_dtd = |file: &&Resource| matches!(file.body, Body::Dtd(_));
        (given.find(|file| names::is_same_file(&file.location, identifier)))
            .or_else(|| self.at(names::by_path(base, identifier)).filter(is_dtd))
            .or_else(|| self.at(names::beside(base, identifier)).filter(is_dtd))
    }

    /// Finds a DTD or a module. For the DTD of a DOCTYPE, `any_name` lets the only spare one stand in.
    pub fn dtd(&self, base: &str, identifier: &str, any_name: bool) -> Option<Found<'_>> {
        let found = |stands_in: bool| move |file| Found { file, stands_in };
        let own = self.own_dtd(base, identifier).map(found(false));
        let given = || self.only(&self.given).filter(|_| any_name);
        let spare = || self.only(&self.unattached).filter(|_| any_name);
        own.or_else(|| {
            (given().or_else(|| self.namesake(base, identifier)))
                .or_else(spare)
                .map(found(true))
        })
    }

    fn belongs_to_another(&self, file: &Resource) -> bool {
        file.origin == Origin::Claimed || self.is_claimed(Claim::Dtd, &file.location)
    }

    /// Gives the one file among these that is no module or DTD of another.
    fn only(&self, indexes: &[usize]) -> Option<&Resource> {
        let is_spare = |file: &&Resource| match file.origin {
            Origin::Given if self.given.len() == 1 => true,
            _ => !self.belongs_to_another(file) && !self.is_claimed(Claim::Entity, &file.location),
        };
        let indexes = Some(indexes).filter(|indexes| indexes.len() <= MAX_NAMESAKES)?;
        let mut spares = indexes.iter().map(|&i| &self.files[i]).filter(is_spare);
        spares.next().filter(|_| spares.next().is_none())
    }

    /// Finds a DTD of the right name in another folder: the nearest above the file, or else one that
    /// no other document has as its own. A URL means the same DTD wherever it is named.
    fn namesake(&self, base: &str, identifier: &str) -> Option<&Resource> {
        let name = names::last_segment(identifier).to_ascii_lowercase();
        let indexes = self.dtds_by_name.get(&name)?.iter().take(MAX_NAMESAKES);
        let files = indexes.map(|&index| &self.files[index]);
        let base = names::normalized(base);
        let is_above =
            |file: &&Resource| base.starts_with(&file.location[..file.location.len() - name.len()]);
        let above = files.clone().filter(is_above);
        above.max_by_key(|file| file.location.len()).or_else(|| {
            let is_url = !names::is_relative(identifier);
            let mut spares = files.filter(|file| is_url || !self.belongs_to_another(file));
            let first = spares.next()?;
            let is_copy = |other: &Resource| match (&first.body, &other.body) {
                (Body::Dtd(one), Body::Dtd(other)) => Arc::ptr_eq(one, other),
                _ => false,
            };
            spares.all(is_copy).then_some(first)
        })
    }
}
