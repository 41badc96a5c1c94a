//! Turns bytes into text that holds only XML characters, with every line end a line feed.

use std::io::{ErrorKind, Read};

use super::chars::is_char;
use super::encoding::{Decoder, Labels, SIGNATURE_BYTES, declared};
use super::position::Position;
use super::repair::{Log, MENDS, REPLACEMENT};
use super::{Error, Result};
use crate::findings::Kind;

const READ_BYTES: usize = 64 * 1024;
const NEXT_LINE: char = '\u{85}';
const LINE_SEPARATOR: char = '\u{2028}';

pub struct Source<'a> {
    input: &'a mut dyn Read,
    bytes: Vec<u8>,
    /// How much of `bytes` was read to detect the encoding and is not yet decoded.
    head_len: usize,
    pub decoder: Decoder,
    pub log: Log<'a>,
    /// XML 1.1 has two more line ends. `None` stands until the declaration has been seen.
    pub is_version_1_1: Option<bool>,
    decoded: String,
    after_carriage_return: bool,
    ended: bool,
    /// A fault is held back until the text before it is used, so that errors come in document
    /// order.
    fault: Option<String>,
    /// So is a failure to read ahead.
    failure: Option<Error>,
}

impl<'a> Source<'a> {
    pub fn open(input: &'a mut dyn Read, labels: Labels<'_>, log: Log<'a>) -> Result<Self> {
        let mut bytes = vec![0; READ_BYTES];
        let mut head_len = 0;
        let mut tag_ended = false;
        while head_len < SIGNATURE_BYTES || !tag_ended && head_len < READ_BYTES {
            let count = read(input, &mut bytes[head_len..])?;
            if count == 0 {
                break;
            }
            tag_ended |= bytes[head_len..][..count].contains(&b'>');
            head_len += count;
        }
        let decoder = Decoder::detect(&bytes[..head_len], labels)
            .map_err(|message| Position::START.malformed(message))?;
        Ok(Self {
            input,
            bytes,
            head_len,
            decoder,
            log,
            is_version_1_1: None,
            decoded: String::new(),
            after_carriage_return: false,
            ended: false,
            fault: None,
            failure: None,
        })
    }

    /// Appends at least one character to `text`, which begins at `start`, unless the input is over.
    pub fn append_to(&mut self, text: &mut String, start: Position) -> Result<bool> {
        let old_len = text.len();
        while text.len() == old_len {
            self.failure.take().map_or(Ok(()), Err)?;
            if let Some(fault) = &self.fault {
                return Err(start.after(text).malformed(fault));
            }
            if self.ended {
                return Ok(false);
            }
            let count = match std::mem::take(&mut self.head_len) {
                0 => read(self.input, &mut self.bytes)?,
                head_len => head_len,
            };
            self.ended = count == 0;
            let decoding = self.decoder.decode(&self.bytes[..count], text);
            // Most text needs no change, and stays where it was decoded.
            let is_version_1_1 = (self.is_version_1_1).get_or_insert_with(|| {
                declared(&text.as_bytes()[old_len..], "version") == Some("1.1")
            });
            let plain_end = match self.after_carriage_return || *is_version_1_1 {
                true => old_len,
                false => old_len + plain_len(&text.as_bytes()[old_len..]),
            };
            self.decoded.clear();
            self.decoded.push_str(&text[plain_end..]);
            text.truncate(plain_end);
            self.fault = self.append_decoded(text, start).or(decoding.err());
        }
        Ok(true)
    }

    /// The same, for text that is not needed yet. An error is kept for when it is.
    pub fn append_ahead(&mut self, text: &mut String, start: Position) -> bool {
        self.append_to(text, start).unwrap_or_else(|error| {
            self.failure = Some(error);
            false
        })
    }

    /// Appends the decoded text up to the first forbidden character, and describes that character.
    fn append_decoded(&mut self, text: &mut String, start: Position) -> Option<String> {
        let (mut rest, is_version_1_1) = (self.decoded.as_str(), self.is_version_1_1 == Some(true));
        while !rest.is_empty() {
            if std::mem::take(&mut self.after_carriage_return) {
                let ends_line = |c: char| c == '\n' || is_version_1_1 && c == NEXT_LINE;
                rest = rest.strip_prefix(ends_line).unwrap_or(rest);
            }
            let (plain, suspect) = rest.split_at(match is_version_1_1 {
                true => (rest.find(|c| !(' '..NEXT_LINE).contains(&c))).unwrap_or(rest.len()),
                false => plain_len(rest.as_bytes()),
            });
            text.push_str(plain);
            let mut chars = suspect.chars();
            match chars.next()? {
                '\r' => {
                    text.push('\n');
                    self.after_carriage_return = true;
                }
                NEXT_LINE | LINE_SEPARATOR if is_version_1_1 => text.push('\n'),
                c if is_char(c) => text.push(c),
                c => {
                    let code = u32::from(c);
                    if !self.log.is_repairing {
                        return Some(format!(
                            "XML does not allow the character U+{code:04X}{MENDS}"
                        ));
                    }
                    let place = || (start.after(text), format!("U+{code:04X}"));
                    self.log.note(Kind::ControlCharacter, place);
                    text.push(REPLACEMENT);
                }
            }
            rest = chars.as_str();
        }
        None
    }
}

/// The length before the first carriage return or possibly forbidden character.
fn plain_len(bytes: &[u8]) -> usize {
    const BLOCK: usize = 32;
    // 0xEF begins U+FFFE and U+FFFF. Having no branches lets the compiler test a block at once.
    let suspect = |byte: u8| (byte < b' ') & (byte != b'\n') & (byte != b'\t') | (byte == 0xEF);
    let is_plain = |block: &&[u8; BLOCK]| !block.iter().fold(false, |any, &b| any | suspect(b));
    let (blocks, _) = bytes.as_chunks::<BLOCK>();
    let start = BLOCK * blocks.iter().take_while(is_plain).count();
    start + bytes[start..].iter().take_while(|&&b| !suspect(b)).count()
}

fn read(input: &mut dyn Read, buffer: &mut [u8]) -> Result<usize> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result.map_err(Error::Read),
        }
    }
}
