//! Which namespace declarations BaseX shows in the text of a document, and in what order.

use std::io;

use super::declarations::Declared;
use super::markup::opening_length;
use super::serializer::escape_value;

/// Each declaration is looked up among all those in scope.
const MAX_DECLARATIONS: usize = 16_384;

#[derive(Clone)]
struct Binding {
    /// The element that has it lies inside this many others.
    depth: usize,
    prefix: Box<str>,
    uri: Box<str>,
    /// BaseX drops a declaration that repeats an outer one, unless its document made the database.
    is_stored: bool,
}

#[derive(Clone)]
pub struct Namespaces {
    pub is_added: bool,
    declared: Vec<Binding>,
    shown: Vec<Binding>,
    /// A declaration was left out of the text, so an element that uses it may have to show it.
    has_hidden: bool,
}

fn uri_in<'a>(bindings: &'a [Binding], prefix: &str) -> Option<&'a str> {
    let found = bindings.iter().rfind(|binding| *binding.prefix == *prefix);
    found.map(|binding| &*binding.uri)
}

fn at_depth(bindings: &[Binding], depth: usize) -> &[Binding] {
    let inner = &bindings[bindings.partition_point(|binding| binding.depth < depth)..];
    &inner[..inner.partition_point(|binding| binding.depth == depth)]
}

impl Namespaces {
    pub fn new(is_added: bool) -> Self {
        Self {
            is_added,
            declared: Vec::new(),
            shown: Vec::new(),
            has_hidden: false,
        }
    }

    pub fn declare(&mut self, depth: usize, prefix: &str, uri: &str) -> io::Result<()> {
        if self.declared.len() == MAX_DECLARATIONS {
            return Err(io::Error::other(format!(
                "over {MAX_DECLARATIONS} namespace declarations are in scope"
            )));
        }
        self.declared.push(Binding {
            depth,
            prefix: prefix.into(),
            uri: uri.into(),
            is_stored: !self.is_added || uri_in(&self.declared, prefix) != Some(uri),
        });
        Ok(())
    }

    #[inline]
    pub fn leave(&mut self, depth: usize) {
        while self.declared.pop_if(|own| own.depth == depth).is_some() {}
        while self.shown.pop_if(|own| own.depth == depth).is_some() {}
    }

    #[inline]
    pub fn may_show(&self, depth: usize) -> bool {
        self.has_hidden || self.declared.last().is_some_and(|last| last.depth == depth)
    }

    /// What the source declares on the open element at this depth, if its tag at `offset` shows
    /// anything else.
    pub fn declared_at(&self, depth: usize, offset: usize) -> Option<Declared> {
        let [declared, shown] = [&self.declared, &self.shown].map(|all| at_depth(all, depth));
        let is_same = |(one, other): (&Binding, &Binding)| one.prefix == other.prefix;
        if declared.len() == shown.len() && declared.iter().zip(shown).all(is_same) {
            return None;
        }
        let mut source = Vec::new();
        write_all(declared, &mut source);
        Some(Declared { offset, source })
    }

    /// Puts the innermost element's declarations into its tag, which begins at `start` and ends the text.
    pub fn show(&mut self, depth: usize, text: &mut Vec<u8>, start: usize) {
        let name_end = start + opening_length(&text[start..]);
        let name = str::from_utf8(&text[start + 1..name_end]).unwrap_or_default();
        let own = name.split_once(':').map_or("", |(prefix, _)| prefix);
        // To BaseX, an `xml:` element has the empty URI.
        let own_uri = uri_in(&self.declared, own).unwrap_or_default();
        let stored = at_depth(&self.declared, depth).iter();
        let stored = stored.filter(|binding| binding.is_stored);
        let stored = stored.map(|binding| (&*binding.prefix, &*binding.uri));
        for (place, (prefix, uri)) in [(own, own_uri)].into_iter().chain(stored).enumerate() {
            if uri_in(&self.shown, prefix).unwrap_or_default() == uri {
                continue;
            }
            // BaseX puts the element's URI in its set of the prefixes that it has written.
            match place > 0 && prefix == own_uri {
                true => self.has_hidden = true,
                false => self.shown.push(Binding {
                    depth,
                    prefix: prefix.into(),
                    uri: uri.into(),
                    is_stored: true,
                }),
            }
        }
        let attributes = text.split_off(name_end);
        self.write_shown(depth, text);
        text.extend(attributes);
    }

    pub fn write_shown(&self, depth: usize, text: &mut Vec<u8>) {
        write_all(at_depth(&self.shown, depth), text);
    }
}

fn write_all(bindings: &[Binding], text: &mut Vec<u8>) {
    for Binding { prefix, uri, .. } in bindings {
        let colon = if prefix.is_empty() { "" } else { ":" };
        text.extend(format!(" xmlns{colon}{prefix}=\"").bytes());
        escape_value(uri.as_bytes(), text);
        text.push(b'"');
    }
}
