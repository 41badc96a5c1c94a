//! Reads start and end tags, and keeps the stack of open elements.
//!
//! This file takes any tag, and makes every check. `tag/plain.rs` is a shortcut for ordinary tags
//! whose names have passed here before, which `tag/known.rs` remembers.

mod known;
mod plain;

use std::ops::Range;

use super::attribute::{Spaces, collect_value, read_value};
use super::chars::is_name_start;
use super::dtd::{AttributeList, Dtd};
use super::limits::{ATTRIBUTES, NAMESPACE_URI_BYTES, NESTING};
use super::markup::require_storable;
use super::namespaces::{Namespaces, declared_prefix};
use super::scanner::Scanner;
use super::{Error, Handler, Result, Vocabulary, repair};
pub use known::KnownNames;
use known::Role;

struct OpenElement {
    /// The name is a known one, or else it is in `open_names`.
    number: Option<u16>,
    name_start: usize,
    line: u64,
    namespace_mark: usize,
    entity_depth: usize,
}

/// What the content of an element depends on.
pub struct Scope {
    depth: usize,
    namespaces: Namespaces,
}

pub struct Tags<'a> {
    pub vocabulary: &'a mut Vocabulary,
    open: Vec<OpenElement>,
    /// The names of the open elements, end to end.
    open_names: String,
    attributes: Attributes,
    plain_attributes: Vec<plain::Attribute>,
    namespaces: Namespaces,
}

impl<'a> Tags<'a> {
    pub fn new(vocabulary: &'a mut Vocabulary) -> Self {
        vocabulary.known.forget_prefixed();
        Self {
            vocabulary,
            open: Vec::new(),
            open_names: String::new(),
            attributes: Attributes::default(),
            plain_attributes: Vec::new(),
            namespaces: Namespaces::default(),
        }
    }

    /// An element that was plain in earlier documents may have defaults in this one.
    pub fn heed(&mut self, dtd: &Dtd) {
        for name in dtd.elements_with_attributes() {
            self.vocabulary.known.forget(name);
        }
    }

    /// Counts the name of an element that is not in the file.
    pub fn count_name(&mut self, scanner: &Scanner, name: &str) -> Result<()> {
        (self.vocabulary.element(name)).map_err(|message| scanner.limit(message))
    }

    /// The number of open elements.
    #[inline]
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    pub fn scope(&self) -> Scope {
        Scope {
            depth: self.depth(),
            namespaces: self.namespaces.clone(),
        }
    }

    /// Starts inside elements that no end tag can close.
    pub fn inside(scope: Scope, vocabulary: &'a mut Vocabulary) -> Self {
        let outer = |_| OpenElement {
            number: None,
            name_start: 0,
            line: 0,
            namespace_mark: scope.namespaces.mark(),
            entity_depth: 0,
        };
        Self {
            open: (0..scope.depth).map(outer).collect(),
            open_names: "<".to_owned(),
            namespaces: scope.namespaces,
            ..Self::new(vocabulary)
        }
    }

    /// Reads the start tag or empty-element tag at the cursor.
    pub fn start(
        &mut self,
        scanner: &mut Scanner,
        handler: &mut dyn Handler,
        dtd: &Dtd,
    ) -> Result<()> {
        if self.open.len() == NESTING {
            return Err(scanner.limit(format_args!(
                "elements nest deeper than the limit of {NESTING}"
            )));
        }
        let len = scanner.token_len(1)?;
        if !scanner.rest()[1..].starts_with(is_name_start) {
            return Err(
                scanner.malformed("no element name follows this `<`; write a bare `<` as `&lt;`")
            );
        }
        let element = OpenElement {
            number: None,
            name_start: self.open_names.len(),
            line: scanner.line(),
            namespace_mark: self.namespaces.mark(),
            entity_depth: scanner.depth(),
        };
        let name = &scanner.take(1 + len)[1..];
        handler.start_element(name.into()).map_err(Error::Write)?;
        self.open_names.push_str(name);
        let declared = dtd.attributes_of(name);

        self.attributes.clear();
        self.read_attributes(scanner, handler, dtd, declared)?;
        if let Some(declared) = declared {
            self.add_defaults(scanner, handler, declared)?;
        }
        let name = &self.open_names[element.name_start..];
        if name.starts_with("xmlns:") {
            return Err(scanner.malformed("an element may not have the prefix `xmlns`"));
        }
        require_storable(scanner, name)?;
        self.namespaces.resolve(scanner, name)?;
        self.attributes.check(scanner, &self.namespaces)?;

        let too_many = |message: String| scanner.limit(message);
        self.vocabulary.element(name).map_err(too_many)?;
        if declared.is_none() {
            self.vocabulary.known.learn(name, Role::Element);
        }
        for attribute in self
            .attributes
            .names()
            .filter(|name| declared_prefix(name).is_none())
        {
            self.vocabulary.attribute(attribute).map_err(too_many)?;
            self.vocabulary.known.learn(attribute, Role::Attribute);
        }

        self.open.push(element);
        if scanner.eat(">")? {
            return handler.end_start_tag(false).map_err(Error::Write);
        }
        scanner.expect("/>", "to end the tag")?;
        handler.end_start_tag(true).map_err(Error::Write)?;
        self.close(handler)
    }

    /// Reads the end tag at the cursor.
    pub fn end(&mut self, scanner: &mut Scanner, handler: &mut dyn Handler) -> Result<()> {
        let len = scanner.token_len(2)?;
        let name = &scanner.rest()[2..2 + len];
        let Some(element) = self.open.last() else {
            return Err(scanner.malformed(format_args!("`</{name}>` has no start tag")));
        };
        if name != self.name_of(element) {
            let open = self.innermost();
            return Err(scanner.malformed(format_args!("`</{name}>` does not match {open}")));
        }
        if element.entity_depth != scanner.depth() {
            return Err(scanner.malformed(format_args!(
                "`</{name}>` ends an element that began outside the entity"
            )));
        }
        scanner.advance(2 + len);
        scanner.skip_space()?;
        scanner.expect(">", "to finish the end tag")?;
        self.close(handler)
    }

    /// The error to give if the document or the entity ends here, with an element of its own open.
    pub fn unclosed(&self, scanner: &Scanner) -> Option<Error> {
        let element = self.open.last()?;
        (element.entity_depth == scanner.depth()).then(|| scanner.cut(self.innermost()))
    }

    /// The element must be the innermost.
    fn name_of(&self, element: &OpenElement) -> &str {
        match element.number {
            Some(number) => &self.vocabulary.known.get(number).text,
            None => &self.open_names[element.name_start..],
        }
    }

    fn innermost(&self) -> String {
        self.open.last().map_or_else(String::new, |element| {
            format!("`<{}>` from line {}", self.name_of(element), element.line)
        })
    }

    fn close(&mut self, handler: &mut dyn Handler) -> Result<()> {
        if let Some(element) = self.open.pop() {
            (handler.end_element(self.name_of(&element))).map_err(Error::Write)?;
            self.open_names.truncate(element.name_start);
            if element.namespace_mark != self.namespaces.mark() {
                self.namespaces.restore(element.namespace_mark);
                self.vocabulary.known.forget_prefixed();
            }
        }
        Ok(())
    }

    fn read_attributes(
        &mut self,
        scanner: &mut Scanner,
        handler: &mut dyn Handler,
        dtd: &Dtd,
        declared: Option<&AttributeList>,
    ) -> Result<()> {
        loop {
            let spaced = scanner.skip_space()?;
            if matches!(scanner.peek()?, Some(b'>' | b'/')) {
                return Ok(());
            }
            if !spaced {
                return Err(scanner.expected("a space, `>` or `/>`"));
            }
            let len = scanner.name_len("an attribute name, `>` or `/>`")?;
            let name = self.attributes.add(scanner, &scanner.rest()[..len])?;
            scanner.advance(len);
            scanner.skip_space()?;
            scanner.expect("=", "and a value after the attribute name")?;
            scanner.skip_space()?;
            let spaces = declared.map_or(Spaces::Keep, |list| list.spaces(name));
            if let Some(prefix) = declared_prefix(name).map(String::from) {
                let uri = collect_value(scanner, dtd, spaces, NAMESPACE_URI_BYTES)?;
                self.declare(scanner, handler, &prefix, &uri)?;
            } else {
                handler.start_attribute(name.into()).map_err(Error::Write)?;
                let sink = |piece: &str| handler.value(piece.as_bytes()).map_err(Error::Write);
                read_value(scanner, dtd, spaces, sink)?;
                handler.end_attribute().map_err(Error::Write)?;
            }
        }
    }

    fn add_defaults(
        &mut self,
        scanner: &mut Scanner,
        handler: &mut dyn Handler,
        declared: &AttributeList,
    ) -> Result<()> {
        for (name, value) in declared.defaults_except(self.attributes.names()) {
            scanner.count_expansion(name.len() + value.len() + " =\"\"".len())?;
            self.attributes.add(scanner, name)?;
            match declared_prefix(name) {
                Some(prefix) => self.declare(scanner, handler, prefix, value)?,
                None => (handler.start_attribute(name.as_str().into()))
                    .and_then(|()| handler.value(value.as_bytes()))
                    .and_then(|()| handler.end_attribute())
                    .map_err(Error::Write)?,
            }
        }
        Ok(())
    }

    fn declare(
        &mut self,
        scanner: &mut Scanner,
        handler: &mut dyn Handler,
        prefix: &str,
        uri: &str,
    ) -> Result<()> {
        let is_ending = uri.is_empty() && !prefix.is_empty();
        let was_bound = is_ending && self.namespaces.is_bound(prefix);
        self.namespaces.declare(scanner, prefix, uri)?;
        if is_ending {
            self.vocabulary.known.forget_prefixed();
            return match was_bound {
                true => repair::keep_prefix(scanner, prefix),
                false => Ok(()),
            };
        }
        (self.vocabulary.namespace(uri)).map_err(|message| scanner.limit(message))?;
        // `xmlns:xml` declares nothing. BaseX's SAX parser drops it, and its internal parser would not.
        match prefix {
            "xml" => Ok(()),
            _ => handler.declaration(prefix, uri).map_err(Error::Write),
        }
    }
}

/// The attribute names of one tag. They are checked at its end, when all prefixes are known.
#[derive(Default)]
struct Attributes {
    text: String,
    spans: Vec<Range<usize>>,
}

impl Attributes {
    fn clear(&mut self) {
        self.text.clear();
        self.spans.clear();
    }

    /// Stores a name and gives the stored copy, which outlives the scanner's window.
    fn add(&mut self, scanner: &Scanner, name: &str) -> Result<&str> {
        if self.spans.len() == ATTRIBUTES {
            return Err(scanner.limit(format_args!(
                "an element has more than the limit of {ATTRIBUTES} attributes"
            )));
        }
        require_storable(scanner, name)?;
        let start = self.text.len();
        self.text.push_str(name);
        self.spans.push(start..self.text.len());
        Ok(&self.text[start..])
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.spans.iter().map(|span| &self.text[span.clone()])
    }

    fn check(&self, scanner: &Scanner, namespaces: &Namespaces) -> Result<()> {
        if self.spans.len() < 2 {
            let resolve = |name| namespaces.resolve(scanner, name).map(drop);
            return self.names().try_for_each(resolve);
        }
        let mut resolved = Vec::with_capacity(self.spans.len());
        for name in self.names() {
            resolved.push((namespaces.resolve(scanner, name)?, name));
        }
        resolved.sort_unstable();
        let Some(pair) = resolved.windows(2).find(|pair| pair[0].0 == pair[1].0) else {
            return Ok(());
        };
        let (first, second) = (pair[0].1, pair[1].1);
        Err(scanner.malformed(if first == second {
            format!("the attribute `{first}` occurs twice in this tag")
        } else {
            format!("`{first}` and `{second}` are the same attribute: their prefixes share a URI")
        }))
    }
}
