//! Reads the little syntax that BaseX's own output has. BaseX always quotes with `"`, writes no
//! CDATA, and escapes `<`, `>` and `"` wherever they are not markup.

use memchr::memchr;

/// The length of `<name` at the start of `tag`.
pub fn opening_length(tag: &[u8]) -> usize {
    let ends_name = |byte: &u8| matches!(byte, b' ' | b'/' | b'>');
    tag.iter().position(ends_name).unwrap_or(tag.len())
}

pub struct Attribute<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
}

impl<'a> Attribute<'a> {
    /// Reads ` name="value"` at the start of `rest`.
    pub fn at(rest: &'a [u8]) -> Option<Self> {
        let rest = rest.strip_prefix(b" ")?;
        let open = memchr(b'"', rest)?;
        let value = &rest[open + 1..];
        Some(Self {
            name: rest[..open].strip_suffix(b"=")?,
            value: &value[..memchr(b'"', value)?],
        })
    }

    /// The length leaves out the space before the attribute.
    pub fn length(&self) -> usize {
        self.name.len() + self.value.len() + 3
    }

    /// Gives the prefix if the attribute declares one. The default namespace has the empty prefix.
    pub fn declared_prefix(&self) -> Option<&'a [u8]> {
        match self.name.strip_prefix(b"xmlns")? {
            [] => Some(&[]),
            rest => rest.strip_prefix(b":"),
        }
    }
}

/// An element's text before and after its namespace declarations, which precede its attributes.
pub fn around_declarations(element: &[u8]) -> (&[u8], &[u8]) {
    let (opening, mut rest) = element.split_at(opening_length(element));
    while rest.starts_with(b" xmlns")
        && let Some(declaration) = Attribute::at(rest).filter(|a| a.declared_prefix().is_some())
    {
        rest = &rest[1 + declaration.length()..];
    }
    (opening, rest)
}

/// The prefixes and escaped URIs that a start tag declares. `rest` follows the tag's name.
pub fn declarations(mut rest: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let attribute = rest.starts_with(b" xmlns").then(|| Attribute::at(rest))??;
        rest = &rest[1 + attribute.length()..];
        Some((attribute.declared_prefix()?, attribute.value))
    })
}
