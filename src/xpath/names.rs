//! Names, and the namespaces that need no declaration.

use std::fmt;

use super::ast::{Name, Spelling};

pub const FN_URI: &str = "http://www.w3.org/2005/xpath-functions";
pub const XS_URI: &str = "http://www.w3.org/2001/XMLSchema";
pub const MATH_URI: &str = "http://www.w3.org/2005/xpath-functions/math";
pub const MAP_URI: &str = "http://www.w3.org/2005/xpath-functions/map";
pub const ARRAY_URI: &str = "http://www.w3.org/2005/xpath-functions/array";
pub const DB_URI: &str = "http://basex.org/modules/db";
pub const XSI_URI: &str = "http://www.w3.org/2001/XMLSchema-instance";
pub const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
pub(super) const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";
/// The namespace of the service's own variables, which clients may not use.
pub const RESERVED_URI: &str = "urn:pathfork";

/// BaseX predeclares all of these prefixes too.
pub(super) const PREDECLARED: [(&str, &str); 8] = [
    ("xml", XML_URI),
    ("xs", XS_URI),
    ("xsi", XSI_URI),
    ("fn", FN_URI),
    ("math", MATH_URI),
    ("map", MAP_URI),
    ("array", ARRAY_URI),
    ("db", DB_URI),
];

pub(super) fn predeclared(prefix: &str) -> Option<&'static str> {
    PREDECLARED
        .iter()
        .find_map(|(known, uri)| (*known == prefix).then_some(*uri))
}

/// What a name names, which decides the namespace that it has without a prefix.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Element,
    Attribute,
    Type,
    Function,
    Variable,
}

impl Role {
    pub fn default_uri(self, element_namespace: &str) -> &str {
        match self {
            Self::Element | Self::Type => element_namespace,
            Self::Function => FN_URI,
            Self::Attribute | Self::Variable => "",
        }
    }
}

impl Name {
    /// A function in the `fn` namespace.
    pub fn standard(local: &str) -> Self {
        Self {
            uri: FN_URI.into(),
            ..Self::plain(local)
        }
    }

    /// A name that no client can use.
    pub fn reserved(local: &str) -> Self {
        Self {
            uri: RESERVED_URI.into(),
            local: local.to_owned(),
            spelling: Spelling::Braced,
        }
    }

    /// A name in no namespace.
    pub fn plain(local: &str) -> Self {
        Self {
            uri: "".into(),
            local: local.to_owned(),
            spelling: Spelling::Bare,
        }
    }

    pub fn is(&self, uri: &str, local: &str) -> bool {
        self.local == local && &*self.uri == uri
    }

    /// Whether this is one of the standard functions that `locals` lists, with spaces between them.
    pub fn is_among(&self, locals: &str) -> bool {
        &*self.uri == FN_URI && locals.split(' ').any(|local| local == self.local)
    }
}

/// The name as it was spelled.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.spelling {
            Spelling::Bare => f.write_str(&self.local),
            Spelling::Prefixed(prefix) => write!(f, "{prefix}:{}", self.local),
            Spelling::Braced => write!(f, "Q{{{}}}{}", self.uri, self.local),
        }
    }
}
