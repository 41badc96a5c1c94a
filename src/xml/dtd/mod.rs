//! What a DTD means for the content: general entities, attribute types and attribute defaults.
//!
//! `reader.rs` walks a DOCTYPE's subsets, and `declarations.rs` parses each declaration in them.
//! `files.rs` finds external entities among the files that came with the document. The result is a
//! `Dtd`, which is consulted for each reference and start tag of the content.

mod declarations;
mod files;
mod reader;

use std::collections::HashMap;
use std::sync::Arc;

pub use files::Files;
pub use reader::read;

use super::Result;
use super::attribute::Spaces;
use super::markup::{character_reference, reference_len};
use super::repair::{self, MENDS, html};
use super::scanner::{Replacement, Scanner};
use crate::findings::Kind;

#[derive(Default)]
pub struct Dtd {
    entities: HashMap<String, Entity>,
    attribute_lists: HashMap<String, AttributeList>,
    /// The first few DTD files that were named but not sent.
    missing_files: Vec<String>,
    /// The DTD file that the DOCTYPE led to.
    external_subset: Option<String>,
    standalone: bool,
    /// The DOCTYPE names a DTD of XHTML, whose entities are known without it.
    is_xhtml: bool,
}

struct Entity {
    content: Content,
    declared_in_file: bool,
}

enum Content {
    /// Text that means the same in content and in an attribute value, and needs no parsing.
    Plain(String),
    Markup(Arc<Replacement>),
    /// The identifier counts from the file at `base`, which has the declaration.
    External {
        base: Arc<str>,
        identifier: String,
    },
    Unparsed,
}

impl Dtd {
    /// Reads the reference at the cursor. Plain text goes to `sink`, and the scanner enters an
    /// entity that needs parsing. An attribute value has no `files`, as it may not use any.
    pub fn expand_reference(
        &self,
        scanner: &mut Scanner,
        files: Option<&mut Files<'_>>,
        mut sink: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        if repair::takes_bare_ampersand(scanner)? {
            return sink("&");
        }
        if scanner.eat("&#")? {
            return sink(character_reference(scanner)?.encode_utf8(&mut [0; 4]));
        }
        let len = reference_len(scanner)?;
        let reference = &scanner.rest()[..len];
        let name = &reference[1..len - 1];
        if let Some(text) = predefined(name) {
            scanner.advance(len);
            return sink(text);
        }
        let Some(entity) = self.entities.get(name) else {
            return self.undefined(scanner, len).and_then(sink);
        };
        let problem = match &entity.content {
            _ if self.standalone && entity.declared_in_file && !scanner.is_in_dtd_file() => {
                "is declared in a DTD file, but the document says standalone=\"yes\""
            }
            Content::Plain(text) => {
                scanner.advance(len);
                scanner.count_expansion(text.len())?;
                return sink(text);
            }
            Content::Markup(replacement) => {
                scanner.advance(len);
                return scanner.enter(replacement);
            }
            Content::External { base, identifier } => match files {
                Some(files) => return files.enter_entity(scanner, len, base, identifier),
                None => "is external, and an attribute value may not use such an entity",
            },
            Content::Unparsed => "is unparsed data (NDATA), which no reference may name",
        };
        Err(scanner.malformed(format_args!("the entity `{reference}` {problem}")))
    }

    /// Gives `None` unless the DTD changes something about this element's attributes.
    pub fn attributes_of(&self, element: &str) -> Option<&AttributeList> {
        let list = self.attribute_lists.get(element)?;
        (list.any_collapse || !list.defaults.is_empty()).then_some(list)
    }

    pub fn elements_with_attributes(&self) -> impl Iterator<Item = &str> {
        let names = self.attribute_lists.keys().map(String::as_str);
        names.filter(|name| self.attributes_of(name).is_some())
    }

    /// Reads a reference of this length to an entity that is not declared, and gives its text.
    #[cold]
    fn undefined(&self, scanner: &mut Scanner, len: usize) -> Result<&'static str> {
        let reference = scanner.rest()[..len].to_owned();
        let as_html = html::entity(&reference, self.is_xhtml);
        if let Some(text) = as_html.filter(|_| self.is_xhtml || scanner.is_repairing()) {
            if !self.is_xhtml {
                scanner.note(Kind::HtmlEntity, 0, &reference);
            }
            scanner.advance(len);
            return Ok(text);
        }
        let cause = match (self.missing_files.as_slice(), &self.external_subset) {
            ([], Some(file)) => format!(" in the DOCTYPE or in {file}"),
            ([], None) => ", and no DOCTYPE names a DTD that could define it".to_owned(),
            (missing, _) => format!(
                "; send the missing DTD with the document: {}",
                missing.join(", ")
            ),
        };
        let remedy = as_html.map_or("", |_| MENDS);
        Err(scanner.malformed(format_args!(
            "the entity `{reference}` is not defined{cause}{remedy}"
        )))
    }
}

fn predefined(name: &str) -> Option<&'static str> {
    Some(match name {
        "amp" => "&",
        "lt" => "<",
        "gt" => ">",
        "quot" => "\"",
        "apos" => "'",
        _ => return None,
    })
}

/// The declared attributes of one element type.
#[derive(Default)]
pub struct AttributeList {
    declared: HashMap<String, Declared>,
    /// The name and value of each default, in the order of declaration.
    defaults: Vec<(String, String)>,
    any_collapse: bool,
}

struct Declared {
    spaces: Spaces,
    default_index: Option<usize>,
}

impl AttributeList {
    /// The first declaration of a name is the one that counts.
    fn declare(&mut self, name: String, spaces: Spaces, default: Option<String>) {
        if self.declared.contains_key(&name) {
            return;
        }
        let default_index = default.map(|value| {
            self.defaults.push((name.clone(), value));
            self.defaults.len() - 1
        });
        self.any_collapse |= spaces == Spaces::Collapse;
        let declared = Declared {
            spaces,
            default_index,
        };
        self.declared.insert(name, declared);
    }

    pub fn spaces(&self, name: &str) -> Spaces {
        let declared = self.declared.get(name);
        declared.map_or(Spaces::Keep, |declared| declared.spaces)
    }

    /// The name and value of each default that a tag with the `given` attributes needs.
    pub fn defaults_except<'g>(
        &self,
        given: impl Iterator<Item = &'g str>,
    ) -> Vec<&(String, String)> {
        if self.defaults.is_empty() {
            return Vec::new();
        }
        let mut needed: Vec<_> = self.defaults.iter().map(Some).collect();
        for index in given.filter_map(|name| self.declared.get(name)?.default_index) {
            needed[index] = None;
        }
        needed.into_iter().flatten().collect()
    }
}
