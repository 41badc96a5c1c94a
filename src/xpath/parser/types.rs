//! Kind tests and sequence types.

use super::{Parsed, Parser};
use crate::xpath::ast::{ItemType, KindTest, Name, Occurrence, SequenceType};
use crate::xpath::atomic::{Atomic, LIST_TYPES, NODE_TYPES};
use crate::xpath::chars::{is_ncname, normalize_space};
use crate::xpath::error::{Error, suggestion};
use crate::xpath::lexer::{Qualifier, Token, unquote};
use crate::xpath::names::{Role, XS_URI};

pub(super) const KIND_TESTS: [&str; 10] = [
    "node",
    "text",
    "comment",
    "namespace-node",
    "processing-instruction",
    "document-node",
    "element",
    "attribute",
    "schema-element",
    "schema-attribute",
];

impl Parser<'_> {
    pub(super) fn sees_kind_test(&self) -> bool {
        self.ahead(1).text == "(" && KIND_TESTS.contains(&self.peek().text)
    }

    pub(super) fn kind_test(&mut self) -> Parsed<KindTest> {
        let at = self.position();
        let word = self.advance().text;
        self.expect("(")?;
        let test = match word {
            "node" => KindTest::Node,
            "text" => KindTest::Text,
            "comment" => KindTest::Comment,
            "namespace-node" => KindTest::NamespaceNode,
            "processing-instruction" => KindTest::ProcessingInstruction(self.target()),
            "document-node" if self.sees("element") || self.sees("schema-element") => {
                KindTest::Document(Some(Box::new(self.kind_test()?)))
            }
            "document-node" => KindTest::Document(None),
            "element" => {
                let (name, annotation) = self.name_and_annotation(Role::Element)?;
                let nillable = annotation.is_some() && self.eat("?");
                KindTest::Element(name, annotation, nillable)
            }
            "attribute" => {
                let (name, annotation) = self.name_and_annotation(Role::Attribute)?;
                KindTest::Attribute(name, annotation)
            }
            _ => {
                self.name(Role::Element)?;
                let message = format!("`{word}()` needs a schema, and BaseX imports none");
                self.defer(|_| Error::invalid("XPST0008", at, message));
                KindTest::Node
            }
        };
        self.expect(")")?;
        Ok(test)
    }

    /// Parses the target in `processing-instruction(…)`.
    fn target(&mut self) -> Option<String> {
        let target = match self.peek().token {
            Token::Name(Qualifier::None, name) => name.to_owned(),
            Token::String => normalize_space(&unquote(self.peek().text)),
            _ => return None,
        };
        if !is_ncname(&target) {
            let message = "a processing instruction's target is an XML name without a colon";
            self.defer(|parser| Error::invalid("XPTY0004", parser.position(), message));
        }
        self.advance();
        Some(target)
    }

    fn name_and_annotation(&mut self, role: Role) -> Parsed<(Option<Name>, Option<Name>)> {
        if self.sees(")") {
            return Ok((None, None));
        }
        let name = if self.eat("*") {
            None
        } else {
            Some(self.name(role)?)
        };
        if !self.eat(",") {
            return Ok((name, None));
        }
        let types = Atomic::names().chain(LIST_TYPES.iter().chain(NODE_TYPES).copied());
        Ok((
            name,
            Some(self.type_name(types, "XPST0008", "a known type")?),
        ))
    }

    pub(super) fn cast_target(&mut self) -> Parsed<SequenceType> {
        let types = Atomic::cast_targets();
        let code = match self.peek().token {
            Token::Name(_, "anyAtomicType" | "anySimpleType" | "NOTATION") => "XPST0080",
            _ => "XQST0052",
        };
        let name = self.type_name(types, code, "a type that values can be cast to")?;
        let occurrence = if self.eat("?") {
            Occurrence::Optional
        } else {
            Occurrence::One
        };
        Ok(SequenceType::Of(
            Box::new(ItemType::Atomic(name)),
            occurrence,
        ))
    }

    pub(super) fn sequence_type(&mut self) -> Parsed<SequenceType> {
        if self.ahead(1).text == "(" && self.eat("empty-sequence") {
            self.advance();
            self.expect(")")?;
            return Ok(SequenceType::Empty);
        }
        let item = Box::new(self.nested(Self::item_type)?);
        let occurrence = Occurrence::from_spelling(self.peek().text).unwrap_or(Occurrence::One);
        if occurrence != Occurrence::One {
            self.advance();
        }
        Ok(SequenceType::Of(item, occurrence))
    }

    fn item_type(&mut self) -> Parsed<ItemType> {
        if self.sees_kind_test() {
            return self.kind_test().map(ItemType::Node);
        }
        if self.eat("(") {
            let item = self.nested(Self::item_type)?;
            self.expect(")")?;
            return Ok(item);
        }
        let word = self.peek().text;
        if self.ahead(1).text != "(" || !matches!(word, "item" | "function" | "map" | "array") {
            return self.atomic_type().map(ItemType::Atomic);
        }
        self.advance();
        self.advance();
        let item = match word {
            "item" => ItemType::Item,
            "function" if self.eat("*") => ItemType::Function(None),
            "function" => return self.signature(),
            "map" if self.eat("*") => ItemType::Map(None),
            "map" => {
                let key = self.atomic_type()?;
                self.expect(",")?;
                ItemType::Map(Some((key, self.sequence_type()?)))
            }
            _ if self.eat("*") => ItemType::Array(None),
            _ => ItemType::Array(Some(self.sequence_type()?)),
        };
        self.expect(")")?;
        Ok(item)
    }

    /// Parses what follows `function(` in a type.
    fn signature(&mut self) -> Parsed<ItemType> {
        let parameters = self.list(")", Self::sequence_type)?;
        self.expect("as")?;
        Ok(ItemType::Function(Some((
            parameters,
            self.sequence_type()?,
        ))))
    }

    fn atomic_type(&mut self) -> Parsed<Name> {
        self.type_name(Atomic::names(), "XPST0051", "an atomic type")
    }

    fn type_name(
        &mut self,
        types: impl Iterator<Item = &'static str> + Clone,
        code: &'static str,
        what: &str,
    ) -> Parsed<Name> {
        let at = self.position();
        let name = self.name(Role::Type)?;
        let known = || types.clone();
        let is_known = known().any(|local| local == name.local);
        self.check(|_| {
            let advice = match (&*name.uri == XS_URI, is_known) {
                (true, true) => return Ok(()),
                (true, false) => suggestion(&name.local, known()),
                (false, true) => format!("; did you mean `xs:{}`?", name.local),
                (false, false) => String::new(),
            };
            let message = format!("`{name}` is not {what}{advice}");
            Err(Error::invalid(code, at, message))
        });
        Ok(name)
    }
}
