//! Chooses a document's encoding from its first bytes, and decodes it strictly.

use encoding_rs::{DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::chars::is_space;

/// Signatures of files that people upload by mistake.
const NOT_READABLE: [(&[u8], &str); 9] = [
    (b"\x1F\x8B", "compressed twice; unpack it once"),
    (b"PK\x03\x04", "an archive within an archive; unpack it"),
    (b"7z\xBC\xAF", "a 7z archive; unpack it, or use zip or tar"),
    (b"%PDF", "a PDF, not XML"),
    (b"\xFF\xFE\0\0", "in UTF-32; convert it to UTF-8"),
    (b"\0\0\xFE\xFF", "in UTF-32; convert it to UTF-8"),
    (b"<\0\0\0", "in UTF-32; convert it to UTF-8"),
    (b"\0\0\0<", "in UTF-32; convert it to UTF-8"),
    (b"\x4C\x6F\xA7\x94", "in EBCDIC; convert it to UTF-8"),
];

/// The length of the longest signature or byte-order mark.
pub const SIGNATURE_BYTES: usize = 5;

/// A way to decode. ASCII and ISO-8859-1 have their own, because `encoding_rs` follows browsers,
/// which read both as windows-1252.
enum Scheme {
    Ascii,
    Latin1,
    Other(encoding_rs::Decoder),
}

pub struct Decoder {
    scheme: Scheme,
    /// Who chose the encoding, to complete "the encoding that …".
    reason: &'static str,
}

impl Decoder {
    /// `head` holds the XML declaration, if there is one. An error is a message for the sender.
    pub fn detect(head: &[u8], charset: Option<&str>) -> Result<Self, String> {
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
        match (charset, utf16, declared_label(head)) {
            (Some(label), ..) => Self::labelled(label, utf16, "the request's charset names"),
            (None, Some(encoding), _) => Ok(Self::new(encoding, "the first bytes suggest")),
            (None, None, Some(label)) => Self::labelled(label, None, "the XML declaration names"),
            (None, None, None) => Ok(Self::new(encoding_rs::UTF_8, "applies when none is named")),
        }
    }

    fn new(encoding: &'static Encoding, reason: &'static str) -> Self {
        let scheme = Scheme::Other(encoding.new_decoder_with_bom_removal());
        Self { scheme, reason }
    }

    /// `utf16` is the byte order that the first bytes show, if they look like UTF-16.
    fn labelled(
        label: &str,
        utf16: Option<&'static Encoding>,
        reason: &'static str,
    ) -> Result<Self, String> {
        let lowercase = label.to_ascii_lowercase();
        let known = match lowercase.as_str() {
            "latin-1" | "iso8859_1" => "latin1",
            "utf16" => "utf-16",
            other => other,
        };
        let encoding = Encoding::for_label_no_replacement(known.as_bytes()).ok_or_else(|| {
            format!("{reason} the unknown encoding `{label}`; convert the file to UTF-8")
        })?;
        let scheme = match (encoding == UTF_16LE || encoding == UTF_16BE, utf16) {
            (true, Some(byte_order)) => return Ok(Self::new(byte_order, reason)),
            (true, None) => {
                return Err(format!(
                    "{reason} {label}, but the file is not in UTF-16; it may be in UTF-8"
                ));
            }
            (false, Some(_)) => {
                return Err(format!("{reason} {label}, but the file looks like UTF-16"));
            }
            _ if encoding != WINDOWS_1252 || known.contains("1252") => {
                return Ok(Self::new(encoding, reason));
            }
            _ if known.contains("ascii") || known.contains("ansi") => Scheme::Ascii,
            _ => Scheme::Latin1,
        };
        Ok(Self { scheme, reason })
    }

    /// Appends to `text` up to the first bad byte. No bytes means the end of the input.
    pub fn decode(&mut self, mut bytes: &[u8], text: &mut String) -> Result<(), String> {
        let at_end = bytes.is_empty();
        match &mut self.scheme {
            Scheme::Latin1 => text.push_str(&encoding_rs::mem::decode_latin1(bytes)),
            Scheme::Ascii => {
                let valid = Encoding::ascii_valid_up_to(bytes);
                text.push_str(&encoding_rs::mem::decode_latin1(&bytes[..valid]));
                if valid < bytes.len() {
                    return Err(contradiction("US-ASCII", self.reason));
                }
            }
            Scheme::Other(decoder) => loop {
                text.reserve(bytes.len() + 16);
                match decoder.decode_to_string_without_replacement(bytes, text, at_end) {
                    (DecoderResult::InputEmpty, _) => break,
                    (DecoderResult::OutputFull, read) => bytes = &bytes[read..],
                    (DecoderResult::Malformed(..), _) if at_end => {
                        return Err("the file ends inside a character; it looks cut short".into());
                    }
                    (DecoderResult::Malformed(..), _) => {
                        return Err(contradiction(decoder.encoding().name(), self.reason));
                    }
                }
            },
        }
        Ok(())
    }
}

fn contradiction(encoding: &str, reason: &str) -> String {
    let likely = match encoding {
        "UTF-8" => "ISO-8859-1 or windows-1252",
        _ => "UTF-8",
    };
    format!(
        "these bytes are not valid {encoding}, the encoding that {reason}; \
         name the file's true encoding (perhaps {likely}) or convert the file"
    )
}

/// Looks loosely for the declared encoding. The declaration's syntax is checked after decoding.
fn declared_label(head: &[u8]) -> Option<&str> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?;
    declaration.first().filter(|&&byte| is_space(byte))?;
    let declaration = declaration.split(|&byte| byte == b'>').next()?;
    let keyword = memchr::memmem::find(declaration, b"encoding")?;
    let mut quoted = declaration[keyword..].split(|byte| matches!(byte, b'"' | b'\''));
    std::str::from_utf8(quoted.nth(1)?).ok()
}
