//! Any upload is refused, or gives documents that read as themselves, in bounded memory.
#![no_main]

mod heap;
mod upload;

use std::io::{self, Read, Write};

use pathfork::fuzzing::{Code, Dtds, Error, File, Result, Unpacker, failure, xml};

/// A document that expands further costs time and shows nothing new.
const MAX_OUTPUT_BYTES: usize = 512 << 10;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(error) = load(&upload::parts(bytes)) {
        assert!(error.code != Code::Internal, "we take the blame: {error}");
    }
    heap::check_peak();
});

fn load(parts: &[upload::Part]) -> Result<()> {
    let mut consumer = check_document;
    let mut unpacker = Unpacker::new(std::env::temp_dir(), &mut consumer);
    for part in parts {
        let file = File {
            name: &part.name,
            charset: part.charset.as_deref(),
            content: &mut &part.content[..],
        };
        unpacker.add(file, parts.len() > 1)?;
    }
    unpacker.finish().map(drop)
}

fn check_document(file: File<'_>, dtds: &Dtds) -> Result<()> {
    let options = xml::Options {
        charset: file.charset.map(String::from),
        dtds: dtds.clone(),
    };
    let first = normalize(file.content, &options).map_err(|error| match error {
        xml::Error::Read(cause) => failure(file.name)(cause),
        xml::Error::Malformed { .. } => Error::new(Code::MalformedXml, error.to_string()),
        _ => Error::new(Code::LimitExceeded, error.to_string()),
    })?;
    let trickle = Trickle {
        bytes: first.text.as_bytes(),
        size: 1 + first.text.len() % 7 + first.text.len() / 64,
    };
    let second = normalize(trickle, &xml::Options::default())
        .unwrap_or_else(|error| panic!("{:?} is refused: {error}", first.text));
    assert_eq!(second, first);
    Ok(())
}

#[derive(Debug, Default, PartialEq)]
struct Normalized {
    text: String,
    /// The prefixes that each element declares.
    prefixes: Vec<Vec<String>>,
}

fn normalize(
    input: impl Read,
    options: &xml::Options,
) -> std::result::Result<Normalized, xml::Error> {
    let (mut output, mut prefixes) = (Capped(Vec::new()), Vec::new());
    let mut vocabulary = xml::Vocabulary::default();
    let on_element: xml::OnElement<'_> = &mut |declared| {
        prefixes.push(declared.map(String::from).collect());
        Ok(())
    };
    xml::normalize(input, &mut output, options, &mut vocabulary, on_element)?;
    let text = String::from_utf8(output.0).unwrap();
    Ok(Normalized { text, prefixes })
}

struct Capped(Vec<u8>);

impl Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = MAX_OUTPUT_BYTES - self.0.len();
        self.0.write(&bytes[..room.min(bytes.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Gives at most `size` bytes a read, so that the reader's window ends inside tokens.
struct Trickle<'a> {
    bytes: &'a [u8],
    size: usize,
}

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.size.min(buffer.len());
        self.bytes.read(&mut buffer[..length])
    }
}
