//! Items as text: in an answer, and for `serialize`.

use super::atomic::floats;
use super::{Item, Items, Text, fits};
use crate::image::{NodeId, escape_text};
use crate::native::fault::fault;
use crate::native::{Abort, Dialect, Guard, Result};
use crate::statistics::NodeKind;
use crate::table::{Reader, text};
use crate::xpath::Atomic;

pub const UNWRITABLE: Abort = Abort::Inexact("only BaseX can write the namespaces of an element");
const UNUSUAL: Abort = Abort::Inexact("only BaseX knows how it writes this kind of item");
/// Inside a map or an array, BaseX 9 and 10 cut a string after so many characters.
const LONGEST_NESTED_STRING: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Xml,
    Json,
    Text,
}

pub struct Serializer<'s, 'a> {
    /// Each segment has one.
    pub tables: &'s [Reader<'a>],
    pub dialect: Dialect,
    pub guard: &'s Guard,
}

type Out<'o> = &'o mut Vec<u8>;

impl Serializer<'_, '_> {
    /// An item of the answer that is no stored node.
    #[inline]
    pub fn in_answer<'i>(&self, item: &'i Item<'_>) -> Result<Text<'i>> {
        let mut out = Vec::new();
        match item {
            Item::Double(0.0) if self.dialect.writes_zero_unsigned() => out.push(b'0'),
            Item::Double(number) if self.dialect.writes_xquery_4_doubles() => {
                out = floats::double_in_xquery_4(*number)?.into_bytes();
            }
            Item::Labelled(Atomic::QName, _) => {
                out = [
                    self.dialect.old_or_new(&b""[..], b"#")?,
                    &item.borrowed().string()?,
                ]
                .concat();
            }
            // Whether its bytes or their digits are sent depends on the format.
            Item::Labelled(Atomic::HexBinary | Atomic::Base64Binary, _) => return Err(UNUSUAL),
            Item::Map(_) | Item::Array(_) | Item::Function(_) | Item::Made(_) => {
                self.nested(item, &mut out)?
            }
            other => return other.borrowed().string(),
        }
        Ok(out.into())
    }

    fn kind(&self, item: &Item<'_>) -> Option<NodeKind> {
        match item {
            Item::Node(node) => Some(self.tables[node.segment()].tag(node.pre()).kind),
            Item::Made(made) => Some(made.node().kind),
            _ => None,
        }
    }

    fn node(&self, node: NodeId, out: Out<'_>) -> Result<()> {
        let pieces = self.tables[node.segment()]
            .image
            .node(node.pre())
            .ok_or(UNWRITABLE)?
            .pieces;
        fits(out.len() + pieces.iter().map(|piece| piece.len()).sum::<usize>())?;
        pieces.iter().for_each(|piece| out.extend_from_slice(piece));
        Ok(())
    }

    fn list<T>(
        &self,
        [open, close]: [&str; 2],
        members: impl IntoIterator<Item = T>,
        out: Out<'_>,
        each: impl Fn(T, Out<'_>) -> Result<()>,
    ) -> Result<()> {
        out.extend(open.bytes());
        for (place, member) in members.into_iter().enumerate() {
            self.guard.check()?;
            out.extend((place > 0).then_some(b','));
            each(member, out).and_then(|()| fits(out.len()))?;
        }
        out.extend(close.bytes());
        Ok(())
    }

    fn nested_sequence(&self, items: &Items<'_>, out: Out<'_>) -> Result<()> {
        let brackets = if items.len() == 1 {
            ["", ""]
        } else {
            ["(", ")"]
        };
        self.list(brackets, items.iter(), out, |item, out| {
            self.nested(&item, out)
        })
    }

    /// BaseX's own form, in which a value looks like an expression for it.
    fn nested(&self, item: &Item<'_>, out: Out<'_>) -> Result<()> {
        let is_old = || self.dialect.old_or_new(true, false);
        match item {
            Item::Node(node) => return self.node(*node, out),
            Item::Made(node) => node.write(true, escape_text, out),
            Item::Array(array) => {
                is_old()?;
                return self.list(["[", "]"], &array.members, out, |member, out| {
                    self.nested_sequence(member, out)
                });
            }
            Item::Map(map) => {
                let open = if is_old()? { "map{" } else { "{" };
                return self.list(
                    [open, "}"],
                    map.entries(self.dialect)?,
                    out,
                    |(key, value), out| {
                        self.nested(key, out)?;
                        out.push(b':');
                        self.nested_sequence(value, out)
                    },
                );
            }
            Item::Boolean(truth) => out.extend(format!("{truth}()").bytes()),
            Item::Double(number) if is_old()? && number.is_normal() => {
                out.extend(
                    floats::with_point(floats::shortest(*number)?)
                        .to_lowercase()
                        .bytes(),
                );
            }
            Item::Double(_) if !is_old()? => out.extend(&*self.in_answer(item)?),
            Item::Moment(moment) if is_old()? => {
                out.extend(format!("{}(\"{moment}\")", moment.kind).bytes())
            }
            Item::Moment(moment) => out.extend(format!("\"{moment}\"").bytes()),
            _ if item.decimal().is_some() => out.extend(&*item.borrowed().string()?),
            _ => {
                let text = item.as_text().ok_or(UNUSUAL)?;
                if is_old()? && super::strings::length(text) > LONGEST_NESTED_STRING {
                    return Err(Abort::Inexact(
                        "BaseX shortens a long string in a map or an array",
                    ));
                }
                quoted(text, out, |byte| match byte {
                    b'&' => Some("&amp;"),
                    b'\r' => Some("&#xD;"),
                    b'\n' => Some("&#xA;"),
                    b'"' => Some("\"\""),
                    _ => None,
                });
            }
        }
        Ok(())
    }

    pub fn serialize(&self, items: &[Item<'_>], method: Method) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        match method {
            Method::Json => self.json(items.iter().map(Item::borrowed), &mut out)?,
            _ => self.markup(
                items.iter().map(Item::borrowed),
                method,
                &mut false,
                &mut out,
            )?,
        }
        Ok(out)
    }

    /// `follows_value` says that the last item was atomic, so that another needs a space.
    fn markup<'i>(
        &self,
        items: impl Iterator<Item = Item<'i>>,
        method: Method,
        follows_value: &mut bool,
        out: Out<'_>,
    ) -> Result<()> {
        for item in items {
            self.guard.check().and_then(|()| fits(out.len()))?;
            let kind = self.kind(&item);
            let is_spaced = *follows_value;
            match &item {
                Item::Array(array) => {
                    for member in &array.members {
                        self.markup(
                            Vec::from_iter(member.iter()).into_iter(),
                            method,
                            follows_value,
                            out,
                        )?;
                    }
                    continue;
                }
                Item::Map(_) | Item::Function(_) => {
                    return Err(fault(
                        "SENR0001",
                        format!("{} cannot be written as XML or text", item.described()),
                    ));
                }
                _ if kind == Some(NodeKind::Attribute) => {
                    return Err(fault(
                        "SENR0001",
                        "an attribute cannot be written by itself",
                    ));
                }
                Item::Node(node) if method == Method::Xml => self.node(*node, out)?,
                Item::Made(node) if method == Method::Xml => node.write(true, escape_text, out),
                Item::Made(node) => out.extend(&*node.value()),
                Item::Node(node) => {
                    if let Some(kind @ (NodeKind::Document | NodeKind::Element | NodeKind::Text)) =
                        kind
                    {
                        let markup = self.tables[node.segment()].image.markup(node.pre());
                        fits(markup.len())?;
                        out.extend(&*text::value(kind, markup));
                    }
                }
                _ => {
                    out.extend(is_spaced.then_some(b' '));
                    match (method, item.borrowed().string()?) {
                        (Method::Xml, text) => escape_text(&text, out),
                        (_, text) => out.extend(&*text),
                    }
                }
            }
            *follows_value = kind.is_none();
        }
        Ok(())
    }

    fn json<'i>(&self, mut items: impl Iterator<Item = Item<'i>>, out: Out<'_>) -> Result<()> {
        let item = match (items.next(), items.next()) {
            (None, _) => {
                out.extend(b"null");
                return Ok(());
            }
            (Some(only), None) => only,
            _ => {
                return Err(fault(
                    "SERE0023",
                    "JSON has no sequences; put the items in an array",
                ));
            }
        };
        let sequence = |items: &Items<'_>, out: Out<'_>| {
            self.json(Vec::from_iter(items.iter().take(2)).into_iter(), out)
        };
        match &item {
            Item::Array(array) => return self.list(["[", "]"], &array.members, out, sequence),
            Item::Map(map) => {
                let entries = map.entries(self.dialect)?;
                let is_mixed = entries
                    .windows(2)
                    .any(|pair| pair[0].0.family() != pair[1].0.family());
                // Keys of different types can have one spelling.
                return self.list(
                    ["{", "}"],
                    (!is_mixed).then_some(entries).ok_or(UNUSUAL)?,
                    out,
                    |(key, value), out| {
                        json_string(&key.borrowed().string()?, out);
                        out.push(b':');
                        sequence(value, out)
                    },
                );
            }
            Item::Function(_) => {
                return Err(fault("SERE0021", "a function cannot be written as JSON"));
            }
            // BaseX converts some elements by their names, and writes any other as a string.
            Item::Node(node) if self.is_plain_element(*node) => {
                let mut markup = Vec::new();
                self.node(*node, &mut markup)?;
                json_string(&markup, out);
            }
            Item::Node(_) | Item::Made(_) => return Err(UNUSUAL),
            Item::Double(_) | Item::Float(_) if !item.double()?.is_finite() => {
                self.dialect.old_or_new(
                    Err(fault(
                        "SERE0020",
                        format!("JSON cannot hold {}", item.described()),
                    )),
                    Err(UNUSUAL),
                )??;
            }
            Item::Float(_) if self.dialect.speaks_xquery_4() => return Err(UNUSUAL),
            Item::Double(_) if self.dialect.old_or_new(false, true)? => {
                out.extend(&*self.in_answer(&item)?)
            }
            Item::Boolean(_) => out.extend(&*item.borrowed().string()?),
            _ if item.is_number() => out.extend(&*item.borrowed().string()?),
            _ => json_string(&item.borrowed().string()?, out),
        }
        Ok(())
    }

    fn is_plain_element(&self, node: NodeId) -> bool {
        let tag = self.tables[node.segment()].tag(node.pre());
        tag.kind == NodeKind::Element && tag.local() != "json" && tag.uri != crate::xpath::FN_URI
    }
}

fn quoted(text: &[u8], out: Out<'_>, escape: impl Fn(u8) -> Option<&'static str>) {
    out.push(b'"');
    for &byte in text {
        match escape(byte) {
            Some(escaped) => out.extend(escaped.bytes()),
            None => out.push(byte),
        }
    }
    out.push(b'"');
}

fn json_string(text: &[u8], out: Out<'_>) {
    quoted(text, out, |byte| match byte {
        b'\n' => Some(r"\n"),
        b'\r' => Some(r"\r"),
        b'\t' => Some(r"\t"),
        b'"' => Some("\\\""),
        b'/' => Some(r"\/"),
        b'\\' => Some(r"\\"),
        _ => None,
    });
}
