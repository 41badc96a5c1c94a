//! One lane's view of the sightings. It sees every node of a scan, so for most it only keeps count of
//! what is open, and finds an element's path when a name that is to be noted turns up inside it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{MAX_PATHS, Sightings};
use crate::hashing::HashMap;
use crate::statistics::{NodeKind, PathId, TOP};
use crate::xml::{Fork, Forking, Handler, Misc, Name};

const MAX_WORDS: usize = 100_000;
const MAX_WORD_BYTES: usize = 8 << 20;
const MAX_BINDINGS: usize = 1024;
/// A lane first looks for dead ends after this many elements, and then after twice as many each time.
const FIRST_CHECK: u64 = 256;
const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";

/// The number of a name, a prefix or a URI in this lane. The empty one is 0.
type WordId = u32;

/// A path's parent, its kind, and its name and URI.
type NewPath = (PathId, NodeKind, [Arc<str>; 2]);

/// It fails once it is no longer needed, so that a `Tee` drops it.
#[derive(Clone)]
pub struct Lookout<'a> {
    sightings: &'a Sightings,
    is_settled: bool,
    words: Vec<Word>,
    word_bytes: usize,
    by_text: HashMap<Arc<str>, WordId>,
    /// The reader's numbers spare most names the hashing. One that is not known yet has 0.
    by_number: Vec<Sighted>,
    /// This spares most nodes the lock. A key has the parent, the kind, the name and the URI.
    known: HashMap<(PathId, bool, WordId, WordId), PathId>,
    open: Vec<Sighted>,
    /// These are the paths of the outermost open elements, as far as they were needed.
    paths: Vec<PathId>,
    bindings: Vec<Binding>,
    /// These attributes wait for the end of their tag, which may yet declare their prefixes.
    attributes: Vec<WordId>,
    elements: u64,
    /// A fork may have guessed wrong, so it keeps its new paths here. Their ids count down from the greatest.
    deferred: Option<Vec<NewPath>>,
}

#[derive(Clone)]
struct Word {
    text: Arc<str>,
    prefix: WordId,
}

#[derive(Clone, Copy, Default)]
struct Sighted {
    name: WordId,
    is_asked_for: bool,
}

#[derive(Clone)]
struct Binding {
    /// This many elements were open, with the one that declares it.
    depth: usize,
    prefix: WordId,
    uri: WordId,
}

impl<'a> Lookout<'a> {
    pub(super) fn new(sightings: &'a Sightings) -> io::Result<Self> {
        if sightings.local_names.is_empty() {
            return Err(sightings.give_up());
        }
        let mut lookout = Self {
            sightings,
            is_settled: sightings.is_settled.load(Relaxed),
            words: Vec::new(),
            word_bytes: 0,
            by_text: HashMap::default(),
            by_number: Vec::new(),
            known: HashMap::default(),
            open: Vec::new(),
            paths: Vec::new(),
            bindings: Vec::new(),
            attributes: Vec::new(),
            elements: 0,
            deferred: None,
        };
        lookout.word("")?;
        lookout.declaration("xml", XML_URI).map(|()| lookout)
    }

    fn word(&mut self, text: &str) -> io::Result<WordId> {
        if let Some(&id) = self.by_text.get(text) {
            return Ok(id);
        }
        self.word_bytes += text.len();
        if self.words.len() >= MAX_WORDS || self.word_bytes > MAX_WORD_BYTES {
            return Err(self.sightings.give_up());
        }
        let (id, text) = (self.words.len() as WordId, Arc::<str>::from(text));
        self.by_text.insert(text.clone(), id);
        self.words.push(Word { text, prefix: 0 });
        Ok(id)
    }

    #[inline]
    fn sight(&mut self, name: Name<'_>) -> io::Result<Sighted> {
        match (name.number).and_then(|number| self.by_number.get(usize::from(number))) {
            Some(&sighted) if sighted.name != 0 => Ok(sighted),
            _ => self.sight_by_text(name),
        }
    }

    #[cold]
    fn sight_by_text(&mut self, name: Name<'_>) -> io::Result<Sighted> {
        let (prefix, local) = name.text.split_once(':').unwrap_or(("", name.text));
        let sighted = Sighted {
            name: self.word(name.text)?,
            is_asked_for: self.sightings.local_names.contains(local),
        };
        self.words[sighted.name as usize].prefix = self.word(prefix)?;
        if let Some(number) = name.number.map(usize::from) {
            let length = self.by_number.len().max(number + 1);
            self.by_number.resize(length, Sighted::default());
            self.by_number[number] = sighted;
        }
        Ok(sighted)
    }

    /// Notes the innermost element, with those around it and its waiting attributes.
    fn note(&mut self) -> io::Result<()> {
        while let Some(element) = self.open.get(self.paths.len()) {
            let path = self.path(NodeKind::Element, element.name, self.paths.len() + 1)?;
            self.paths.push(path);
        }
        for index in 0..self.attributes.len() {
            self.path(NodeKind::Attribute, self.attributes[index], self.open.len())?;
        }
        self.attributes.clear();
        Ok(())
    }

    /// Gives the path of a name below the last of `paths`, with the bindings down to `depth`.
    #[inline]
    fn path(&mut self, kind: NodeKind, name: WordId, depth: usize) -> io::Result<PathId> {
        let (is_attribute, prefix) = (
            kind == NodeKind::Attribute,
            self.words[name as usize].prefix,
        );
        let binds = |binding: &&Binding| binding.prefix == prefix && binding.depth <= depth;
        let uri = match is_attribute && prefix == 0 {
            true => 0,
            false => (self.bindings.iter().rfind(binds)).map_or(0, |binding| binding.uri),
        };
        let parent = self.paths.last().copied().unwrap_or(TOP);
        let key = (parent, is_attribute, name, uri);
        if let Some(&id) = self.known.get(&key) {
            return Ok(id);
        }
        let words = [name, uri].map(|id| self.words[id as usize].text.clone());
        let id = match &mut self.deferred {
            Some(all) if all.len() == MAX_PATHS => return Err(io::ErrorKind::OutOfMemory.into()),
            Some(all) => {
                all.push((parent, kind, words));
                PathId::MAX - all.len() as PathId
            }
            None => self.sightings.note(parent, kind, &words)?,
        };
        self.known.insert(key, id);
        Ok(id)
    }
}

impl Forking for Lookout<'_> {
    type Fork = Self;

    fn prepare_forks(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn fork(&self) -> Self {
        Self {
            deferred: Some(Vec::new()),
            ..self.clone()
        }
    }

    fn join(&mut self, fork: Self) -> io::Result<()> {
        let mut ids = Vec::new();
        for (parent, kind, words) in fork.deferred.unwrap_or_default() {
            let own = ids.get(PathId::MAX - 1 - parent);
            ids.push(
                self.sightings
                    .note(own.copied().unwrap_or(parent), kind, &words)?,
            );
        }
        if !ids.is_empty() {
            self.is_settled = self.sightings.settle()?;
        }
        Ok(())
    }
}

impl Fork for Lookout<'_> {
    fn handler(&mut self) -> impl Handler {
        self
    }

    fn end(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Handler for Lookout<'_> {
    #[inline]
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        self.sight(name).map(|element| self.open.push(element))
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        if self.bindings.len() >= MAX_BINDINGS {
            return Err(self.sightings.give_up());
        }
        let (depth, prefix, uri) = (self.open.len(), self.word(prefix)?, self.word(uri)?);
        self.bindings.push(Binding { depth, prefix, uri });
        Ok(())
    }

    #[inline]
    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        let attribute = self.sight(name)?;
        if attribute.is_asked_for || !self.is_settled {
            self.attributes.push(attribute.name);
        }
        Ok(())
    }

    #[inline]
    fn end_start_tag(&mut self, _: bool) -> io::Result<()> {
        if self.is_settled {
            let is_asked_for = self.open.last().is_some_and(|element| element.is_asked_for);
            return match is_asked_for || !self.attributes.is_empty() {
                true => self.note(),
                false => Ok(()),
            };
        }
        self.note()?;
        self.elements += 1;
        if self.deferred.is_none()
            && self.elements >= FIRST_CHECK
            && self.elements.is_power_of_two()
        {
            self.is_settled = self.sightings.settle()?;
        }
        Ok(())
    }

    #[inline]
    fn end_element(&mut self, _: &str) -> io::Result<()> {
        self.open.pop();
        let depth = self.open.len();
        self.paths.truncate(depth);
        while self
            .bindings
            .pop_if(|binding| binding.depth > depth)
            .is_some()
        {}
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
