//! What a request gives its expressions: a database, namespaces and variables.

use std::collections::BTreeMap;

use super::ast::Value;
use super::chars::{find_illegal, is_ncname, normalize_space};
use super::names::{RESERVED_URI, XML_URI, XMLNS_URI};

/// A URI's length is bounded, because the URI is compared once for each name in its namespace.
const MAX_URI_BYTES: usize = 1024;

#[derive(Clone, Debug)]
pub struct Scope {
    pub database: String,
    /// This maps each prefix to its URI. The empty prefix gives the default element namespace.
    pub namespaces: BTreeMap<String, String>,
    pub variables: BTreeMap<String, Value>,
    /// This bounds the depth of a parsed tree, and with it the stack that a walk needs.
    pub max_depth: usize,
}

impl Default for Scope {
    fn default() -> Self {
        Self {
            database: String::new(),
            namespaces: BTreeMap::new(),
            variables: BTreeMap::new(),
            max_depth: 128,
        }
    }
}

impl Scope {
    /// This check must pass before the scope is used, because prefixes reach BaseX unescaped.
    pub fn check(&self) -> Result<(), String> {
        for (prefix, uri) in &self.namespaces {
            check_namespace(prefix, uri)
                .map_err(|problem| format!("in `namespaces`, the prefix {prefix:?} {problem}"))?;
        }
        for (name, value) in &self.variables {
            check_variable(name, value)
                .map_err(|problem| format!("in `variables`, {name:?} {problem}"))?;
        }
        Ok(())
    }
}

pub(super) fn check_namespace(prefix: &str, uri: &str) -> Result<(), String> {
    check_characters(uri)?;
    if uri.len() > MAX_URI_BYTES {
        return Err(format!("has a URI of more than {MAX_URI_BYTES} bytes"));
    }
    let problem = if !prefix.is_empty() && !is_ncname(prefix) {
        "is not an XML name without a colon"
    } else if prefix == "xmlns" || (prefix == "xml" && uri != XML_URI) {
        "is reserved by XML and cannot be bound"
    } else if uri == XMLNS_URI || (uri == XML_URI && prefix != "xml") {
        "cannot be bound to a namespace that XML reserves"
    } else if uri == RESERVED_URI {
        "cannot be bound to the namespace that this service reserves"
    } else if uri.is_empty() && !prefix.is_empty() {
        "needs a URI; write Q{}name for a name in no namespace"
    } else if normalize_space(uri) != uri {
        "has stray whitespace in its URI"
    } else {
        return Ok(());
    };
    Err(problem.to_owned())
}

fn check_variable(name: &str, value: &Value) -> Result<(), String> {
    if !is_ncname(name) {
        return Err("is not a variable's name: give an XML name, without `$` or `:`".to_owned());
    }
    match value {
        Value::String(text) => check_characters(text),
        _ => Ok(()),
    }
}

fn check_characters(text: &str) -> Result<(), String> {
    match find_illegal(text) {
        Some((_, c)) => Err(format!(
            "has U+{:04X} in its value, a character that XML does not allow",
            u32::from(c)
        )),
        None => Ok(()),
    }
}
