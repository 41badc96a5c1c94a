//! Copies start and end tags, and keeps the stack of open elements.

use std::ops::Range;

use super::attribute::{Spaces, collect_value, read_value};
use super::chars::is_name_start;
use super::dtd::{AttributeList, Dtd};
use super::limits::{ATTRIBUTES, NAMESPACE_URI_BYTES, NESTING};
use super::markup::require_storable;
use super::namespaces::{Namespaces, declared_prefix};
use super::output::Output;
use super::scanner::Scanner;
use super::{Error, Result};

struct OpenElement {
    name_start: usize,
    line: u64,
    namespace_mark: usize,
    entity_depth: usize,
}

#[derive(Default)]
pub struct Tags {
    open: Vec<OpenElement>,
    /// The names of the open elements, end to end.
    open_names: String,
    attributes: Attributes,
    namespaces: Namespaces,
}

impl Tags {
    pub fn any_open(&self) -> bool {
        !self.open.is_empty()
    }

    /// Copies the start tag or empty-element tag at the cursor.
    pub fn start(&mut self, scanner: &mut Scanner, output: &mut Output, dtd: &Dtd) -> Result<()> {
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
            name_start: self.open_names.len(),
            line: scanner.line(),
            namespace_mark: self.namespaces.mark(),
            entity_depth: scanner.depth(),
        };
        let opening = scanner.take(1 + len);
        output.raw(opening)?;
        self.open_names.push_str(&opening[1..]);
        let declared = dtd.attributes_of(&opening[1..]);

        self.attributes.clear();
        self.copy_attributes(scanner, output, dtd, declared)?;
        if let Some(declared) = declared {
            self.add_defaults(scanner, output, declared)?;
        }
        let name = &self.open_names[element.name_start..];
        if name.starts_with("xmlns:") {
            return Err(scanner.malformed("an element may not have the prefix `xmlns`"));
        }
        require_storable(scanner, name)?;
        self.namespaces.resolve(scanner, name)?;
        self.attributes.check(scanner, &self.namespaces)?;

        let too_many = |message: String| scanner.limit(message);
        output.vocabulary.element(name).map_err(too_many)?;
        for attribute in self
            .attributes
            .names()
            .filter(|name| declared_prefix(name).is_none())
        {
            output.vocabulary.attribute(attribute).map_err(too_many)?;
        }
        let prefixes = self.attributes.names().filter_map(declared_prefix);
        output.report_element(prefixes.filter(|&prefix| prefix != "xml"))?;

        self.open.push(element);
        if scanner.eat(">")? {
            return output.raw(">");
        }
        scanner.expect("/>", "to end the tag")?;
        self.close();
        output.raw("/>")
    }

    /// Copies the end tag at the cursor.
    pub fn end(&mut self, scanner: &mut Scanner, output: &mut Output) -> Result<()> {
        let len = scanner.token_len(2)?;
        let name = &scanner.rest()[2..2 + len];
        let Some(element) = self.open.last() else {
            return Err(scanner.malformed(format_args!("`</{name}>` has no start tag")));
        };
        if name != &self.open_names[element.name_start..] {
            let open = self.innermost();
            return Err(scanner.malformed(format_args!("`</{name}>` does not match {open}")));
        }
        if element.entity_depth != scanner.depth() {
            return Err(scanner.malformed(format_args!(
                "`</{name}>` ends an element that began outside the entity"
            )));
        }
        output.raw(scanner.take(2 + len))?;
        scanner.skip_space()?;
        scanner.expect(">", "to finish the end tag")?;
        self.close();
        output.raw(">")
    }

    /// The error to give if the document or the entity ends here, with an element of its own open.
    pub fn unclosed(&self, scanner: &Scanner) -> Option<Error> {
        let element = self.open.last()?;
        (element.entity_depth == scanner.depth()).then(|| scanner.cut(self.innermost()))
    }

    fn innermost(&self) -> String {
        self.open.last().map_or_else(String::new, |element| {
            let name = &self.open_names[element.name_start..];
            format!("`<{name}>` from line {}", element.line)
        })
    }

    fn close(&mut self) {
        if let Some(element) = self.open.pop() {
            self.open_names.truncate(element.name_start);
            self.namespaces.restore(element.namespace_mark);
        }
    }

    fn copy_attributes(
        &mut self,
        scanner: &mut Scanner,
        output: &mut Output,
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
            if let Some(prefix) = declared_prefix(name) {
                let uri = collect_value(scanner, dtd, spaces, NAMESPACE_URI_BYTES)?;
                self.namespaces.declare(scanner, prefix, &uri)?;
                output
                    .vocabulary
                    .namespace(&uri)
                    .map_err(|message| scanner.limit(message))?;
                write_attribute(output, name, &uri)?;
            } else {
                open_attribute(output, name)?;
                read_value(scanner, dtd, spaces, |piece| output.value(piece))?;
                output.raw("\"")?;
            }
        }
    }

    fn add_defaults(
        &mut self,
        scanner: &mut Scanner,
        output: &mut Output,
        declared: &AttributeList,
    ) -> Result<()> {
        for (name, value) in declared.defaults_except(self.attributes.names()) {
            scanner.count_expansion(name.len() + value.len() + " =\"\"".len())?;
            self.attributes.add(scanner, name)?;
            if let Some(prefix) = declared_prefix(name) {
                self.namespaces.declare(scanner, prefix, value)?;
                output
                    .vocabulary
                    .namespace(value)
                    .map_err(|message| scanner.limit(message))?;
            }
            write_attribute(output, name, value)?;
        }
        Ok(())
    }
}

fn open_attribute(output: &mut Output, name: &str) -> Result<()> {
    output.raw(" ")?;
    output.raw(name)?;
    output.raw("=\"")
}

fn write_attribute(output: &mut Output, name: &str, value: &str) -> Result<()> {
    // `xmlns:xml` declares nothing. BaseX's SAX parser drops it, and its internal parser would not.
    if name == "xmlns:xml" {
        return Ok(());
    }
    open_attribute(output, name)?;
    output.value(value)?;
    output.raw("\"")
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
