//! From the fuzzer's bytes to what an image is built of.

use std::io;

use pathfork::fuzzing::{Chunk, Declared, Image};

const NEXT_DOCUMENT: u8 = 0x0C;
/// What follows is a line of declared prefixes for each `<` of the text.
const DECLARATIONS: u8 = 0x1E;
/// The first of these stands for a filler.
const FILLER: u8 = 0x1A;
/// Just short of what an index block can address, so that nodes fall on both sides of that.
const FILLER_BYTES: usize = u16::MAX as usize - 16;

pub struct Source {
    pub documents: Vec<Vec<u8>>,
    declarations: String,
}

impl Source {
    pub fn new(bytes: &[u8]) -> Self {
        let mut sections = bytes.splitn(2, |&byte| byte == DECLARATIONS);
        let text = sections.next().unwrap_or_default();
        let mut documents: Vec<_> = text
            .split(|&byte| byte == NEXT_DOCUMENT)
            .map(<[u8]>::to_vec)
            .collect();
        for document in &mut documents {
            if let Some(at) = memchr::memchr(FILLER, document) {
                *document = [&document[..at], &[b'x'; FILLER_BYTES], &document[at + 1..]].concat();
                break;
            }
        }
        let declarations = sections.next().map(String::from_utf8_lossy);
        Self {
            documents,
            declarations: declarations.unwrap_or_default().into(),
        }
    }

    pub fn build(&self) -> io::Result<Image> {
        let mut chunk = Chunk::default();
        for document in &self.documents {
            chunk.text.extend(document);
            chunk.document_ends.push(chunk.text.len());
        }
        let declared = |(offset, line): (usize, &str)| Declared {
            offset,
            source: (line.split_terminator(' '))
                .flat_map(|prefix| match prefix {
                    "" => b" xmlns=\"u\"".to_vec(),
                    _ => format!(" xmlns:{prefix}=\"u\"").into_bytes(),
                })
                .collect(),
        };
        let tags = memchr::memchr_iter(b'<', &chunk.text);
        chunk.declarations = tags.zip(self.declarations.lines()).map(declared).collect();
        chunk.into_image()
    }
}
