//! A header is the declarations that an element gets when BaseX returns it by itself: that of its
//! own prefix, then its own, then its ancestors' from the inside out.

use std::collections::HashMap;

/// This bounds the size of all distinct headers together.
const MAX_HEADER_BYTES: usize = 2 << 20;

/// What takes the place of the declarations in an element's text: the number of a header, from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header(pub u32);

impl Header {
    pub const VERBATIM: Self = Self(0);
    /// The image cannot give this element.
    pub const UNKNOWN: Self = Self(u32::MAX);
}

/// A prefix and a URI, which is still escaped.
pub type Binding<'a> = (&'a [u8], &'a [u8]);

/// The bindings in scope.
#[derive(Default)]
pub struct Scope<'a> {
    /// Each prefix is here once, in the order of a header.
    bindings: Vec<Binding<'a>>,
    /// Whether a declaration may be missing from the text.
    is_incomplete: bool,
    /// The last verdict is kept, since elements mostly have the prefix of the one before.
    last: Option<(&'a [u8], Verdict)>,
}

#[derive(Clone, Copy)]
pub struct Verdict {
    pub header: Header,
    /// The header lacks a binding, so the elements inside would declare it again.
    pub only_if_childless: bool,
}

#[derive(Default)]
pub struct Headers {
    numbers: HashMap<Vec<u8>, u32>,
    bytes: usize,
    pub texts: Vec<String>,
    pub first_uses: Vec<u32>,
}

impl<'a> Scope<'a> {
    pub fn unknown() -> Self {
        Self {
            is_incomplete: true,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.bindings.len()
    }

    fn uri(&self, prefix: &[u8]) -> &'a [u8] {
        let found = self.bindings.iter().find(|(bound, _)| *bound == prefix);
        found.map_or(&[], |(_, uri)| uri)
    }

    /// BaseX puts an element's URI in its set of prefixes already written, and so skips a prefix
    /// that is spelled like the URI. To BaseX, an `xml:` element has the empty URI.
    fn skipped_prefix(&self, own: &[u8]) -> Option<&'a [u8]> {
        let uri = self.uri(own);
        (uri != own && memchr::memchr2(b':', b'/', uri).is_none()).then_some(uri)
    }

    /// Gives the scope inside an element, if that differs from this one. `source` is what the
    /// element really declares.
    #[inline]
    pub fn inside(
        &self,
        own: &[u8],
        shown: &[Binding<'a>],
        source: Option<&[Binding<'_>]>,
        keeps_repeats: bool,
    ) -> Option<Self> {
        let may_hide = |scope: &Self| match (scope.skipped_prefix(own), source) {
            (Some(skipped), Some(source)) => source.iter().any(|(prefix, _)| *prefix == skipped),
            (skipped, _) => skipped.is_some(),
        };
        if shown.is_empty()
            && source.map_or_else(
                || self.is_incomplete || !may_hide(self),
                <[Binding<'_>]>::is_empty,
            )
        {
            return None;
        }
        let is_shown = |prefix: &[u8]| shown.iter().any(|(other, _)| *other == prefix);
        let inherited = self.bindings.iter().filter(|(prefix, _)| !is_shown(prefix));
        let mut scope = Self {
            bindings: shown.iter().chain(inherited).copied().collect(),
            is_incomplete: self.is_incomplete,
            last: None,
        };
        if let Some(source) = source {
            let place = |prefix: &[u8]| {
                source
                    .iter()
                    .position(|(declared, _)| *declared == prefix)
                    .filter(|_| keeps_repeats || is_shown(prefix))
            };
            scope
                .bindings
                .sort_by_cached_key(|(prefix, _)| place(prefix).unwrap_or(usize::MAX));
        }
        scope.is_incomplete |= may_hide(&scope);
        Some(scope)
    }

    /// Decides the header of an element in this scope. Unless `knows_order`, the text was all there
    /// was to go by.
    #[inline]
    pub fn verdict(
        &mut self,
        own: &'a [u8],
        knows_order: bool,
        pre: u32,
        headers: &mut Headers,
    ) -> Verdict {
        match self.last {
            Some((prefix, verdict)) if prefix == own => verdict,
            _ => {
                let verdict = self.work_out(own, knows_order, pre, headers);
                self.last.insert((own, verdict)).1
            }
        }
    }

    fn work_out(
        &self,
        own: &'a [u8],
        knows_order: bool,
        pre: u32,
        headers: &mut Headers,
    ) -> Verdict {
        let skipped = self.skipped_prefix(own);
        let is_other = |(prefix, uri): &Binding<'a>| {
            *prefix != own && Some(*prefix) != skipped && !uri.is_empty()
        };
        let others = || self.bindings.iter().copied().filter(is_other);
        let mut text = Vec::new();
        for (prefix, uri) in [(own, self.uri(own))]
            .into_iter()
            .chain(others())
            .filter(|(_, uri)| !uri.is_empty())
        {
            let colon: &[u8] = if prefix.is_empty() { b"" } else { b":" };
            text.extend([b" xmlns", colon, prefix, b"=\"", uri, b"\""].concat());
        }
        let header = if self.is_incomplete || !knows_order && others().count() > 1 {
            Header::UNKNOWN
        } else if self.bindings.is_empty() {
            Header::VERBATIM
        } else {
            headers.number(text, pre)
        };
        Verdict {
            header,
            only_if_childless: skipped.is_some_and(|prefix| !self.uri(prefix).is_empty()),
        }
    }
}

impl Headers {
    /// Goes on from the headers of an image, which keep their numbers.
    pub fn of(texts: &[String], first_uses: &[u32]) -> Self {
        let keys = texts.iter().map(|text| text.as_bytes().to_vec());
        Self {
            numbers: keys.zip(1..).collect(),
            bytes: texts.iter().map(String::len).sum(),
            texts: texts.to_vec(),
            first_uses: first_uses.to_vec(),
        }
    }

    fn number(&mut self, text: Vec<u8>, pre: u32) -> Header {
        if let Some(&number) = self.numbers.get(&text) {
            return Header(number);
        }
        let (true, Ok(copy)) = (
            self.bytes + text.len() <= MAX_HEADER_BYTES,
            String::from_utf8(text.clone()),
        ) else {
            return Header::UNKNOWN;
        };
        self.bytes += text.len();
        self.texts.push(copy);
        self.first_uses.push(pre);
        self.numbers.insert(text, self.texts.len() as u32);
        Header(self.texts.len() as u32)
    }
}
