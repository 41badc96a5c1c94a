//! The prefixes in scope, and the rules of Namespaces in XML 1.0.

use std::collections::HashMap;

use super::Result;
use super::chars::is_name_start;
use super::limits::{MIB, NAMESPACE_SCOPE_BYTES, NAMESPACE_URI_BYTES};
use super::scanner::Scanner;

const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";

/// The prefixes in scope. The default namespace is not kept, because no rule depends on it.
#[derive(Clone, Default)]
pub struct Namespaces {
    uris: HashMap<String, String>,
    /// Each prefix declared, oldest first, with the URI that it hides.
    declared: Vec<(String, Option<String>)>,
    bytes: usize,
}

/// The prefix that an attribute declares, which is empty for the default namespace.
pub fn declared_prefix(attribute: &str) -> Option<&str> {
    match attribute.strip_prefix("xmlns")? {
        "" => Some(""),
        rest => rest.strip_prefix(':'),
    }
}

impl Namespaces {
    pub fn declare(&mut self, scanner: &Scanner, prefix: &str, uri: &str) -> Result<()> {
        if uri.len() > NAMESPACE_URI_BYTES {
            return Err(scanner.limit(format_args!(
                "a namespace URI is longer than the limit of {NAMESPACE_URI_BYTES} bytes"
            )));
        }
        if prefix == "xmlns" || uri == XMLNS_URI {
            return Err(scanner.malformed("the prefix `xmlns` and its URI may not be declared"));
        }
        if (prefix == "xml") != (uri == XML_URI) {
            return Err(scanner.malformed(format_args!(
                "the prefix `xml` and the URI {XML_URI} may be bound only to each other"
            )));
        }
        if prefix.is_empty() {
            return Ok(());
        }
        if uri.is_empty() && !scanner.is_version_1_1() {
            return Err(scanner.malformed(format_args!(
                "the prefix `{prefix}` may not be bound to an empty URI"
            )));
        }
        self.bytes += prefix.len() + uri.len();
        if self.bytes > NAMESPACE_SCOPE_BYTES {
            return Err(scanner.limit(format_args!(
                "the namespace declarations in scope pass the limit of {} MiB",
                NAMESPACE_SCOPE_BYTES / MIB
            )));
        }
        let hidden = self.uris.insert(prefix.to_owned(), uri.to_owned());
        self.declared.push((prefix.to_owned(), hidden));
        Ok(())
    }

    pub fn is_bound(&self, prefix: &str) -> bool {
        self.uris.get(prefix).is_some_and(|uri| !uri.is_empty())
    }

    /// The present scope, for `restore`.
    pub fn mark(&self) -> usize {
        self.declared.len()
    }

    #[inline]
    pub fn restore(&mut self, mark: usize) {
        while self.declared.len() > mark
            && let Some((prefix, hidden)) = self.declared.pop()
        {
            let prefix_len = prefix.len();
            let uri = match hidden {
                Some(hidden) => self.uris.insert(prefix, hidden),
                None => self.uris.remove(&prefix),
            };
            self.bytes -= prefix_len + uri.map_or(0, |uri| uri.len());
        }
    }

    /// The local part of a name, and its prefix's URI, which is empty if it has no prefix.
    #[inline]
    pub fn resolve<'n>(&self, scanner: &Scanner, name: &'n str) -> Result<(&'n str, &str)> {
        let Some(colon) = name.bytes().position(|byte| byte == b':') else {
            return Ok((name, ""));
        };
        let (prefix, local) = (&name[..colon], &name[colon + 1..]);
        if prefix.is_empty() || !local.starts_with(is_name_start) || local.contains(':') {
            return Err(scanner.malformed(format_args!(
                "`{name}` is not a valid name: a colon may only join a prefix and a local name"
            )));
        }
        let uri = match prefix {
            "xml" => XML_URI,
            "xmlns" => XMLNS_URI,
            _ => (self.uris.get(prefix).filter(|uri| !uri.is_empty())).ok_or_else(|| {
                scanner.malformed(format_args!(
                    "the prefix of `{name}` is not declared; \
                     add xmlns:{prefix}=\"…\" to this element or one around it"
                ))
            })?,
        };
        Ok((local, uri))
    }
}
