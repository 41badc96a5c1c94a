use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::image::{Chunk, ChunkSink, ForkingSink, Held, Serializer, Style};
use crate::unpack::Context;
use crate::xml::tests::streaming::{CONTENT, PROLOGS, Trickle};
use crate::xml::tests::with_dtds;
use crate::xml::{Reader, Sharing};

/// Each of these has what looks like the start of a record.
const DECOYS: &[&str] = &[
    "<!--<r>x</r><r>-->",
    "<![CDATA[<r/></r>]]>",
    "<?p <r k='1'/> ?>",
    "<r><r/>x</r>",
    "</r></s><s xmlns:z='w'><r>",
    "<z:y/>",
    " \n ",
    "&nbsp; & ",
];

static JOINED: AtomicUsize = AtomicUsize::new(0);

#[derive(Default)]
struct Whole(Chunk);

impl ChunkSink for Whole {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        self.0.append(chunk);
        Ok(())
    }
}

impl ForkingSink for Whole {
    type Fork = Held;

    fn fork(&self) -> Held {
        Held::default()
    }

    fn join(&mut self, fork: Held) -> io::Result<()> {
        JOINED.fetch_add(1, Relaxed);
        fork.pass_to(self)
    }
}

fn documents() -> impl Strategy<Value = Vec<u8>> {
    let part = prop_oneof![4 => select(CONTENT), 1 => select(DECOYS)];
    let records = prop::collection::vec((prop::collection::vec(part.clone(), 0..2), part), 3..10);
    let damage = prop::option::weighted(0.3, (any::<Index>(), select(&b"<>&'/ \xFF\x01"[..])));
    (select(PROLOGS), records, damage).prop_map(|(prolog, records, damage)| {
        let record = |(inside, after): &(Vec<&str>, &str)| {
            let after = if after.len() % 3 == 0 { after } else { "\n" };
            format!("<r>{}</r>{after}", inside.concat())
        };
        let records = String::from_iter(records.iter().map(record));
        let mut bytes = format!("{prolog}<a xmlns:z='z'><s>{records}</s></a>").into_bytes();
        if let Some((index, byte)) = damage {
            *index.get_mut(&mut bytes) = byte;
        }
        bytes
    })
}

/// The image's text with its declarations and the findings, or the error.
fn outcome(
    bytes: &[u8],
    [repair, strips]: [bool; 2],
    piece_bytes: Option<usize>,
) -> Result<String, String> {
    let mut options = with_dtds(&[("a.dtd", "<!ENTITY e 'x&#13;&lt;'>")]);
    options.rules.repair = repair;
    let context = Context {
        name: "a.xml",
        location: "a.xml",
        charset: None,
        resources: &options.resources,
        rules: &options.rules,
    };
    let style = Style {
        strips_whitespace: strips,
        spaces_empty_instructions: true,
    };
    let sharing = piece_bytes.map(|piece_bytes| Sharing {
        threads: 1,
        piece_bytes,
        stack_bytes: 1 << 18,
    });
    let (mut input, mut serializer) = (
        Trickle { bytes, size: 23 },
        Serializer::new(Whole::default(), style, false),
    );
    let mut read = || {
        let (mut reader, mut vocabulary) = (Reader::open(&mut input, context)?, Default::default());
        while reader.read_document_shared(&mut serializer, &mut vocabulary, sharing)? {}
        Ok(reader.into_findings())
    };
    let findings = read().map_err(|error: crate::xml::Error| error.to_string())?;
    serializer.cut(&[]).unwrap();
    let Whole(chunk) = serializer.sink;
    let declarations = Vec::from_iter(
        chunk
            .declarations
            .iter()
            .map(|own| (own.offset, &own.source)),
    );
    let mut findings = Vec::from_iter(findings.all().iter().map(|own| format!("{own:?}")));
    findings.sort();
    Ok(format!(
        "{} {declarations:?} {findings:?}",
        chunk.text.escape_ascii()
    ))
}

#[test]
fn pieces_of_any_length_give_what_one_thread_gives() {
    let config = ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    proptest!(config, |(bytes in documents(), flags: [bool; 2])| {
        let whole = outcome(&bytes, flags, None);
        for piece_bytes in 1..bytes.len() / 2 {
            prop_assert_eq!(&outcome(&bytes, flags, Some(piece_bytes)), &whole, "{}", piece_bytes);
        }
    });
    assert!(JOINED.load(Relaxed) > 1000, "{JOINED:?}");
}
