//! Reads XML into a tree of its paths, which says what occurs at each. Its memory is bounded.

use std::io;
use std::ops::Range;

use indexmap::IndexSet;

use super::typing::{MAX_VALUE_BYTES, Typing};
use crate::exec::columns::MAX_DEPTH;
use crate::hashing::HashMap;
use crate::xml::{Handler, Misc, Name};
use crate::xpath::XML_URI;

const MAX_PATHS: usize = 100_000;
const SAMPLE_CHARACTERS: usize = 60;
/// In an answer as XML, a row lies within `results` and `item`.
const ROW_LEVEL: usize = 3;

#[derive(Default)]
pub struct Path {
    /// It is spelled as it was first seen, with any prefix.
    pub name: String,
    pub uri: String,
    pub is_attribute: bool,
    pub parent: usize,
    pub depth: usize,
    /// Attributes are among them. They are in the order in which they were first seen.
    pub children: Vec<usize>,
    pub count: u64,
    /// Some element has more than one of these.
    pub repeats: bool,
    /// Some element has text that is not blank, and no element beside it.
    pub has_text: bool,
    /// Some element has both.
    pub is_mixed: bool,
    /// Paths below it are missing, because of a limit.
    pub is_cut: bool,
    /// Whitespace at either end is one space.
    pub sample: Option<String>,
    pub(super) typing: Typing,
    /// This was its parent's count when it last occurred.
    last_seen_in: u64,
}

struct Open {
    path: Option<usize>,
    /// So many bindings were in scope before its own.
    bindings: usize,
    has_text: bool,
    has_elements: bool,
}

#[derive(Default)]
pub struct Survey {
    /// The first stands for all rows, or for all documents.
    pub paths: Vec<Path>,
    /// Some rows are elements whose names are not the first's.
    pub has_other_names: bool,
    pub has_element_rows: bool,
    is_of_rows: bool,
    /// A key has the parent's number, that of the namespace, whether it is an attribute, and the local name.
    numbers: HashMap<Box<[u8]>, usize>,
    key: Vec<u8>,
    uris: IndexSet<String>,
    bindings: Vec<(String, usize)>,
    open: Vec<Open>,
    /// Names can only be resolved at the end of their tag, so its names and values wait here.
    tag: Vec<u8>,
    name_length: usize,
    attributes: Vec<(Range<usize>, usize)>,
    /// This is the start of the text since the last tag.
    text: Vec<u8>,
}

impl Path {
    pub fn local(&self) -> &str {
        self.name.rsplit(':').next().unwrap_or_default()
    }

    fn add_value(&mut self, value: &[u8]) {
        self.typing.add(value);
        if self.sample.is_none() && !value.trim_ascii().is_empty() {
            let text = value.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            let words = Vec::from_iter(text.split_ascii_whitespace()).join(" ");
            let shown: String = words.chars().take(SAMPLE_CHARACTERS).collect();
            let is_whole = shown == words && value.len() <= MAX_VALUE_BYTES;
            let has_spaces = [
                text.trim_ascii_start() != text,
                is_whole && text.trim_ascii_end() != text,
            ];
            let [before, after] = has_spaces.map(|has| if has { " " } else { "" });
            self.sample = Some([before, shown.trim_end(), after].concat());
        }
    }
}

/// Keeps one byte more than a typed value can have, to show that there was more.
#[inline]
fn keep_start(piece: &[u8], kept: usize, out: &mut Vec<u8>) {
    let room = (MAX_VALUE_BYTES + 1).saturating_sub(kept);
    out.extend_from_slice(&piece[..piece.len().min(room)]);
}

impl Survey {
    pub fn of_documents() -> Self {
        Self {
            paths: vec![Path::default()],
            uris: IndexSet::from([String::new(), XML_URI.to_owned()]),
            bindings: vec![(String::new(), 0), ("xml".to_owned(), 1)],
            ..Self::default()
        }
    }

    pub(super) fn of_rows() -> Self {
        Self {
            is_of_rows: true,
            ..Self::of_documents()
        }
    }

    /// Gives the namespace's number and the local name.
    #[inline]
    fn resolve<'n>(&self, name: &'n [u8], is_attribute: bool) -> (usize, &'n [u8]) {
        let (prefix, local) = match name.iter().position(|&byte| byte == b':') {
            Some(colon) => (&name[..colon], &name[colon + 1..]),
            None if is_attribute => return (0, name),
            None => (&name[..0], name),
        };
        let binding = self
            .bindings
            .iter()
            .rfind(|(own, _)| own.as_bytes() == prefix);
        (binding.map_or(0, |(_, uri)| *uri), local)
    }

    fn enter_row(&mut self, name: &[u8]) {
        let (uri, _) = self.resolve(name, false);
        let row = &mut self.paths[0];
        if !std::mem::replace(&mut self.has_element_rows, true) {
            (row.name, row.uri) = (String::from_utf8_lossy(name).into(), self.uris[uri].clone());
        }
        self.has_other_names |= row.name.as_bytes() != name;
        row.count += 1;
    }

    /// Counts a child, and gives its path unless a limit keeps it out.
    #[inline]
    fn enter(&mut self, parent: usize, name: &[u8], is_attribute: bool) -> Option<usize> {
        let (uri, local) = self.resolve(name, is_attribute);
        self.key.clear();
        self.key.extend((parent as u32).to_le_bytes());
        self.key
            .extend((2 * uri as u32 + u32::from(is_attribute)).to_le_bytes());
        self.key.extend_from_slice(local);
        let number = match self.numbers.get(&self.key[..]) {
            Some(&number) => number,
            None => self.add_path(parent, name, uri, is_attribute)?,
        };
        let owner = self.paths[parent].count;
        let path = &mut self.paths[number];
        path.repeats |= std::mem::replace(&mut path.last_seen_in, owner) == owner;
        path.count += 1;
        Some(number)
    }

    #[cold]
    fn add_path(
        &mut self,
        parent: usize,
        name: &[u8],
        uri: usize,
        is_attribute: bool,
    ) -> Option<usize> {
        let (number, depth) = (self.paths.len(), self.paths[parent].depth + 1);
        if number == MAX_PATHS || self.is_of_rows && depth > MAX_DEPTH {
            self.paths[parent].is_cut = true;
            return None;
        }
        self.numbers.insert(self.key[..].into(), number);
        self.paths[parent].children.push(number);
        self.paths.push(Path {
            name: String::from_utf8_lossy(name).into(),
            uri: self.uris[uri].clone(),
            is_attribute,
            parent,
            depth,
            ..Path::default()
        });
        Some(number)
    }
}

impl Handler for Survey {
    #[inline]
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        if let Some(parent) = self.open.last_mut() {
            parent.has_elements = true;
        }
        self.open.push(Open {
            path: None,
            bindings: self.bindings.len(),
            has_text: false,
            has_elements: false,
        });
        self.tag.clear();
        self.tag.extend_from_slice(name.text.as_bytes());
        self.name_length = self.tag.len();
        self.attributes.clear();
        self.text.clear();
        Ok(())
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        let number = match self.uris.get_index_of(uri) {
            Some(number) => number,
            None if self.uris.len() < MAX_PATHS => self.uris.insert_full(uri.to_owned()).0,
            None => {
                return Err(io::Error::other(format!(
                    "it has over {MAX_PATHS} namespaces"
                )));
            }
        };
        self.bindings.push((prefix.to_owned(), number));
        Ok(())
    }

    #[inline]
    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        let start = self.tag.len();
        self.tag.extend_from_slice(name.text.as_bytes());
        self.attributes
            .push((start..self.tag.len(), self.tag.len()));
        Ok(())
    }

    #[inline]
    fn value(&mut self, piece: &[u8]) -> io::Result<()> {
        if let Some((name, end)) = self.attributes.last_mut() {
            keep_start(piece, *end - name.end, &mut self.tag);
            *end = self.tag.len();
        }
        Ok(())
    }

    fn end_attribute(&mut self) -> io::Result<()> {
        Ok(())
    }

    #[inline]
    fn end_start_tag(&mut self, _: bool) -> io::Result<()> {
        let (tag, level) = (std::mem::take(&mut self.tag), self.open.len());
        let name = &tag[..self.name_length];
        let path = match (self.is_of_rows, level) {
            (true, ..ROW_LEVEL) => None,
            (true, ROW_LEVEL) => {
                self.enter_row(name);
                Some(0)
            }
            (false, 1) => {
                self.paths[0].count += 1;
                self.enter(0, name, false)
            }
            _ => (self.open[level - 2].path).and_then(|parent| self.enter(parent, name, false)),
        };
        self.open[level - 1].path = path;
        for place in 0..self.attributes.len() {
            let (name, end) = self.attributes[place].clone();
            if let Some(own) = path.and_then(|owner| self.enter(owner, &tag[name.clone()], true)) {
                self.paths[own].add_value(&tag[name.end..end]);
            }
        }
        self.tag = tag;
        Ok(())
    }

    #[inline]
    fn text(&mut self, piece: &[u8]) -> io::Result<()> {
        if let Some(open) = self.open.last_mut() {
            open.has_text = open.has_text || !piece.trim_ascii_start().is_empty();
            if !open.has_elements {
                keep_start(piece, self.text.len(), &mut self.text);
            }
        }
        Ok(())
    }

    #[inline]
    fn end_element(&mut self, _: &str) -> io::Result<()> {
        let Some(open) = self.open.pop() else {
            return Ok(());
        };
        self.bindings.truncate(open.bindings);
        let is_bare_item =
            self.is_of_rows && self.open.len() + 2 == ROW_LEVEL && !open.has_elements;
        if let Some(number) = open.path.or(is_bare_item.then_some(0)) {
            let path = &mut self.paths[number];
            match open.has_elements {
                true => path.is_mixed |= open.has_text,
                false => {
                    path.has_text |= open.has_text || is_bare_item;
                    path.add_value(&self.text);
                }
            }
        }
        Ok(())
    }

    /// A comment that is a row has a value, which the survey does not read.
    fn start_misc(&mut self, _: Misc<'_>) -> io::Result<()> {
        if self.is_of_rows && self.open.len() + 1 == ROW_LEVEL {
            self.paths[0].typing = Typing::Text;
        }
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
