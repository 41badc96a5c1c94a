//! Any upload is refused, or gives documents that read as themselves and have an image, in bounded
//! memory. It is loaded strictly, and then with `--repair` and `--skip-bad`, which must change nothing
//! in an upload that has loaded.
#![no_main]

mod heap;
mod upload;

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Write};

use pathfork::fuzzing::{
    Chunk, ChunkSink, Code, Context, File, Findings, Resources, Result, Role, Rules, Serializer,
    Style, Unpacker, xml,
};

/// A document that expands further costs time and shows nothing new.
const MAX_OUTPUT_BYTES: usize = 512 << 10;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let parts = upload::parts(bytes);
    let [strict, lenient] = [false, true].map(|is_lenient| {
        let rules = Rules {
            repair: is_lenient,
            skip_bad: is_lenient && bytes.len().is_multiple_of(2),
            ..Rules::default()
        };
        let loaded = load(&parts, &rules);
        loaded.inspect_err(|error| {
            assert!(error.code != Code::Internal, "we take the blame: {error}")
        })
    });
    // A trial counts towards the limit on unpacking in another order.
    match (strict, lenient) {
        (Ok(strict), Ok(lenient)) => assert_eq!(strict, lenient),
        (Ok(_), Err(error)) => assert!(error.code == Code::LimitExceeded, "{error}"),
        (Err(_), _) => {}
    }
    heap::check_peak();
});

/// Gives a hash of the documents, and the findings.
fn load(parts: &[upload::Part], rules: &Rules) -> Result<(u64, Findings)> {
    let mut hasher = DefaultHasher::new();
    let mut consumer = |content: &mut dyn Read, context: Context<'_>| {
        check_documents(content, context, &mut hasher).map_err(|error| match error {
            xml::Error::Write(_) => pathfork::fuzzing::Error::new(Code::LimitExceeded, "too long"),
            error => error.about(context.name),
        })
    };
    let mut unpacker = Unpacker::new(std::env::temp_dir(), rules, xml::check, &mut consumer);
    for part in parts {
        unpacker.add(File {
            name: &part.name,
            location: &part.name,
            role: match parts.len() {
                1 => Role::Sole,
                _ => Role::Unknown,
            },
            charset: part.charset.as_deref(),
            content: &mut &part.content[..],
        })?;
    }
    let findings = unpacker.finish()?;
    Ok((hasher.finish(), findings))
}

fn check_documents(
    content: &mut dyn Read,
    context: Context<'_>,
    hasher: &mut DefaultHasher,
) -> std::result::Result<Findings, xml::Error> {
    let mut reader = xml::Reader::open(content, context)?;
    let bare = Context {
        charset: None,
        resources: &Resources::default(),
        rules: &Rules::default(),
        ..context
    };
    loop {
        let (first, has_next) = normalize(&mut reader)?;
        let mut trickle = Trickle {
            bytes: first.text.as_bytes(),
            size: 1 + first.text.len() % 7 + first.text.len() / 64,
        };
        let second =
            xml::Reader::open(&mut trickle, bare).and_then(|mut again| normalize(&mut again));
        let (second, _) =
            second.unwrap_or_else(|error| panic!("{:?} is refused: {error}", first.text));
        assert_eq!(second, first);
        hasher.write(first.text.as_bytes());
        if !has_next {
            return Ok(reader.into_findings());
        }
    }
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

/// Reads one document, and tells whether another follows.
fn normalize(reader: &mut xml::Reader<'_>) -> std::result::Result<(Normalized, bool), xml::Error> {
    let style = Style {
        strips_whitespace: false,
        spaces_empty_instructions: true,
    };
    let (mut output, mut serializer) = (
        Capped(Vec::new()),
        Ok(Serializer::new(Whole::default(), style, false)),
    );
    let mut both = xml::Tee(xml::Normalizer::new(&mut output), &mut serializer);
    let has_next = reader.read_document(&mut both, &mut xml::Vocabulary::default())?;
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
    Ok((Normalized { text, serialized }, has_next))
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
