//! BaseX's wire format, with no I/O.
//!
//! Strings end with NUL. Results and uploads escape NUL and 0xFF with 0xFF; nothing else can be
//! escaped.

use md5::{Digest, Md5};

use crate::output::{Event, ItemKind};

const ESCAPE: u8 = 0xFF;
/// No item has this type byte, so after an item the byte can only be the flag of an error.
const ERROR_FLAG: u8 = 1;

#[derive(Clone, Copy)]
pub enum Opcode {
    Query = 0,
    Close = 2,
    Bind = 3,
    Results = 4,
    Execute = 5,
    Create = 8,
    Add = 9,
}

/// A NUL would end the string early, and the server would run the rest as a command.
#[derive(Debug, PartialEq)]
pub struct ContainsNul;

pub fn put_string(out: &mut Vec<u8>, text: &str) -> Result<(), ContainsNul> {
    if text.contains('\0') {
        return Err(ContainsNul);
    }
    out.extend_from_slice(text.as_bytes());
    out.push(0);
    Ok(())
}

pub fn put_call(out: &mut Vec<u8>, opcode: Opcode, argument: &str) -> Result<(), ContainsNul> {
    out.push(opcode as u8);
    put_string(out, argument)
}

pub fn put_escaped(out: &mut Vec<u8>, mut input: &[u8]) {
    while let Some(at) = memchr::memchr2(0, ESCAPE, input) {
        out.extend_from_slice(&input[..at]);
        out.extend_from_slice(&[ESCAPE, input[at]]);
        input = &input[at + 1..];
    }
    out.extend_from_slice(input);
}

pub fn password_digest(user: &str, realm: &str, password: &str) -> String {
    hex::encode(Md5::digest(format!("{user}:{realm}:{password}")))
}

/// The answer to a server's `realm:nonce`.
pub fn login_hash(greeting: &str, user: &str, password: &str) -> Option<String> {
    let (realm, nonce) = greeting.split_once(':')?;
    let salted = password_digest(user, realm, password) + nonce;
    Some(hex::encode(Md5::digest(salted)))
}

/// How a query's result travels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    /// Each item is sent by itself, with its type.
    Items,
    /// The result is one text, with a line for each item.
    Text,
}

fn kind_of(type_byte: u8) -> ItemKind {
    match type_byte {
        9..=13 | 15 => ItemKind::Markup,
        _ => ItemKind::Other,
    }
}

#[derive(Debug, PartialEq)]
pub enum Frame<'a> {
    Item(Event<'a>),
    /// The result is over, and a status flag follows.
    Finished,
    /// The server failed inside an item. The input now begins with the error flag.
    Broken,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Between,
    Inside,
    Escaped,
    /// An item that fails ends with NUL too, so only the next byte shows that it is whole.
    AfterNul,
}

/// A decoder that turns a result into events, wherever its chunks end. After `Finished` it is ready
/// for the next result.
#[derive(Clone, Default)]
pub struct ItemDecoder {
    state: State,
}

impl ItemDecoder {
    /// Gives the events of the items in these bytes of a result.
    pub fn events<'a>(&mut self, mut input: &'a [u8]) -> impl Iterator<Item = Event<'a>> {
        let frames = std::iter::from_fn(move || self.next(&mut input));
        let frames = frames.take_while(|frame| *frame != Frame::Broken);
        frames.filter_map(|frame| match frame {
            Frame::Item(event) => Some(event),
            _ => None,
        })
    }

    /// Takes one frame off the front of `input`, or all of it if there is none.
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Option<Frame<'a>> {
        loop {
            let (&first, rest) = input.split_first()?;
            match (self.state, first) {
                (State::AfterNul, ERROR_FLAG) => return Some(Frame::Broken),
                (State::AfterNul, _) => {
                    self.state = State::Between;
                    return Some(Frame::Item(Event::End));
                }
                (State::Between, 0) => {
                    *input = rest;
                    return Some(Frame::Finished);
                }
                (State::Between, _) => {
                    (self.state, *input) = (State::Inside, rest);
                    return Some(Frame::Item(Event::Start(kind_of(first))));
                }
                (State::Inside, 0) => (self.state, *input) = (State::AfterNul, rest),
                (State::Inside, ESCAPE) => (self.state, *input) = (State::Escaped, rest),
                (State::Inside | State::Escaped, _) => {
                    let more = memchr::memchr2(0, ESCAPE, rest).unwrap_or(rest.len());
                    let (text, rest) = input.split_at(1 + more);
                    (self.state, *input) = (State::Inside, rest);
                    return Some(Frame::Item(Event::Text(text)));
                }
            }
        }
    }
}

/// A scanner that finds where a result ends, and counts its items.
pub struct ResultScanner {
    framing: Framing,
    decoder: ItemDecoder,
    pub items: u64,
}

impl ResultScanner {
    pub fn new(framing: Framing) -> Self {
        Self {
            framing,
            decoder: ItemDecoder::default(),
            items: 0,
        }
    }

    /// How many bytes of `input` belong to the result, if it ends there. A status flag follows.
    pub fn end_in(&mut self, input: &[u8]) -> Option<usize> {
        if self.framing == Framing::Text {
            // Only text is asked for in this way, and UTF-8 needs no escapes.
            let end = memchr::memchr(0, input);
            let text = &input[..end.unwrap_or(input.len())];
            if !text.is_empty() {
                self.items = self.items.max(1) + memchr::memchr_iter(b'\n', text).count() as u64;
            }
            return end.map(|at| at + 1);
        }
        let mut rest = input;
        loop {
            match self.decoder.next(&mut rest)? {
                Frame::Item(Event::End) => self.items += 1,
                Frame::Finished | Frame::Broken => return Some(input.len() - rest.len()),
                Frame::Item(Event::Start(_)) | Frame::Item(Event::Text(_)) => {}
            }
        }
    }
}

/// A decoder of the whole numbers in a text result, wherever its chunks end. Any byte but a digit
/// separates numbers.
#[derive(Default)]
pub struct NumberDecoder {
    partial: Option<u32>,
}

impl NumberDecoder {
    pub fn decode(&mut self, input: &[u8], numbers: &mut Vec<u32>) {
        let mut partial = self.partial;
        for &byte in input {
            if byte.is_ascii_digit() {
                let tens = partial.unwrap_or(0).wrapping_mul(10);
                partial = Some(tens.wrapping_add(u32::from(byte - b'0')));
            } else {
                numbers.extend(partial.take());
            }
        }
        self.partial = partial;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The whole items in `parts`, and whether the result broke inside one.
    fn decode(parts: &[&[u8]]) -> (Vec<Vec<u8>>, bool) {
        let (mut decoder, mut items, mut item) = (ItemDecoder::default(), Vec::new(), Vec::new());
        for mut part in parts.iter().copied() {
            while let Some(event) = decoder.next(&mut part) {
                match event {
                    Frame::Item(Event::Start(_)) => item.clear(),
                    Frame::Item(Event::Text(text)) => item.extend_from_slice(text),
                    Frame::Item(Event::End) => items.push(item.clone()),
                    Frame::Finished => return (items, false),
                    Frame::Broken => return (items, true),
                }
            }
        }
        panic!("the result did not end");
    }

    #[test]
    fn items_survive_a_cut_at_every_byte() {
        let items = [&b"<a/>"[..], b"", b"\0\xFF\x01\0", b"\x01"].map(<[u8]>::to_vec);
        let mut wire = Vec::new();
        for item in &items {
            wire.push(38);
            put_escaped(&mut wire, item);
            wire.push(0);
        }
        wire.extend([0, 0]);
        for cut in 0..wire.len() - 1 {
            let (head, tail) = wire.split_at(cut);
            assert_eq!(decode(&[head, tail]), (items.to_vec(), false));
            let mut scanner = ResultScanner::new(Framing::Items);
            assert_eq!(scanner.end_in(head), None);
            assert_eq!(scanner.end_in(tail), Some(tail.len() - 1));
            assert_eq!(scanner.items, 4);
        }
        let bytes: Vec<&[u8]> = wire.chunks(1).collect();
        assert_eq!(decode(&bytes), (items.to_vec(), false));
    }

    #[test]
    fn an_item_that_an_error_cuts_never_ends() {
        let wire = b"\x0b<a/>\0\x0b<b\0\x01failed\0";
        for cut in 0..wire.len() {
            let (head, tail) = wire.split_at(cut);
            assert_eq!(decode(&[head, tail]), (vec![b"<a/>".to_vec()], true));
        }
        assert_eq!(ResultScanner::new(Framing::Items).end_in(wire), Some(10));
    }

    #[test]
    fn numbers_survive_a_cut_at_every_byte() {
        let wire = b"0\n17\n2147483647\0";
        for cut in 0..wire.len() {
            let (mut decoder, mut numbers) = (NumberDecoder::default(), Vec::new());
            let mut scanner = ResultScanner::new(Framing::Text);
            for part in [&wire[..cut], &wire[cut..]] {
                decoder.decode(part, &mut numbers);
                scanner.end_in(part);
            }
            assert_eq!((numbers, scanner.items), (vec![0, 17, 2147483647], 3));
        }
    }

    #[test]
    fn a_nul_cannot_end_a_string_early() {
        assert_eq!(
            put_string(&mut Vec::new(), "1\0DROP DB a"),
            Err(ContainsNul)
        );
    }
}
