//! The functions on nodes and names.

use super::Kernel::{self, Batch, Value};
use super::{Arguments, string};
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::native::evaluate::Evaluator;
use crate::native::fault::fault;
use crate::native::values::{Column, Item, Items, fits};
use crate::native::{Abort, Result};
use crate::statistics::NodeKind;
use crate::table::Reader;
use crate::xpath::functions::Builtin;
use crate::xpath::{Atomic, leading_ncname};

const ONLY_STORED: Abort = Abort::Inexact("a function gets a node of analyze-string");
/// Ranks are forgotten once there are this many.
const MAX_RANKS: usize = 4096;

/// For each parent and tag, the last child whose position was asked for, and that position.
pub type SiblingRanks = HashMap<(NodeId, u16), (u32, u64)>;

pub struct Label<'a> {
    pub kind: NodeKind,
    /// It has its prefix.
    pub name: &'a str,
    pub uri: &'a str,
}

impl<'a> Label<'a> {
    pub fn local(&self) -> &'a str {
        self.name.rsplit(':').next().unwrap_or_default()
    }
}

impl<'a> Evaluator<'a> {
    /// Gives `None` for an item that is no node.
    #[inline]
    pub fn label(&self, item: &Item<'_>) -> Option<Label<'a>> {
        let (kind, name, uri) = match item {
            Item::Node(node) => {
                let tag = self.table(*node).tag(node.pre());
                (tag.kind, &*tag.name, &*tag.uri)
            }
            Item::Made(node) => (node.node().kind, node.node().name, node.uri()),
            _ => return None,
        };
        Some(Label { kind, name, uri })
    }
}

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::String => Batch(|evaluator, _, mut columns| {
            let mut items = match columns.swap_remove(0) {
                nodes @ Column {
                    items: Items::Nodes(_),
                    ..
                } => evaluator.atomized(nodes)?,
                items => items,
            };
            if let Some(strings) = items.take_as_strings(Item::String) {
                return Ok(strings);
            }
            evaluator.rows(items.rows(), |row, out| {
                let text = match items.values(row).first() {
                    Some(Item::Node(node)) => evaluator.value(*node)?.string()?,
                    Some(Item::Made(node)) => node.value(),
                    value => super::strings::joined(value.into_iter(), b"")?,
                };
                out.push(Item::String(text));
                Ok(())
            })
        }),
        Builtin::Name => Value(|call| string(label(call).map_or("", |own| own.name).as_bytes())),
        Builtin::LocalName => {
            Value(|call| string(label(call).map_or("", |own| own.local()).as_bytes()))
        }
        Builtin::NamespaceUri => Value(|call| {
            Ok(Some(Item::of_uri(
                label(call).map_or("", |own| own.uri).as_bytes(),
            )))
        }),
        Builtin::NodeName => Value(|call| {
            let named = label(call).filter(|own| !own.name.is_empty());
            Ok(named.map(|own| Item::of_name(own.uri.as_bytes(), own.name.as_bytes())))
        }),
        Builtin::Root => Value(|call| {
            call.on_first(|node| match node {
                Item::Made(node) => Ok(Item::Made(node.at(0))),
                _ => stored(node).map(|node| Item::Node(call.evaluator.document(node))),
            })
        }),
        Builtin::BaseUri => {
            Value(|call| call.on_first(|node| base_uri(call.evaluator, stored(node)?)))
        }
        Builtin::DocumentUri => Value(|call| match label(call).map(|own| own.kind) {
            Some(NodeKind::Document) => {
                call.on_first(|node| base_uri(call.evaluator, stored(node)?))
            }
            _ => Ok(None),
        }),
        Builtin::Path => Value(|call| call.on_first(|node| path(call.evaluator, stored(node)?))),
        Builtin::Innermost => Batch(|evaluator, _, columns| unnested(evaluator, columns, true)),
        Builtin::Outermost => Batch(|evaluator, _, columns| unnested(evaluator, columns, false)),
        Builtin::QName => Value(qualified_name),
        Builtin::NamespaceUriFromQName => Value(|call| Ok(name_part(call, 0, Atomic::AnyUri))),
        Builtin::PrefixFromQName => Value(|call| Ok(name_part(call, 1, Atomic::NcName))),
        Builtin::LocalNameFromQName => Value(|call| Ok(name_part(call, 2, Atomic::NcName))),
        _ => return None,
    })
}

#[inline]
fn label<'a>(call: &Arguments<'_, 'a>) -> Option<Label<'a>> {
    call.evaluator.label(call.optional(0)?)
}

fn stored(item: &Item<'_>) -> Result<NodeId> {
    match item {
        Item::Node(node) => Ok(*node),
        _ => Err(ONLY_STORED),
    }
}

/// An element's attributes, and then its children.
fn below<'t>(table: &'t Reader<'_>, pre: u32) -> impl Iterator<Item = u32> + 't {
    let inside = move |next: u32| (next < table.end(pre)).then_some(next);
    std::iter::successors(inside(pre + 1), move |&child| inside(table.end(child)))
}

fn attributes<'t>(table: &'t Reader<'_>, pre: u32) -> impl Iterator<Item = u32> + 't {
    below(table, pre).take_while(|&next| table.tag(next).kind == NodeKind::Attribute)
}

fn base_uri<'a>(evaluator: &Evaluator<'a>, node: NodeId) -> Result<Item<'a>> {
    let (table, shared) = (evaluator.table(node), evaluator.shared);
    let mut around = [node.pre()].into_iter().chain(table.ancestors(node.pre()));
    if let Some(base) =
        around.find_map(|pre| attributes(table, pre).find(|&own| table.tag(own).name == "xml:base"))
    {
        let base = evaluator.value(node.with(base))?.string()?;
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-._~:/?=&".contains(byte);
        return match (base.starts_with(b"http://") || base.starts_with(b"https://"))
            && base.iter().all(is_plain)
        {
            true => Ok(Item::of_uri(base)),
            false => Err(Abort::Inexact("an xml:base is relative or unusual")),
        };
    }
    let number = table
        .documents()
        .partition_point(|&document| document <= node.pre())
        - 1;
    let name = shared
        .collection
        .names()
        .and_then(|names| names.name(node.segment(), number));
    let name = name.ok_or(Abort::Mistyped)?;
    Ok(Item::of_uri(
        ["/", &shared.program.database, "/", name]
            .concat()
            .into_bytes(),
    ))
}

fn path<'a>(evaluator: &Evaluator<'a>, node: NodeId) -> Result<Item<'a>> {
    let (table, mut steps) = (evaluator.table(node), Vec::new());
    let mut pre = node.pre();
    while let Some(parent) = table.parent(pre) {
        let tag = table.tag(pre);
        let test = match tag.kind {
            NodeKind::Attribute if tag.uri.is_empty() => format!("@{}", tag.name),
            NodeKind::Attribute => format!("@Q{{{}}}{}", tag.uri, tag.local()),
            NodeKind::Text => "text()".to_owned(),
            NodeKind::Comment => "comment()".to_owned(),
            NodeKind::Instruction => format!("processing-instruction({})", tag.name),
            _ => format!("Q{{{}}}{}", tag.uri, tag.local()),
        };
        steps.push(match tag.kind {
            NodeKind::Attribute => format!("/{test}"),
            _ => format!(
                "/{test}[{}]",
                sibling_rank(evaluator, node.with(parent), pre)?
            ),
        });
        pre = parent;
    }
    fits(steps.iter().map(String::len).sum())?;
    Ok(Item::of_string(if steps.is_empty() {
        "/".to_owned()
    } else {
        steps.into_iter().rev().collect()
    }))
}

/// Nodes mostly come in order, so the count goes on from the last one.
fn sibling_rank(evaluator: &Evaluator<'_>, parent: NodeId, pre: u32) -> Result<u64> {
    let (table, mut ranks) = (
        evaluator.table(parent),
        evaluator.sibling_ranks.borrow_mut(),
    );
    if ranks.len() > MAX_RANKS {
        ranks.retain(|(own, _), _| {
            own.segment() == parent.segment() && (own.pre()..table.end(own.pre())).contains(&pre)
        });
    }
    let (tag, start) = (table.tag(pre), (parent.pre() + 1, 1));
    let known = ranks.entry((parent, table.tag_id(pre))).or_insert(start);
    let (mut sibling, mut rank) = if known.0 <= pre { *known } else { start };
    while sibling < pre {
        evaluator.guard.check()?;
        let other = table.tag(sibling);
        rank += u64::from(
            other.kind == tag.kind && other.has_local(tag.local()) && other.uri == tag.uri,
        );
        sibling = table.end(sibling);
    }
    *known = (pre, rank);
    Ok(rank)
}

fn unnested<'a>(
    evaluator: &Evaluator<'a>,
    mut columns: Vec<Column<'a>>,
    keeps_inner: bool,
) -> Result<Column<'a>> {
    let column = columns
        .swap_remove(0)
        .in_document_order()
        .map_err(|_| ONLY_STORED)?;
    let nodes = column.items.nodes()?;
    let end = |node: NodeId| node.with(evaluator.table(node).end(node.pre()));
    Column::from_node_rows(column.rows(), |row, out| {
        let start = out.len();
        for &node in &nodes[column.range(row)] {
            match out[start..].last_mut().filter(|last| node < end(**last)) {
                Some(around) if keeps_inner => *around = node,
                Some(_) => {}
                None => out.push(node),
            }
        }
        Ok(())
    })
}

/// Comments and processing instructions inside do not count.
pub(super) fn are_deep_equal(
    evaluator: &Evaluator<'_>,
    one: NodeId,
    other: NodeId,
) -> Result<bool> {
    let tables = [one, other].map(|node| evaluator.table(node));
    let are_alike = |ours: u32, theirs: u32| {
        let (tag, other_tag) = (tables[0].tag(ours), tables[1].tag(theirs));
        let is_named_alike = tag.kind == other_tag.kind
            && tag.local() == other_tag.local()
            && tag.uri == other_tag.uri;
        Ok(match tag.kind {
            NodeKind::Element | NodeKind::Document => is_named_alike,
            _ => {
                is_named_alike
                    && evaluator.value(one.with(ours))?.string()?
                        == evaluator.value(other.with(theirs))?.string()?
            }
        })
    };
    let sorted_attributes = |table: &Reader<'_>, pre: u32| {
        let mut all = Vec::from_iter(attributes(table, pre));
        all.sort_by_key(|&own| (table.tag(own).local(), &table.tag(own).uri));
        all
    };
    let children = |table: &Reader<'_>, pre: u32| {
        Vec::from_iter(
            below(table, pre)
                .filter(|&own| matches!(table.tag(own).kind, NodeKind::Element | NodeKind::Text)),
        )
    };
    let mut waiting = vec![(one.pre(), other.pre())];
    while let Some((ours, theirs)) = waiting.pop() {
        evaluator
            .guard
            .check()
            .and_then(|()| fits(size_of_val(&waiting[..])))?;
        if !are_alike(ours, theirs)? {
            return Ok(false);
        }
        for members in [
            &sorted_attributes as &dyn Fn(&Reader<'_>, u32) -> Vec<u32>,
            &children,
        ] {
            let (ours, theirs) = (members(tables[0], ours), members(tables[1], theirs));
            if ours.len() != theirs.len() {
                return Ok(false);
            }
            waiting.extend(ours.into_iter().zip(theirs));
        }
    }
    Ok(true)
}

fn qualified_name<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let (uri, written) = (call.text(0)?, call.str(1)?);
    let is_name = written
        .splitn(2, ':')
        .all(|part| !part.is_empty() && leading_ncname(part) == part);
    if !is_name || written.contains(':') && uri.is_empty() {
        return Err(fault(
            "FOCA0002",
            format!("{written:?} is no name, or has a prefix and no namespace"),
        ));
    }
    match uri.trim_ascii().len() == uri.len() && !written.starts_with("xml") {
        true => Ok(Some(Item::of_name(uri, written.as_bytes()))),
        false => Err(Abort::Inexact(
            "a QName has a reserved prefix, or spaces around its namespace",
        )),
    }
}

fn name_part<'a>(call: &Arguments<'_, 'a>, place: usize, kind: Atomic) -> Option<Item<'a>> {
    let part = call.optional(0)?.name_parts()?[place];
    (!part.is_empty() || kind == Atomic::AnyUri).then(|| Item::Labelled(kind, part.to_vec().into()))
}
