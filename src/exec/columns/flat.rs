//! Columns as flags and URL parameters have them: in one list, where a field is `PARENT.CHILD`.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{Column, MAX_DEPTH};

/// A field's own name has at most so many dots, which bounds the search for its parent.
const MAX_DOTS: usize = 16;

/// Names, each with an XPath or a type.
type Pairs = Vec<(String, String)>;

/// Gives the columns as JSON, or the name of one that has two types. A type that no XPath goes with
/// is a column of its own.
pub fn nested(xpaths: Pairs, types: &Pairs) -> Result<Vec<Value>, String> {
    let mut kinds = BTreeMap::new();
    if let Some((name, _)) = types
        .iter()
        .find(|(name, kind)| kinds.insert(&**name, &**kind).is_some())
    {
        return Err(name.clone());
    }
    let names: BTreeSet<&str> = xpaths.iter().map(|(name, _)| &**name).collect();
    let is_struct = |name: &&str| {
        kinds
            .get(name)
            .is_some_and(|kind| kind.starts_with("struct"))
    };
    let mut fields: BTreeMap<Option<&str>, Vec<(&str, &str)>> = Default::default();
    for (name, xpath) in &xpaths {
        let mut parents = name
            .rmatch_indices('.')
            .take(MAX_DOTS)
            .map(|(at, _)| &name[..at]);
        let parent = parents.find(|parent| is_struct(parent) && names.contains(parent));
        fields.entry(parent).or_default().push((name, xpath));
    }
    let mut columns = below(None, &mut fields, &kinds, 0);
    let alone = types.iter().filter(|(name, _)| !names.contains(&**name));
    columns.extend(alone.map(|(name, kind)| json!({"name": name, "type": kind})));
    Ok(columns)
}

fn below<'n>(
    parent: Option<&'n str>,
    fields: &mut BTreeMap<Option<&'n str>, Vec<(&'n str, &'n str)>>,
    kinds: &BTreeMap<&str, &str>,
    depth: usize,
) -> Vec<Value> {
    // One level too many is enough for the columns to be refused.
    let own = fields.remove(&parent).filter(|_| depth <= MAX_DEPTH);
    let column = |(path, xpath): (&'n str, &str)| {
        let name = parent.map_or(path, |parent| &path[parent.len() + 1..]);
        let mut column = json!({"name": name, "xpath": xpath});
        if let Some(kind) = kinds.get(path) {
            column["type"] = (*kind).into();
        }
        let inner = below(Some(path), fields, kinds, depth + 1);
        if !inner.is_empty() {
            column["columns"] = inner.into();
        }
        column
    };
    own.into_iter().flatten().map(column).collect()
}

/// Gives a line of flags for each column, quoted for a shell.
pub fn flags(columns: &[Column]) -> Vec<String> {
    fn add(columns: &[Column], parent: &str, lines: &mut Vec<String>) {
        for column in columns {
            let path = format!("{parent}{}", column.name);
            let flag = |flag: &str, value: &str| {
                let pair = format!("{path}={value}");
                format!("--{flag} {}", shlex::try_quote(&pair).unwrap_or_default())
            };
            let kind = column.kind.map(|kind| flag("type", &kind.to_string()));
            lines.push(
                Vec::from_iter([flag("col", column.text())].into_iter().chain(kind)).join(" "),
            );
            add(&column.columns, &format!("{path}."), lines);
        }
    }
    let mut lines = Vec::new();
    add(columns, "", &mut lines);
    lines
}
