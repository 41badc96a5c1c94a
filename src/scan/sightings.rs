//! The paths that a scan meets, from which it gives the hints that a service takes from its
//! statistics. They are only noted for as long as the query has a dead end among them, which for most
//! queries is the first few records.

use std::io;

use parking_lot::Mutex;

use crate::advice::{self, Question, Shape};
use crate::hashing::{HashMap, HashSet};
use crate::statistics::{NodeKind, PathFacts, Paths};
use crate::xml::{Handler, Misc, Name};

/// Data with more paths gets no hints, here as in a service.
const MAX_PATHS: usize = 20_000;
const MAX_BINDINGS: usize = 1024;
/// A lane first looks for dead ends after this many elements, and then after twice as many each time.
const FIRST_CHECK: u64 = 256;
const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";

pub struct Sightings {
    question: Question,
    /// This is `None` once it is clear that there will be no hint.
    seen: Mutex<Option<Seen>>,
}

struct Seen {
    /// The documents are path 0.
    paths: Vec<Path>,
    ids: HashMap<(u32, bool, String), u32>,
    /// These are all the prefixes and URIs that were declared anywhere.
    bindings: HashSet<(String, String)>,
}

struct Path {
    kind: NodeKind,
    name: String,
    children: Vec<u32>,
}

/// One lane's view of the sightings. It fails once it is no longer needed, so that a `Tee` drops it.
pub struct Lookout<'a> {
    sightings: &'a Sightings,
    /// This spares most nodes the lock. A key has the parent, the kind and the number of the name.
    known: HashMap<u64, u32>,
    open: Vec<u32>,
    /// The root element that is being read has not declared a default namespace so far.
    is_in_bare_root: bool,
    /// These are the lane's latest declarations, which records tend to repeat.
    declared: Vec<(String, String)>,
    elements: u64,
}

impl Sightings {
    pub fn new(question: Question) -> Self {
        let documents = Path {
            kind: NodeKind::Document,
            name: String::new(),
            children: Vec::new(),
        };
        let seen = Seen {
            paths: vec![documents],
            ids: HashMap::default(),
            bindings: HashSet::from_iter([("xml".to_owned(), XML_URI.to_owned())]),
        };
        let seen = Mutex::new(Some(seen));
        Self { question, seen }
    }

    pub fn lookout(&self) -> io::Result<Lookout<'_>> {
        Ok(Lookout {
            sightings: self,
            known: HashMap::default(),
            open: Vec::new(),
            is_in_bare_root: false,
            declared: Vec::new(),
            elements: 0,
        })
    }

    /// `is_whole` says that all the input has been read.
    pub fn hints(&self, is_whole: bool) -> Vec<String> {
        let seen = self.seen.lock();
        let hints = |shape: &Shape<'_>| advice::for_dead_ends(&self.question, shape);
        (seen.as_ref().and_then(|seen| seen.ask(is_whole, hints))).unwrap_or_default()
    }

    /// Makes a change. If that gives `None`, nothing is noted from then on.
    fn update<T>(&self, change: impl FnOnce(&mut Seen) -> Option<T>) -> io::Result<T> {
        let mut seen = self.seen.lock();
        seen.as_mut().and_then(change).ok_or_else(|| {
            *seen = None;
            io::ErrorKind::Other.into()
        })
    }
}

impl Seen {
    fn path(&mut self, parent: u32, kind: NodeKind, name: &str) -> Option<u32> {
        let key = (parent, kind == NodeKind::Attribute, name.to_owned());
        let id = *self.ids.entry(key).or_insert_with(|| {
            let id = self.paths.len() as u32;
            self.paths[parent as usize].children.push(id);
            self.paths.push(Path {
                kind,
                name: name.to_owned(),
                children: Vec::new(),
            });
            id
        });
        (self.paths.len() <= MAX_PATHS).then_some(id)
    }

    fn ask<T>(&self, is_whole: bool, question: impl FnOnce(&Shape<'_>) -> T) -> Option<T> {
        let (mut facts, mut waiting) = (Vec::new(), vec![(0, 0)]);
        while let Some((id, depth)) = waiting.pop() {
            let path = &self.paths[id as usize];
            waiting.extend(path.children.iter().rev().map(|&child| (child, depth + 1)));
            facts.push(PathFacts {
                kind: path.kind,
                depth,
                name: path.name.clone(),
                count: 1,
                numbers: None,
                has_few_values: false,
                is_on_spine: false,
                uri: None,
            });
        }
        Some(question(&Shape {
            paths: &Paths::new(facts)?,
            uris: &|path| Some(self.uris(path)),
            is_whole,
        }))
    }

    fn uris(&self, path: &PathFacts) -> Vec<&str> {
        let prefix = path.name.split_once(':').map_or("", |(prefix, _)| prefix);
        if prefix.is_empty() && path.kind == NodeKind::Attribute {
            return vec![""];
        }
        let bound = self.bindings.iter().filter(|(bound, _)| bound == prefix);
        let mut uris: Vec<&str> = bound.map(|(_, uri)| uri.as_str()).collect();
        uris.sort_unstable();
        uris
    }
}

impl Lookout<'_> {
    #[inline]
    fn path(&mut self, kind: NodeKind, name: Name<'_>) -> io::Result<u32> {
        let parent = self.open.last().copied().unwrap_or(0);
        let key = (name.number)
            .map(|number| u64::from(parent) << 32 | (kind as u64) << 16 | u64::from(number));
        if let Some(&id) = key.and_then(|key| self.known.get(&key)) {
            return Ok(id);
        }
        let id = (self.sightings).update(|seen| seen.path(parent, kind, name.text))?;
        self.known.extend(key.map(|key| (key, id)));
        Ok(id)
    }

    fn bind(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        const RECENT: usize = 16;
        if (self.declared.iter()).any(|known| known.0 == prefix && known.1 == uri) {
            return Ok(());
        }
        if self.declared.len() == RECENT {
            self.declared.clear();
        }
        let binding = (prefix.to_owned(), uri.to_owned());
        self.declared.push(binding.clone());
        self.sightings.update(|seen| {
            seen.bindings.insert(binding);
            (seen.bindings.len() <= MAX_BINDINGS).then_some(())
        })
    }

    /// More paths cannot give a dead end to a query that has none.
    #[cold]
    fn check(&self) -> io::Result<()> {
        let has_dead_end =
            |shape: &Shape<'_>| advice::has_dead_end(&self.sightings.question, shape);
        (self.sightings).update(|seen| seen.ask(false, has_dead_end)?.then_some(()))
    }
}

impl Handler for Lookout<'_> {
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        self.is_in_bare_root = self.open.is_empty();
        let id = self.path(NodeKind::Element, name)?;
        self.open.push(id);
        Ok(())
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        self.is_in_bare_root &= !prefix.is_empty();
        self.bind(prefix, uri)
    }

    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        self.path(NodeKind::Attribute, name).map(drop)
    }

    fn end_start_tag(&mut self, _: bool) -> io::Result<()> {
        if self.is_in_bare_root {
            self.bind("", "")?;
        }
        self.elements += 1;
        match self.elements >= FIRST_CHECK && self.elements.is_power_of_two() {
            true => self.check(),
            false => Ok(()),
        }
    }

    fn end_element(&mut self, _: &str) -> io::Result<()> {
        self.open.pop();
        Ok(())
    }

    fn value(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn end_attribute(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn text(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn start_misc(&mut self, _: Misc<'_>) -> io::Result<()> {
        Ok(())
    }

    fn misc_text(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn end_misc(&mut self, _: Misc<'_>) -> io::Result<()> {
        Ok(())
    }

    fn end_document(&mut self) -> io::Result<()> {
        Ok(())
    }
}
