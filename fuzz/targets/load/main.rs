//! Any upload is refused, or gives documents that read as themselves and have an image, in bounded
//! memory.
#![no_main]

mod heap;
mod upload;

use std::io::{self, Read, Write};

use pathfork::fuzzing::{
    Chunk, ChunkSink, Code, Dtds, File, Result, Serializer, Style, Unpacker, xml,
};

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
        xml::Error::Write(_) => pathfork::fuzzing::Error::new(Code::LimitExceeded, "too long"),
        error => error.about(file.name),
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
    /// The text as BaseX would serialize it.
    serialized: Vec<u8>,
}

#[derive(Default)]
struct Whole(Chunk);

impl ChunkSink for Whole {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        self.0.append(chunk);
        Ok(())
    }
}

fn normalize(
    input: impl Read,
    options: &xml::Options,
) -> std::result::Result<Normalized, xml::Error> {
    let style = Style {
        strips_whitespace: false,
        spaces_empty_instructions: true,
    };
    let (mut output, mut serializer) = (
        Capped(Vec::new()),
        Ok(Serializer::new(Whole::default(), style, false)),
    );
    let mut both = xml::Tee(xml::Normalizer::new(&mut output), &mut serializer);
    xml::read(input, &mut both, options, &mut xml::Vocabulary::default())?;
    let mut serialized = Vec::new();
    let image = serializer.and_then(|mut serializer| {
        serializer.cut(&[])?;
        serialized.clone_from(&serializer.sink.0.text);
        serializer.sink.0.into_image()
    });
    if let Err(error) = image {
        assert!(error.to_string().contains("too many"), "{error}");
    }
    let text = String::from_utf8(output.0).unwrap();
    Ok(Normalized { text, serialized })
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
