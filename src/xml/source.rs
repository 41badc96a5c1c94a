//! Turns bytes into text that holds only XML characters, with every line end a line feed.

use std::io::{ErrorKind, Read};

use super::chars::is_char;
use super::encoding::{Decoder, SIGNATURE_BYTES};
use super::position::Position;
use super::{Error, Result};

const READ_BYTES: usize = 64 * 1024;

pub struct Source<'a> {
    input: &'a mut dyn Read,
    bytes: Vec<u8>,
    /// How much of `bytes` was read to detect the encoding and is not yet decoded.
    head_len: usize,
    decoder: Decoder,
    decoded: String,
    after_carriage_return: bool,
    ended: bool,
    /// A fault is held back until the text before it is used, so that errors come in document
    /// order.
    fault: Option<String>,
}

impl<'a> Source<'a> {
    pub fn open(input: &'a mut dyn Read, charset: Option<&str>) -> Result<Self> {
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
        let decoder = Decoder::detect(&bytes[..head_len], charset)
            .map_err(|message| Position::START.malformed(message))?;
        Ok(Self {
            input,
            bytes,
            head_len,
            decoder,
            decoded: String::new(),
            after_carriage_return: false,
            ended: false,
            fault: None,
        })
    }

    /// Appends at least one character to `text`, which begins at `start`, unless the input is over.
    pub fn append_to(&mut self, text: &mut String, start: Position) -> Result<bool> {
        let old_len = text.len();
        while text.len() == old_len {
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
            let plain_end = match self.after_carriage_return {
                true => old_len,
                false => old_len + plain_len(&text.as_bytes()[old_len..]),
            };
            self.decoded.clear();
            self.decoded.push_str(&text[plain_end..]);
            text.truncate(plain_end);
            self.fault = self.append_decoded(text).or(decoding.err());
        }
        Ok(true)
    }

    /// Appends the decoded text up to the first forbidden character, and describes that character.
    fn append_decoded(&mut self, text: &mut String) -> Option<String> {
        let mut rest = self.decoded.as_str();
        while !rest.is_empty() {
            if std::mem::take(&mut self.after_carriage_return) {
                rest = rest.strip_prefix('\n').unwrap_or(rest);
            }
            let (plain, suspect) = rest.split_at(plain_len(rest.as_bytes()));
            text.push_str(plain);
            let mut chars = suspect.chars();
            match chars.next()? {
                '\r' => {
                    text.push('\n');
                    self.after_carriage_return = true;
                }
                c if is_char(c) => text.push(c),
                c => {
                    let code = u32::from(c);
                    return Some(format!("XML does not allow the character U+{code:04X}"));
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
