//! What prefixes mean in a query whose prolog came from a request.
//!
//! A cast to `xs:QName` reads prefixes at run time, so the request's bindings are all declared,
//! even those that hide one of BaseX's. The service's own text then spells out the hidden URI.

use std::collections::BTreeMap;

use crate::xpath::ast::{Name, Spelling};
use crate::xpath::chars::{is_name_start, leading_ncname};
use crate::xpath::names::{PREDECLARED, Role, predeclared};

/// The prefixes that the service's own text may use, beside those that requests have.
const SERVICE_PREFIXES: [(&str, &str); 6] = [
    ("err", "http://www.w3.org/2005/xqt-errors"),
    ("index", "http://basex.org/modules/index"),
    ("job", "http://basex.org/modules/job"),
    ("jobs", "http://basex.org/modules/jobs"),
    ("output", "http://www.w3.org/2010/xslt-xquery-serialization"),
    ("util", "http://basex.org/modules/util"),
];

#[derive(Clone, Default)]
pub struct Prefixes {
    pub declared: BTreeMap<String, String>,
}

impl Prefixes {
    fn uri(&self, prefix: &str) -> Option<&str> {
        self.declared
            .get(prefix)
            .map(String::as_str)
            .or_else(|| predeclared(prefix))
    }

    /// Finds a prefix that gives `name` its namespace: empty if it needs none, `None` if none does.
    pub fn for_name<'n>(&self, name: &'n Name, role: Role) -> Option<&'n str> {
        let uri = &*name.uri;
        match &name.spelling {
            Spelling::Bare if role.default_uri(self.uri("").unwrap_or_default()) == uri => {
                // The empty local name of a wildcard cannot stand alone.
                (!name.local.is_empty()).then_some("")
            }
            Spelling::Prefixed(prefix) if self.uri(prefix) == Some(uri) => Some(prefix),
            Spelling::Braced => None,
            _ => PREDECLARED
                .iter()
                .map(|(prefix, _)| *prefix)
                .find(|prefix| self.uri(prefix) == Some(uri)),
        }
    }

    /// Appends the service's own text, with `Q{uri}` for each prefix that the request has hidden.
    pub fn append_trusted(&self, mut text: &str, out: &mut String) {
        if self.declared.is_empty() {
            return out.push_str(text);
        }
        while let Some(first) = text.chars().next() {
            let length = match first {
                '"' | '\'' => text[1..].find(first).map_or(text.len(), |end| end + 2),
                _ => leading_ncname(text).len().max(first.len_utf8()),
            };
            let (token, rest) = text.split_at(length);
            let local = rest
                .strip_prefix(':')
                .filter(|local| local.starts_with(is_name_start));
            if let Some(local) = local
                && let Some(uri) = self.hidden(token)
            {
                out.extend(["Q{", uri, "}"]);
                text = local;
            } else {
                out.push_str(token);
                text = rest;
            }
        }
    }

    /// What `prefix` means to BaseX, if the request has bound it to something else.
    fn hidden(&self, prefix: &str) -> Option<&'static str> {
        let declared = self.declared.get(prefix)?;
        let (_, uri) = PREDECLARED
            .iter()
            .chain(&SERVICE_PREFIXES)
            .find(|(known, _)| *known == prefix)?;
        (declared != uri).then_some(uri)
    }
}
