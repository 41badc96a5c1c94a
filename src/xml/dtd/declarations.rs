//! The four kinds of declaration. Those of elements and notations are only checked.

use std::sync::Arc;

use super::reader::{Parameter, Reader};
use super::{Content, Entity};
use crate::xml::Result;
use crate::xml::attribute::{Spaces, collect_value};
use crate::xml::chars::{Stops, describe, is_public_id_char};
use crate::xml::limits::{DTD_BYTES, IDENTIFIER_BYTES};
use crate::xml::markup::{character_reference, colonless_name, reference_len};
use crate::xml::repair;
use crate::xml::scanner::{Origin, Replacement};

static ENTITY_VALUE_STOPS: Stops = Stops::at(b"\"'%&");

impl Reader<'_, '_> {
    pub fn declaration(&mut self) -> Result<()> {
        let body = if self.scanner.eat("<!ENTITY")? {
            Self::entity
        } else if self.scanner.eat("<!ATTLIST")? {
            Self::attribute_list
        } else if self.scanner.eat("<!ELEMENT")? {
            Self::element
        } else if self.scanner.eat("<!NOTATION")? {
            Self::notation
        } else {
            let what = "a declaration: `<!ENTITY`, `<!ATTLIST`, `<!ELEMENT` or `<!NOTATION`";
            return Err(self.scanner.expected(what));
        };
        self.require_space()?;
        body(self)?;
        self.space()?;
        self.scanner.expect(">", "to end the declaration")
    }

    /// The first declaration of a name is the one that counts.
    fn entity(&mut self) -> Result<()> {
        let is_parameter = self.scanner.eat("%")?;
        if is_parameter {
            self.require_space()?;
        }
        let name = colonless_name(self.scanner, "the name of an entity")?;
        self.require_space()?;
        if is_parameter {
            let parameter = self.parameter_definition(&name)?;
            self.require_end()?;
            if !self.incomplete {
                self.parameters.entry(name).or_insert(parameter);
            }
        } else {
            let entity = Entity {
                declared_in_file: self.scanner.is_in_dtd_file(),
                content: self.entity_definition(&name)?,
            };
            self.require_end()?;
            if !self.incomplete {
                self.dtd.entities.entry(name).or_insert(entity);
            }
        }
        Ok(())
    }

    /// A repair keeps an entity whose declaration lacks only its `>`, and none with a doubtful value.
    fn require_end(&mut self) -> Result<()> {
        self.space()?;
        match self.scanner.peek()? {
            Some(b'>' | b'<' | b']') => Ok(()),
            _ => Err(self.scanner.expected("`>` to end the declaration")),
        }
    }

    fn parameter_definition(&mut self, name: &str) -> Result<Parameter> {
        if self.at_quote()? {
            let text = self.entity_value()?;
            return Ok(Parameter::Internal(replacement('%', name, text)));
        }
        let base = self.base();
        let identifier = self.external_id()?.1.into();
        Ok(Parameter::External { base, identifier })
    }

    fn entity_definition(&mut self, name: &str) -> Result<Content> {
        if self.at_quote()? {
            let text = self.entity_value()?;
            if text.contains(['<', '>', '&', '\t', '\n', '\r']) {
                return Ok(Content::Markup(replacement('&', name, text)));
            }
            return Ok(Content::Plain(text));
        }
        let (base, (_, identifier)) = (self.base(), self.external_id()?);
        if !(self.space()? && self.scanner.eat("NDATA")?) {
            return Ok(Content::External { base, identifier });
        }
        self.require_space()?;
        self.name("the name of a notation")?;
        Ok(Content::Unparsed)
    }

    fn at_quote(&mut self) -> Result<bool> {
        Ok(matches!(self.scanner.peek()?, Some(b'"' | b'\'')))
    }

    /// Parameter entities and character references expand now, general entities when used.
    fn entity_value(&mut self) -> Result<String> {
        let quote = self.scanner.open_quote("an entity's value")?;
        let depth = self.scanner.depth();
        let mut value = String::new();
        loop {
            let len = ENTITY_VALUE_STOPS.split(self.scanner.rest()).0.len();
            value.push_str(self.scanner.take(len));
            self.check_size()?;
            match self.scanner.peek()? {
                Some(byte) if byte == quote && self.scanner.depth() == depth => {
                    self.scanner.advance(1);
                    return Ok(value);
                }
                Some(b'"' | b'\'') => value.push_str(self.scanner.take(1)),
                Some(b'%') => self.parameter_reference_in_declaration()?,
                Some(b'&') if repair::takes_bare_ampersand(self.scanner)? => {
                    value.push_str("&amp;")
                }
                Some(b'&') if self.scanner.eat("&#")? => {
                    value.push(character_reference(self.scanner)?);
                }
                Some(b'&') => {
                    let len = reference_len(self.scanner)?;
                    value.push_str(self.scanner.take(len));
                }
                Some(_) => {}
                None if self.scanner.depth() > depth => self.scanner.leave(),
                None => return Err(self.scanner.cut("an entity's value")),
            }
        }
    }

    /// Reads `SYSTEM "…"` or `PUBLIC "…" "…"`, and gives the public and the system identifier.
    pub fn external_id(&mut self) -> Result<(String, String)> {
        let public_id = if self.scanner.eat("PUBLIC")? {
            self.public_id()?
        } else if self.scanner.eat("SYSTEM")? {
            String::new()
        } else {
            return Err(self.scanner.expected("SYSTEM or PUBLIC"));
        };
        self.require_space()?;
        Ok((public_id, self.identifier("a system identifier", |_| true)?))
    }

    fn public_id(&mut self) -> Result<String> {
        self.require_space()?;
        self.identifier("a public identifier", is_public_id_char)
    }

    fn identifier(&mut self, what: &str, allows: fn(char) -> bool) -> Result<String> {
        let quote = self.scanner.open_quote(what)?;
        let mut identifier = String::new();
        while self.scanner.peek()? != Some(quote) {
            let next = self.scanner.rest().chars().next();
            let c = next.ok_or_else(|| self.scanner.cut(what))?;
            if !allows(c) {
                let message = format!("{what} may not hold {}", describe(c));
                return Err(self.scanner.malformed(message));
            }
            identifier.push_str(self.scanner.take(c.len_utf8()));
            if identifier.len() > IDENTIFIER_BYTES {
                return Err(self.scanner.limit(format_args!(
                    "{what} is longer than the limit of {IDENTIFIER_BYTES} bytes"
                )));
            }
        }
        self.scanner.advance(1);
        Ok(identifier)
    }

    fn notation(&mut self) -> Result<()> {
        colonless_name(self.scanner, "the name of a notation")?;
        self.require_space()?;
        if !self.scanner.eat("PUBLIC")? {
            return self.external_id().map(drop);
        }
        self.public_id()?;
        if self.space()? && self.at_quote()? {
            self.identifier("a system identifier", |_| true)?;
        }
        Ok(())
    }

    fn attribute_list(&mut self) -> Result<()> {
        let element = self.name("the name of an element")?;
        while self.space()? && self.scanner.peek()? != Some(b'>') {
            let name = self.name("the name of an attribute")?;
            self.require_space()?;
            let spaces = self.attribute_type()?;
            self.require_space()?;
            let default = self.attribute_default(spaces)?;
            let list = self.dtd.attribute_lists.entry(element.clone()).or_default();
            list.declare(name, spaces, default);
        }
        Ok(())
    }

    fn attribute_type(&mut self) -> Result<Spaces> {
        if self.scanner.looking_at("(")? {
            self.enumeration(false)?;
            return Ok(Spaces::Collapse);
        }
        match self.name("an attribute type")?.as_str() {
            "CDATA" => return Ok(Spaces::Keep),
            "ID" | "IDREF" | "IDREFS" | "ENTITY" | "ENTITIES" | "NMTOKEN" | "NMTOKENS" => {}
            "NOTATION" => {
                self.require_space()?;
                self.enumeration(true)?;
            }
            other => {
                let message = format!("`{other}` is not an attribute type");
                return Err(self.scanner.malformed(message));
            }
        }
        Ok(Spaces::Collapse)
    }

    fn enumeration(&mut self, of_names: bool) -> Result<()> {
        self.scanner.expect("(", "to begin the list of values")?;
        loop {
            self.space()?;
            let len = if of_names {
                self.scanner.name_len("the name of a notation")?
            } else {
                self.scanner.token_len(0)?
            };
            if len == 0 {
                return Err(self.scanner.expected("a value"));
            }
            self.scanner.advance(len);
            self.space()?;
            if !self.scanner.eat("|")? {
                return self.scanner.expect(")", "or `|` in the list of values");
            }
        }
    }

    fn attribute_default(&mut self, spaces: Spaces) -> Result<Option<String>> {
        if self.scanner.eat("#REQUIRED")? || self.scanner.eat("#IMPLIED")? {
            return Ok(None);
        }
        if self.scanner.eat("#FIXED")? {
            self.require_space()?;
        }
        let value = collect_value(self.scanner, &self.dtd, spaces, DTD_BYTES)?;
        self.check_size()?;
        Ok(Some(value))
    }

    fn element(&mut self) -> Result<()> {
        self.name("the name of an element")?;
        self.require_space()?;
        if self.scanner.eat("EMPTY")? || self.scanner.eat("ANY")? {
            return Ok(());
        }
        self.scanner.expect("(", "or EMPTY or ANY")?;
        self.space()?;
        if self.scanner.eat("#PCDATA")? {
            self.mixed_content()
        } else {
            self.element_content()
        }
    }

    fn mixed_content(&mut self) -> Result<()> {
        let mut has_elements = false;
        self.space()?;
        while self.scanner.eat("|")? {
            self.space()?;
            self.name("the name of an element")?;
            self.space()?;
            has_elements = true;
        }
        self.scanner.expect(")", "or `|` in mixed content")?;
        if !self.scanner.eat("*")? && has_elements {
            return Err(self.scanner.expected("`*` after mixed content"));
        }
        Ok(())
    }

    /// Checks a content model without recursion, so that deep parentheses cannot overflow the
    /// stack.
    fn element_content(&mut self) -> Result<()> {
        // The stack holds the separator inside each open parenthesis, once it is known.
        let mut groups = vec![None];
        loop {
            self.space()?;
            if self.scanner.eat("(")? {
                groups.push(None);
                continue;
            }
            self.name("the name of an element or `(`")?;
            loop {
                if matches!(self.scanner.peek()?, Some(b'?' | b'*' | b'+')) {
                    self.scanner.advance(1);
                }
                let Some(separator) = groups.last_mut() else {
                    return Ok(());
                };
                self.space()?;
                match self.scanner.peek()? {
                    Some(b')') => {
                        self.scanner.advance(1);
                        groups.pop();
                    }
                    Some(next @ (b'|' | b',')) if *separator.get_or_insert(next) == next => {
                        self.scanner.advance(1);
                        break;
                    }
                    _ => return Err(self.scanner.expected("`)` or this group's separator")),
                }
            }
        }
    }
}

fn replacement(sign: char, name: &str, text: String) -> Arc<Replacement> {
    Arc::new(Replacement {
        label: format!("{sign}{name};"),
        text,
        origin: Origin::Declaration,
    })
}
