//! From the fuzzer's bytes to what an image is built of.

use std::io;

use tempfile::tempfile;

use pathfork::fuzzing::{Declarations, Draft, Identity, Image, Recorder};

const NEXT_DOCUMENT: u8 = 0x0C;
/// What follows is a line of declared prefixes for each element.
const DECLARATIONS: u8 = 0x1E;
/// The first of these stands for a filler.
const FILLER: u8 = 0x1A;
/// Just short of what an index block can address, so that nodes fall on both sides of that.
const FILLER_BYTES: usize = u16::MAX as usize - 16;

pub struct Source {
    pub documents: Vec<Vec<u8>>,
    declarations: Option<String>,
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
            declarations: declarations.map(String::from),
        }
    }

    /// There is no BaseX to ask, but the refusal of a wrong count names the right one.
    pub fn count_nodes(&self) -> Option<u32> {
        let refusal = self.build(0).err()?.to_string();
        let (count, _) = refusal.strip_prefix("the text has ")?.split_once(' ')?;
        count.parse().ok()
    }

    pub fn build(&self, nodes: u32) -> io::Result<Image> {
        let file = || tempfile().unwrap();
        let mut draft = Draft::new(file(), [file(), file()]);
        for document in &self.documents {
            draft.write(document)?;
            draft.end_document()?;
        }
        let identity = Identity {
            generation: "db-1".into(),
            nodes: nodes.into(),
            basex: "10.5".into(),
        };
        draft.finish(&identity, self.declarations.as_deref().map(record))
    }
}

fn record(lines: &str) -> Declarations {
    let mut recorder = Recorder::new(tempfile().unwrap());
    for line in lines.lines() {
        recorder.element(&mut line.split_terminator(' ')).unwrap();
    }
    recorder.finish().unwrap()
}
