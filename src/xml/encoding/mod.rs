//! Chooses a document's encoding from its first bytes. `scheme.rs` decodes it, with the tables of
//! `charsets.rs`.

mod charsets;
mod scheme;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::chars::is_space;
use charsets::key_of;
use scheme::{Invalid, Scheme};

/// Signatures of files that people upload by mistake.
const NOT_READABLE: [(&[u8], &str); 8] = [
    (b"\x1F\x8B", "compressed twice; unpack it once"),
    (b"Rar!", "a RAR archive; unpack it, or use zip, tar or 7z"),
    (b"%PDF", "a PDF, not XML"),
    (b"\xFF\xFE\0\0", "in UTF-32; convert it to UTF-8"),
    (b"\0\0\xFE\xFF", "in UTF-32; convert it to UTF-8"),
    (b"<\0\0\0", "in UTF-32; convert it to UTF-8"),
    (b"\0\0\0<", "in UTF-32; convert it to UTF-8"),
    (b"\x4C\x6F\xA7\x94", "in EBCDIC; convert it to UTF-8"),
];

/// The length of the longest signature or byte-order mark.
pub const SIGNATURE_BYTES: usize = 5;
const FLAG: &str = "--encoding (encoding=)";

/// What the sender says of a file's encoding. Only a byte-order mark overrules it.
#[derive(Clone, Copy, Default)]
pub struct Labels<'a> {
    /// This is the value of `--encoding`.
    pub chosen: Option<&'a str>,
    /// This is from the request's `Content-Type`.
    pub charset: Option<&'a str>,
}

pub struct Decoder {
    scheme: Scheme,
    /// Who chose the encoding, to complete "the encoding that …".
    reason: &'static str,
}

fn is_utf16(key: &str) -> bool {
    key.starts_with("utf16")
        || matches!(key, "ucs2" | "iso10646ucs2" | "csunicode" | "unicode")
        || matches!(key, "unicodefeff" | "unicodefffe")
}

/// The usual name of the encoding that a label means, if it is known.
pub fn name_of(label: &str) -> Option<&'static str> {
    match key_of(label) {
        key if is_utf16(&key) => Some("UTF-16"),
        key => Scheme::labelled(label, &key).map(|scheme| scheme.name()),
    }
}

impl Decoder {
    /// `head` holds the XML declaration, if there is one. An error is a message for the sender.
    pub fn detect(head: &[u8], labels: Labels<'_>) -> Result<Self, String> {
        if let Some((_, what)) = NOT_READABLE.iter().find(|(sign, _)| head.starts_with(sign)) {
            return Err(format!("the file is {what}"));
        }
        if let Some((encoding, _)) = Encoding::for_bom(head) {
            return Ok(Self::new(encoding, "the byte-order mark names"));
        }
        let utf16 = match head {
            [1..=255, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        match (labels.chosen, labels.charset, utf16, declared_label(head)) {
            (Some(label), ..) => Self::labelled(label, utf16, "--encoding names"),
            (_, Some(label), ..) => Self::labelled(label, utf16, "the request's charset names"),
            (.., Some(encoding), _) => Ok(Self::new(encoding, "the first bytes suggest")),
            (.., Some(label)) => Self::labelled(label, None, "the XML declaration names"),
            (.., None) => Ok(Self::new(UTF_8, "applies when none is named")),
        }
    }

    fn new(encoding: &'static Encoding, reason: &'static str) -> Self {
        let scheme = Scheme::web(encoding);
        Self { scheme, reason }
    }

    /// `utf16` is the byte order that the first bytes show, if they look like UTF-16.
    fn labelled(
        label: &str,
        utf16: Option<&'static Encoding>,
        reason: &'static str,
    ) -> Result<Self, String> {
        let key = key_of(label);
        match (is_utf16(&key), utf16, Scheme::labelled(label, &key)) {
            (true, Some(byte_order), _) => Ok(Self::new(byte_order, reason)),
            (true, None, _) => Err(format!(
                "{reason} {label}, but the file is not in UTF-16; \
                 name its true encoding (perhaps UTF-8) with {FLAG}"
            )),
            (false, _, None) => Err(format!(
                "{reason} the unknown encoding `{label}`; \
                 name a known one with {FLAG}, or convert the file to UTF-8"
            )),
            (false, Some(_), _) => Err(format!("{reason} {label}, but the file looks like UTF-16")),
            (false, None, Some(scheme)) => Ok(Self { scheme, reason }),
        }
    }

    /// This is the name that `name_of` gives.
    pub fn name(&self) -> &'static str {
        match self.scheme.name() {
            "UTF-16LE" | "UTF-16BE" => "UTF-16",
            name => name,
        }
    }

    /// Appends to `text` up to the first bad byte. No bytes means the end of the input.
    pub fn decode(&mut self, bytes: &[u8], text: &mut String) -> Result<(), String> {
        let Err(Invalid) = self.scheme.decode(bytes, text) else {
            return Ok(());
        };
        let (encoding, reason) = (self.scheme.name(), self.reason);
        let likely = match encoding {
            _ if bytes.is_empty() => {
                return Err("the file ends inside a character; it looks cut short".into());
            }
            "UTF-8" => "ISO-8859-1 or windows-1252",
            _ => "UTF-8",
        };
        Err(format!(
            "these bytes are not valid {encoding}, the encoding that {reason}; \
             name the file's true encoding (perhaps {likely}) with {FLAG}"
        ))
    }
}

fn declared_label(head: &[u8]) -> Option<&str> {
    declared(head, "encoding")
}

/// Looks loosely for a value in the XML declaration, whose syntax is checked after decoding.
pub fn declared<'h>(head: &'h [u8], name: &str) -> Option<&'h str> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?;
    declaration.first().filter(|&&byte| is_space(byte))?;
    let declaration = declaration.split(|&byte| byte == b'>').next()?;
    let keyword = memchr::memmem::find(declaration, name.as_bytes())?;
    let mut quoted = declaration[keyword..].split(|byte| matches!(byte, b'"' | b'\''));
    std::str::from_utf8(quoted.nth(1)?).ok()
}
