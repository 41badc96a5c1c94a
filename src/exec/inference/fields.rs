//! Makes columns of a survey's paths, so that every attribute and every text is in one of them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::survey::{Path, Survey};
use crate::exec::Column;
use crate::exec::columns::{MAX_COLUMNS, MAX_DEPTH, MAX_NESTED_COLUMNS};
use crate::hashing::HashSet;
use crate::output::{ColumnType, Scalar};
use crate::xpath::{Scope, XML_URI, XSI_URI};

/// Some room is left for the columns that the user names.
const MAX_FIELDS: usize = MAX_COLUMNS - 16;
const MAX_INFERRED: usize = MAX_NESTED_COLUMNS - 24;
/// An element is a struct only so many times within itself.
const MAX_RECURSION: usize = 2;
/// A note names so many of the parts that are kept as XML.
const NAMED_PARTS: usize = 5;
/// This is the row if it is an element, and its root if it is a document.
const ROW_ELEMENT: &str = "descendant-or-self::*[1]";
const NO_CHILDREN: &str = ".[not(*)]";
/// The attributes within mixed content are one list of structs, with these fields.
const INNER_ATTRIBUTE: [(&str, &str); 3] =
    [("element", "name(..)"), ("name", "name()"), ("value", ".")];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Limit {
    Recursion,
    Depth,
    Width,
}

struct Inference<'s> {
    paths: &'s [Path],
    scope: &'s Scope,
    /// These would be structs, but are kept as XML.
    kept: BTreeMap<usize, Limit>,
}

/// Gives the columns, and notes on what is kept as XML.
pub fn infer(
    survey: &Survey,
    scope: &Scope,
    has_only_elements: bool,
) -> (Vec<Column>, Vec<String>) {
    let (paths, kept) = (&survey.paths[..], BTreeMap::new());
    let mut inference = Inference { paths, scope, kept };
    let mut row = inference.members(0);
    if paths[0].is_cut || row.len() > MAX_FIELDS {
        row.sort_by_key(|&number| Reverse(paths[number].count));
        row.truncate(MAX_FIELDS);
        row.sort_unstable();
        inference.kept.insert(0, Limit::Width);
    }
    inference.choose_structs(&row);
    let mut columns = inference.fields(0, &row);
    if survey.has_other_names {
        columns.insert(0, (text("element", "name()"), None));
    }
    if inference.kept.contains_key(&0) {
        columns.push((text("xml", "serialize(.)"), None));
    }
    if columns.is_empty() {
        columns.push((text("value", "."), None));
    }
    let mut columns = named(columns);
    if survey.has_element_rows && !has_only_elements {
        for xpath in columns
            .iter_mut()
            .flat_map(|own| &mut own.xpath)
            .filter(|own| *own != ".")
        {
            *xpath = match &**xpath {
                NO_CHILDREN => format!(".[not(. instance of node() and {ROW_ELEMENT}/*)]"),
                _ => format!(".[. instance of node()]/{ROW_ELEMENT}/{xpath}"),
            };
        }
    }
    (columns, inference.notes())
}

fn column(name: &str, xpath: &str, kind: ColumnType) -> Column {
    Column {
        name: name.to_owned(),
        xpath: Some(xpath.to_owned()),
        kind: Some(kind),
        ..Column::default()
    }
}

fn text(name: &str, xpath: &str) -> Column {
    column(name, xpath, Scalar::String.into())
}

impl Inference<'_> {
    fn is_nil(&self, number: usize) -> bool {
        let path = &self.paths[number];
        path.is_attribute && path.uri == XSI_URI && path.local() == "nil"
    }

    /// The children that get fields. Mixed content is its text, so only its attributes do.
    fn members(&self, number: usize) -> Vec<usize> {
        let path = &self.paths[number];
        let children = path.children.iter().copied();
        let (attributes, elements): (Vec<_>, Vec<_>) =
            children.partition(|&own| self.paths[own].is_attribute);
        match &attributes[..] {
            _ if path.is_mixed => attributes,
            // A null says all that the attribute does.
            &[only] if self.is_nil(only) && elements.is_empty() && path.has_text => elements,
            _ => [attributes, elements].concat(),
        }
    }

    fn has_inner_attributes(&self, number: usize) -> bool {
        let has_any = |&child: &usize| {
            let path = &self.paths[child];
            path.children
                .iter()
                .any(|&own| self.paths[own].is_attribute)
                || self.has_inner_attributes(child)
        };
        self.paths[number].is_cut || self.paths[number].children.iter().any(has_any)
    }

    fn needs_attribute_list(&self, number: usize) -> bool {
        self.paths[number].is_mixed && self.has_inner_attributes(number)
    }

    fn needs_struct(&self, number: usize) -> bool {
        self.paths[number].is_cut
            || !self.members(number).is_empty()
            || self.needs_attribute_list(number)
    }

    /// The most frequent paths become structs first, until the table has all the columns that it may.
    fn choose_structs(&mut self, row: &[usize]) {
        let paths = self.paths;
        let extras = 2 + INNER_ATTRIBUTE.len();
        let (mut room, mut waiting) = (MAX_INFERRED - row.len() - extras - 2, BinaryHeap::new());
        let mut members = row.to_vec();
        loop {
            let structs = members.drain(..).filter(|&own| self.needs_struct(own));
            waiting.extend(structs.map(|own| (paths[own].count, Reverse(own))));
            let Some((_, Reverse(number))) = waiting.pop() else {
                return;
            };
            let (path, own, has_list) = (
                &paths[number],
                self.members(number),
                self.needs_attribute_list(number),
            );
            let cost = own.len()
                + if has_list {
                    extras
                } else {
                    usize::from(path.has_text || path.is_mixed)
                };
            let is_same = |other: &&Path| other.local() == path.local() && other.uri == path.uri;
            let limit = if self.ancestors(number).filter(is_same).count() > MAX_RECURSION {
                Limit::Recursion
            } else if path.depth + usize::from(has_list) >= MAX_DEPTH {
                Limit::Depth
            } else if path.is_cut || cost > room.min(MAX_FIELDS) {
                Limit::Width
            } else {
                (room, members) = (room - cost, own);
                continue;
            };
            self.kept.insert(number, limit);
        }
    }

    /// Gives the path itself first, and the row last.
    fn ancestors(&self, number: usize) -> impl Iterator<Item = &Path> {
        let parent = |&own: &usize| (own > 0).then(|| self.paths[own].parent);
        std::iter::successors(Some(number), parent).map(|own| &self.paths[own])
    }

    /// Each comes with its path, if it has the name of one.
    fn fields(&self, number: usize, members: &[usize]) -> Vec<(Column, Option<&Path>)> {
        let path = &self.paths[number];
        let field = |&own: &usize| (self.field(own), Some(&self.paths[own]));
        let mut fields = Vec::from_iter(members.iter().map(field));
        let attributes = members
            .iter()
            .filter(|&&own| self.paths[own].is_attribute)
            .count();
        let has_elements = path.is_cut
            || path
                .children
                .iter()
                .any(|&own| !self.paths[own].is_attribute);
        let value = match (path.is_mixed, path.has_text) {
            (true, _) => Some(text("value", ".")),
            (_, true) => Some(column(
                "value",
                if has_elements { NO_CHILDREN } else { "." },
                path.typing.scalar().into(),
            )),
            _ => None,
        };
        fields.splice(attributes..attributes, value.map(|own| (own, None)));
        if self.needs_attribute_list(number) {
            let list = Column {
                columns: INNER_ATTRIBUTE
                    .map(|(name, xpath)| text(name, xpath))
                    .into(),
                ..column(
                    "inner_attributes",
                    "descendant::*/@*",
                    ColumnType::new(None, true),
                )
            };
            fields.push((list, None));
        }
        fields
    }

    fn field(&self, number: usize) -> Column {
        let (path, step) = (&self.paths[number], self.step(number));
        let typed = |xpath: &str, scalar| {
            column(path.local(), xpath, ColumnType::new(scalar, path.repeats))
        };
        if self.kept.contains_key(&number) {
            typed(&format!("{step}/serialize(.)"), Some(Scalar::String))
        } else if self.needs_struct(number) {
            Column {
                columns: named(self.fields(number, &self.members(number))),
                ..typed(&step, None)
            }
        } else {
            typed(
                &step,
                Some(if path.is_mixed {
                    Scalar::String
                } else {
                    path.typing.scalar()
                }),
            )
        }
    }

    fn step(&self, number: usize) -> String {
        let path = &self.paths[number];
        let (uri, local, bound) = (&*path.uri, path.local(), &self.scope.namespaces);
        let unprefixed = bound
            .get("")
            .filter(|_| !path.is_attribute)
            .map_or("", |own| own);
        let prefix = bound
            .iter()
            .find(|(prefix, own)| *own == uri && !prefix.is_empty());
        let mut siblings = self.paths[path.parent]
            .children
            .iter()
            .map(|&own| &self.paths[own]);
        let is_namesake = |other: &Path| {
            other.is_attribute == path.is_attribute && other.local() == local && other.uri != uri
        };
        let name = match prefix {
            _ if uri == unprefixed => local.to_owned(),
            _ if uri == XML_URI => format!("xml:{local}"),
            Some((prefix, _)) => format!("{prefix}:{local}"),
            None if !siblings.any(is_namesake) && !self.paths[path.parent].is_cut => {
                format!("*:{local}")
            }
            None => format!(
                "*:{local}[namespace-uri() = \"{}\"]",
                uri.replace('"', "\"\"")
            ),
        };
        format!("{}{name}", if path.is_attribute { "@" } else { "" })
    }

    fn notes(&self) -> Vec<String> {
        let note = |limit: Limit| {
            let parts = self.kept.iter().filter(|(_, own)| **own == limit);
            let name = |(&number, _): (&usize, _)| {
                let mut steps = Vec::from_iter(self.ancestors(number).map(|own| &*own.name));
                steps.reverse();
                steps.join("/")
            };
            let names = Vec::from_iter(parts.clone().take(NAMED_PARTS).map(name)).join(", ");
            let more = match parts.count().checked_sub(1)?.checked_sub(NAMED_PARTS) {
                Some(more) => format!(" and {} more", more + 1),
                None => String::new(),
            };
            let cause = match limit {
                Limit::Recursion => {
                    format!("an element is a struct at most {MAX_RECURSION} times within itself")
                }
                Limit::Depth => format!("columns lie at most {MAX_DEPTH} deep"),
                Limit::Width => format!(
                    "at most {MAX_INFERRED} columns are inferred, and {MAX_FIELDS} for one element"
                ),
            };
            Some(format!(
                "auto_columns keeps {names}{more} as XML text, because {cause}."
            ))
        };
        [Limit::Recursion, Limit::Depth, Limit::Width]
            .into_iter()
            .filter_map(note)
            .collect()
    }
}

/// Makes the names distinct, also to readers that ignore case. Elements have the first claim to theirs.
fn named(mut fields: Vec<(Column, Option<&Path>)>) -> Vec<Column> {
    let structs = fields.iter().filter(|(own, _)| !own.columns.is_empty());
    let parents = Vec::from_iter(structs.map(|(own, _)| format!("{}.", own.name)));
    let mut by_claim = Vec::from_iter(fields.iter_mut());
    by_claim.sort_by_key(|(_, path)| {
        path.map_or((2, false), |own| {
            (own.is_attribute.into(), own.name.contains(':'))
        })
    });
    let (mut taken, mut clashing) = (HashSet::default(), Vec::new());
    for field in by_claim {
        let name = &mut field.0.name;
        // In a flag it would be taken for a field of that struct.
        if parents.iter().any(|parent| name.starts_with(parent)) {
            *name = name.replace('.', "_");
        }
        if !taken.insert(name.to_lowercase()) {
            clashing.push(field);
        }
    }
    for (column, path) in clashing {
        let telling = path.and_then(|own| match own.name.contains(':') {
            true => Some(own.name.replace([':', '.'], "_")),
            false => own
                .is_attribute
                .then(|| format!("{}_attribute", column.name)),
        });
        let numbered = (2..).map(|number: u32| format!("{}_{number}", column.name));
        let free = telling
            .into_iter()
            .chain(numbered)
            .find(|name| taken.insert(name.to_lowercase()));
        column.name = free.unwrap_or_default();
    }
    fields.into_iter().map(|(column, _)| column).collect()
}
