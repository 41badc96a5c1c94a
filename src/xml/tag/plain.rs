//! The shortcut for most of a document: text with no reference, and tags with known names.
//!
//! It takes a piece of markup only if that is whole, in the window and surely well-formed. It leaves
//! anything else untouched for the general reader, which alone words the errors.

use std::io;
use std::ops::Range;

use super::known::{KnownNames, Role};
use super::{OpenElement, Tags};
use crate::xml::chars::{is_space, position_of};
use crate::xml::limits::NESTING;
use crate::xml::scanner::Scanner;
use crate::xml::{Error, Handler, Name, Result};

/// Each attribute is compared with all before it.
const MAX_ATTRIBUTES: usize = 32;

pub struct Attribute {
    number: u16,
    local_hash: u64,
    value: Range<usize>,
}

struct StartTag {
    number: u16,
    length: usize,
    is_empty: bool,
}

impl Tags<'_> {
    /// Reads as far as the content is plain, and at most so many bytes. An element must be open.
    #[inline]
    pub fn read_plain(
        &mut self,
        scanner: &mut Scanner,
        handler: &mut impl Handler,
        most: usize,
    ) -> Result<()> {
        if scanner.depth() > 0 {
            return Ok(());
        }
        let mut fewest_open = self.open.len();
        let rest = scanner.rest().as_bytes();
        let run = self.plain_run(&rest[..most.min(rest.len())], handler, &mut fewest_open);
        let (length, mut passed) = (run.map_err(Error::Write)?, 0);
        // Only the elements that are still open need their lines, so the run noted offsets.
        for element in &mut self.open[fewest_open..] {
            let offset = element.line as usize;
            scanner.advance(offset - std::mem::replace(&mut passed, offset));
            element.line = scanner.line();
        }
        scanner.advance(length - passed);
        Ok(())
    }

    /// Gives the length that it has read.
    fn plain_run(
        &mut self,
        bytes: &[u8],
        handler: &mut impl Handler,
        fewest_open: &mut usize,
    ) -> io::Result<usize> {
        let (known, mut rest) = (&self.vocabulary.known, bytes);
        let name = |number: u16| Name {
            text: &known.get(number).text,
            number: Some(number),
        };
        loop {
            let (text, tag) = rest.split_at(position_of(rest, *b"<&>"));
            // A `>` may complete a `]]>`, and so may the next window.
            if !matches!(tag, [b'<' | b'&', ..]) {
                break;
            }
            if !text.is_empty() {
                handler.text(text)?;
            }
            rest = tag;
            if let [b'<', b'/', after @ ..] = tag {
                let open = self.open.last().and_then(|element| element.number);
                let Some(element) = open.map(|number| known.get(number)) else {
                    break;
                };
                if !element.is_closed_by(after) {
                    break;
                }
                handler.end_element(&element.text)?;
                self.open.pop();
                *fewest_open = self.open.len().min(*fewest_open);
                rest = &after[element.text.len() + 1..];
                continue;
            }
            let start = start_tag(tag, known, &mut self.plain_attributes);
            let Some(start) = start.filter(|_| self.open.len() < NESTING) else {
                break;
            };
            let element = name(start.number);
            handler.start_element(element)?;
            for attribute in &self.plain_attributes {
                handler.start_attribute(name(attribute.number))?;
                handler.value(&tag[attribute.value.clone()])?;
                handler.end_attribute()?;
            }
            handler.end_start_tag(start.is_empty)?;
            match start.is_empty {
                true => handler.end_element(element.text)?,
                false => self.open.push(OpenElement {
                    number: element.number,
                    name_start: self.open_names.len(),
                    line: (bytes.len() - tag.len()) as u64,
                    namespace_mark: self.namespaces.mark(),
                    entity_depth: 0,
                }),
            }
            rest = &tag[start.length..];
        }
        Ok(bytes.len() - rest.len())
    }
}

#[inline(always)]
fn start_tag(tag: &[u8], known: &KnownNames, attributes: &mut Vec<Attribute>) -> Option<StartTag> {
    let (number, element) = known.plain_at(tag.strip_prefix(b"<")?, Role::Element)?;
    let mut at = 1 + element.text.len();
    attributes.clear();
    loop {
        let before_space = at;
        while is_space(*tag.get(at)?) {
            at += 1;
        }
        let is_empty = tag[at] == b'/';
        if *tag.get(at + usize::from(is_empty))? == b'>' {
            return Some(StartTag {
                number,
                length: at + usize::from(is_empty) + 1,
                is_empty,
            });
        }
        let (number, name) = known.plain_at(&tag[at..], Role::Attribute)?;
        let [b'=', quote @ (b'"' | b'\''), value @ ..] = &tag[at + name.text.len()..] else {
            return None;
        };
        let length = position_of(value, [*quote, b'<', b'&', b'\t', b'\n']);
        if at == before_space
            || value.get(length) != Some(quote)
            || attributes.len() == MAX_ATTRIBUTES
            || (attributes.iter()).any(|other| other.local_hash == name.local_hash)
        {
            return None;
        }
        let start = tag.len() - value.len();
        attributes.push(Attribute {
            number,
            local_hash: name.local_hash,
            value: start..start + length,
        });
        at = start + length + 1;
    }
}
