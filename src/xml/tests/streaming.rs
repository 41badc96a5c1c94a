use std::cell::Cell;
use std::io::{self, Read, Write};

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{Error, Options, normalize, run, with_dtds};

pub const PROLOGS: &[&str] = &[
    "<!DOCTYPE a SYSTEM 'a.dtd'>",
    "\r\n<?xml version='1.0' encoding='ISO-8859-1'?><!DOCTYPE a SYSTEM 'a.dtd'>",
    "\u{FEFF}<!--c--><!DOCTYPE a [<!ENTITY % p '<!ENTITY e \"é\">'>%p;\r\n\
     <!ELEMENT a (b,(c|d)*)><!ATTLIST b c ID ' &e; ' d (x|y) #IMPLIED>]>",
];

pub const CONTENT: &[&str] = &[
    "text",
    "é𝄞\u{FFFD}",
    "\r",
    "\n",
    "]",
    "]]",
    ">",
    "&e;",
    "&amp;&#x1D11E;",
    "<b c=' 1\r\n &e; 2 '/>",
    "<p:é xmlns:p='u' p:x=\"'\"></p:é >",
    "<!--a-é-->",
    "<?p  a?é??>",
    "<![CDATA[<]é]]]>",
    // A name that comes again takes the shortcut, unless the reads are short.
    "<c k='1' l=\"'>\"><c l='2'\nk='3'/>\n<c\n>x</c></c>",
    "<c k='1'/><c k='\t&e;'>\n<c k='1' l='2' ></c>]]</c>",
    "<d xmlns:p='u' xmlns:q='v'><p:c p:k='1'/><p:c q:k='2'/><p:c p:k='1' q:k='2'/></d>",
];

/// A reader that gives at most `size` bytes a read.
pub struct Trickle<'a> {
    pub bytes: &'a [u8],
    pub size: usize,
}

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.size.min(buffer.len());
        self.bytes.read(&mut buffer[..len])
    }
}

/// Documents in UTF-8 or UTF-16, half of them with one byte changed.
pub fn documents() -> impl Strategy<Value = Vec<u8>> {
    let content = prop::collection::vec(select(CONTENT), 0..8);
    let byte = prop_oneof![any::<u8>(), select(&b"<>&;%'\"]-?:/ "[..])];
    let damage = prop::option::of((any::<Index>(), byte));
    (select(PROLOGS), content, prop::bool::weighted(0.2), damage).prop_map(
        |(prolog, content, utf16, damage)| {
            let text = format!("{prolog}<a>{}</a>{:32}\r\n", content.concat(), "");
            let mut bytes = if utf16 {
                text.encode_utf16().flat_map(u16::to_be_bytes).collect()
            } else {
                text.into_bytes()
            };
            if let Some((index, byte)) = damage {
                *index.get_mut(&mut bytes) = byte;
            }
            bytes
        },
    )
}

fn outcome(input: impl Read) -> Result<String, String> {
    let options = with_dtds(&[("a.dtd", "<!ENTITY e 'x&#13;&lt;'>")]);
    run(input, &options).map_err(|error| error.to_string())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_cut_into_reads_changes_nothing(bytes in documents(), cut: Index, size in 2..20usize) {
        let whole = outcome(&bytes[..]);
        let (head, tail) = bytes.split_at(cut.index(bytes.len()));
        prop_assert_eq!(&outcome(head.chain(tail)), &whole);
        for size in [1, size] {
            prop_assert_eq!(&outcome(Trickle { bytes: &bytes, size }), &whole);
        }
    }

    #[test]
    fn output_reads_as_itself(bytes in documents()) {
        if let Ok(output) = outcome(&bytes[..]) {
            prop_assert_eq!(outcome(output.as_bytes()), Ok(output));
        }
    }
}

#[test]
fn names_that_have_passed_before_are_checked_as_new_ones_are() {
    let seen = "<d xmlns:p='u' xmlns:q='u'><p:c p:k='1' k='1'/><c q:k='1'/></d>\n";
    for broken in [
        "<p:c/>",
        "<c p:k='1'/>",
        "<c k='1' k='2'/>",
        "<d xmlns:p='u' xmlns:q='u'><c p:k='1'/><c q:k='1'/><c p:k='1' q:k='2'/></d>",
        "<d xmlns:p='u'><c p:k='1'/><c k='1'p:k='2'/></d>",
        "<c k='<'/>",
        "<c k/>",
        "<c/ >",
        "<c>\n<d>\n<c></c></c>",
        "<c></cc>",
        "<c>]]></c>",
        &"<c>".repeat(4096),
    ] {
        let text = format!("<a>{seen}{broken}{:40}</a>", "");
        let (bytes, size) = (text.as_bytes(), 1);
        assert!(outcome(bytes).is_err(), "{broken}");
        assert_eq!(outcome(bytes), outcome(Trickle { bytes, size }));
    }
}

#[test]
fn an_element_gets_the_defaults_of_its_own_document() {
    let (mut output, mut vocabulary) = (Vec::new(), Default::default());
    for doctype in ["", "<!DOCTYPE a [<!ATTLIST b k CDATA '1'>]>", ""] {
        let text = format!("{doctype}<a><b/><b/></a>{:40}", "");
        let mut normalizer = super::Normalizer::new(&mut output);
        let options = Options::default();
        options
            .read(text.as_bytes(), &mut normalizer, &mut vocabulary)
            .unwrap();
    }
    let expected = r#"<a><b/><b/></a><a><b k="1"/><b k="1"/></a><a><b/><b/></a>"#;
    assert_eq!(String::from_utf8(output).unwrap(), expected);
}

/// A reader or writer that counts the bytes that were read and are not yet written.
struct Backlog<'a, T>(T, &'a Cell<usize>);

impl<T: Read> Read for Backlog<'_, T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.set(self.1.get() + count);
        assert!(self.1.get() < 256 * 1024, "the input is being buffered");
        Ok(count)
    }
}

impl<T: Write> Write for Backlog<'_, T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.set(self.1.get().saturating_sub(bytes.len()));
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[test]
fn long_nodes_are_not_buffered() {
    for (open, close) in [
        ("<a>", "</a>"),
        ("<a b='", "'/>"),
        ("<!DOCTYPE a [<!ATTLIST a b ID #IMPLIED>]><a b='", "'/>"),
        ("<a><![CDATA[", "]]></a>"),
        ("<a/><!--", "-->"),
        ("<?p ", "?><a/>"),
    ] {
        let document = format!("{open}{}{close}", "x".repeat(600_000));
        let backlog = Cell::new(0);
        let input = Backlog(document.as_bytes(), &backlog);
        normalize(input, Backlog(io::sink(), &backlog), &Options::default()).unwrap();
    }
}

#[test]
fn failures_say_which_side_failed() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::ConnectionReset.into())
        }
    }
    let options = Options::default();
    let result = run(b"<a>text".chain(Broken), &options);
    assert!(matches!(result, Err(Error::Read(_))));
    let result = normalize(&b"<a/>"[..], &mut [0u8; 2][..], &options);
    assert!(matches!(result, Err(Error::Write(_))));
}
