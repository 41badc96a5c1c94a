//! The ways of decoding. Each is strict, and takes its bytes in pieces that may divide a character.

use encoding_rs::{DecoderResult, Encoding, ISO_2022_JP, UTF_8, WINDOWS_1252};

use super::charsets::{Charset, as_in_jis};

pub enum Scheme {
    /// `encoding_rs` follows browsers, which read this and ISO-8859-1 as windows-1252.
    Ascii,
    Latin1,
    Web(encoding_rs::Decoder),
    Iso2022Jp(encoding_rs::Decoder),
    Bytes(&'static str, Box<[Option<char>; 256]>),
    /// The web's decoder gets the codes that the charset does not overrule.
    Overruled {
        charset: &'static Charset,
        web: encoding_rs::Decoder,
        undecoded: Vec<u8>,
    },
}

/// The bytes are not valid in the encoding.
pub struct Invalid;

impl Scheme {
    /// `key` is the label as `key_of` gives it.
    pub fn labelled(label: &str, key: &str) -> Option<Self> {
        let label = match key {
            "utf8" | "cp65001" | "utf8sig" | "utf8bom" => return Some(Self::web(UTF_8)),
            "ascii" | "usascii" | "iso646us" | "ansix341968" | "csascii" => {
                return Some(Self::Ascii);
            }
            "iso88591" | "latin1" => return Some(Self::Latin1),
            "iso2022jp" => "iso-2022-jp",
            _ => label,
        };
        if let Some(charset) = Charset::named(key) {
            return Some(match charset.web {
                Some(web) if charset.is_as_on_the_web() => Self::web(web),
                Some(web) if !charset.is_single_byte() => Self::Overruled {
                    charset,
                    web: web.new_decoder_without_bom_handling(),
                    undecoded: Vec::new(),
                },
                _ => Self::Bytes(charset.name, charset.byte_table()),
            });
        }
        let web = Encoding::for_label_no_replacement(label.as_bytes())?;
        Some(match web {
            _ if web == WINDOWS_1252 => Self::Latin1,
            _ if web == ISO_2022_JP => Self::Iso2022Jp(web.new_decoder_without_bom_handling()),
            _ => Self::web(web),
        })
    }

    pub fn web(encoding: &'static Encoding) -> Self {
        Self::Web(encoding.new_decoder_with_bom_removal())
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Ascii => "US-ASCII",
            Self::Latin1 => "ISO-8859-1",
            Self::Web(decoder) | Self::Iso2022Jp(decoder) => decoder.encoding().name(),
            Self::Bytes(name, _) => name,
            Self::Overruled { charset, .. } => charset.name,
        }
    }

    /// Appends to `text` up to the first bad byte. No bytes means the end of the input.
    pub fn decode(&mut self, bytes: &[u8], text: &mut String) -> Result<(), Invalid> {
        let at_end = bytes.is_empty();
        match self {
            Self::Latin1 => text.push_str(&encoding_rs::mem::decode_latin1(bytes)),
            Self::Ascii => {
                let valid = Encoding::ascii_valid_up_to(bytes);
                text.push_str(&encoding_rs::mem::decode_latin1(&bytes[..valid]));
                if valid < bytes.len() {
                    return Err(Invalid);
                }
            }
            Self::Web(decoder) => return decode_with(decoder, bytes, text, at_end),
            Self::Iso2022Jp(decoder) => {
                let mut decoded = String::new();
                let outcome = decode_with(decoder, bytes, &mut decoded, at_end);
                text.extend(decoded.chars().map(as_in_jis));
                return outcome;
            }
            Self::Bytes(_, table) => {
                for &byte in bytes {
                    text.push(table[usize::from(byte)].ok_or(Invalid)?);
                }
            }
            Self::Overruled {
                charset,
                web,
                undecoded,
            } => {
                undecoded.extend_from_slice(bytes);
                let length = decode_codes(charset, web, undecoded, text)?;
                undecoded.drain(..length);
                if at_end && !undecoded.is_empty() {
                    return Err(Invalid);
                }
            }
        }
        Ok(())
    }
}

/// Decodes the whole codes among the bytes, and gives their length.
fn decode_codes(
    charset: &Charset,
    web: &mut encoding_rs::Decoder,
    bytes: &[u8],
    text: &mut String,
) -> Result<usize, Invalid> {
    let (mut decoded, mut at) = (0, 0);
    loop {
        at += Encoding::ascii_valid_up_to(&bytes[at..]);
        let Some(code) = bytes.get(at..at + charset.code_len(&bytes[at..])) else {
            return decode_with(web, &bytes[decoded..at], text, false).map(|()| at);
        };
        if let Some(c) = charset.overrules(code) {
            decode_with(web, &bytes[decoded..at], text, false)?;
            text.push(c);
            decoded = at + code.len();
        }
        at += code.len();
    }
}

fn decode_with(
    decoder: &mut encoding_rs::Decoder,
    mut bytes: &[u8],
    text: &mut String,
    at_end: bool,
) -> Result<(), Invalid> {
    loop {
        text.reserve(bytes.len() + 16);
        match decoder.decode_to_string_without_replacement(bytes, text, at_end) {
            (DecoderResult::InputEmpty, _) => return Ok(()),
            (DecoderResult::OutputFull, read) => bytes = &bytes[read..],
            // The web forbids an escape sequence right after another, as joined texts have them.
            (DecoderResult::Malformed(3, 3), read) if decoder.encoding() == ISO_2022_JP => {
                bytes = &bytes[read..];
            }
            (DecoderResult::Malformed(..), _) => return Err(Invalid),
        }
    }
}
