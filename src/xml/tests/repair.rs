use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::streaming::{Trickle, documents};
use super::{Options, assert_malformed, assert_malformed_with, normalize, run, with_dtds};
use crate::findings::{Findings, Kind};

fn repairing() -> Options {
    let mut options = with_dtds(&[("a.dtd", "<!ENTITY e 'x&#13;&lt;'>")]);
    options.rules.repair = true;
    options
}

fn repaired(bytes: &[u8], size: usize) -> Result<(String, Findings), String> {
    let mut output = Vec::new();
    let findings = normalize(Trickle { bytes, size }, &mut output, &repairing());
    let findings = findings.map_err(|error| error.to_string())?;
    Ok((String::from_utf8(output).unwrap(), findings))
}

#[test]
fn each_fault_is_refused_with_the_flag_and_mended_with_a_count() {
    use Kind::*;
    for (input, output, kind, count) in [
        (
            "<a b='\x0E'>&#1;\0&#xFFFF;</a>\x1A",
            "<a b=\"�\">���</a>",
            ControlCharacter,
            5,
        ),
        (
            "<a b='&#55357;&#xDE00;'/>",
            "<a b=\"😀\"/>",
            SurrogatePair,
            1,
        ),
        (
            "<a b='&eacute;'>&LT;&nvlt;</a>",
            "<a b=\"é\">&lt;&lt;\u{20D2}</a>",
            HtmlEntity,
            3,
        ),
        (
            "<a b='?x&y=1'>& &&#; &amp;</a>",
            "<a b=\"?x&amp;y=1\">&amp; &amp;&amp;#; &amp;</a>",
            BareAmpersand,
            4,
        ),
        (
            "<!DOCTYPE a [<!ENTITY e 'R & D'>]><a>&e;</a>",
            "<a>R &amp; D</a>",
            BareAmpersand,
            1,
        ),
        (
            "<a/>\n\u{FEFF}<?xml version='1.0'?><b/><!DOCTYPE c [<!ENTITY e '1'>]><c>&e;</c>",
            "<a/><b/><c>1</c>",
            JoinedDocument,
            2,
        ),
        (
            "<!--x--><a k='>'><a/><![CDATA[</a>]]></a>\n<?p?><b/>",
            "<!--x--><records><a k=\">\"><a/>&lt;/a&gt;</a><?p ?><b/></records>",
            MissingRoot,
            1,
        ),
        (
            "<!DOCTYPE a [<!ATTLIST a b CDATA '1'\n<!ENTITY e 'x'>> <!NO> ] ><a>&e;</a>",
            "<a b=\"1\">x</a>",
            BrokenDtd,
            3,
        ),
    ] {
        assert_malformed(input, "--repair");
        let (text, findings) = repaired(input.as_bytes(), 1000).unwrap();
        assert_eq!(text, output);
        let found = Vec::from_iter(findings.all().iter().map(|found| (found.kind, found.count)));
        assert_eq!(found, [(kind, count)], "{input}");
    }
    assert_malformed("<!DOCTYPE a [<!NO>]><a/>", "the DOCTYPE is at fault");
}

#[test]
fn a_report_has_the_first_places() {
    let input = format!("<a>{}</a>", "\né&#1;".repeat(1000));
    let (_, findings) = repaired(input.as_bytes(), 7).unwrap();
    let finding = &findings.all()[0];
    assert_eq!((finding.count, finding.places.len()), (1000, 5));
    assert_eq!(
        finding.places[1].to_string(),
        "a.xml, line 3, column 2: U+0001"
    );
}

#[test]
fn nothing_is_guessed() {
    for (input, wanted) in [
        ("<a><b></a>", "does not match"),
        ("<a/><a><b>", "cut short"),
        ("<a>x &", "cut short"),
        ("<a><?xml version='1.0'?><a/>", "cut short"),
        ("<a/>text<a/>", "follows the end"),
        ("<a/><a/></all>", "an end tag follows"),
        ("<a>&#55357;x</a>", "U+D83D"),
        ("<a>&unknown;</a>", "not defined"),
        ("<a>&#38</a>", "`;`"),
        ("<!DOCTYPE a [<!ELEMENT a ANY> <a/>", "DOCTYPE is at fault"),
        ("<!DOCTYPE a [<!ENTITY e 'it's'>]><a>&e;</a>", "not defined"),
        (
            "<a/><?xml version='1.0' encoding='koi8-r'?><a/>",
            "send them apart",
        ),
    ] {
        assert_malformed_with(input, &repairing(), wanted);
        let message = repaired(input.as_bytes(), 1000).unwrap_err();
        assert!(!message.contains("--repair"), "{message}");
    }
}

#[test]
fn records_after_a_long_one_are_documents() {
    let long = format!("<a>{}</a>", "x".repeat(5 << 20));
    let (text, findings) = repaired(format!("{long}<b/>").as_bytes(), 1 << 16).unwrap();
    assert!(text == long + "<b/>");
    assert_eq!(findings.all()[0].kind, Kind::JoinedDocument);
}

const FAULTS: &[&str] = &[
    "<a>",
    "</a>",
    "<a/>",
    "&",
    "&nbsp;",
    "&#1;",
    "\x01",
    "&#xD83D;",
    "&#xDE00;",
    "<!--",
    "-->",
    "'",
    "<?xml version='1.0'?>",
    "<!DOCTYPE a [",
    "<!ELEMENT a",
    ">",
    "]>",
    "\n",
    "é",
    "<a>x</a>",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_well_formed_document_is_not_changed(bytes in documents(), size in 1..200usize) {
        let (mut options, mut output) = (repairing(), Vec::new());
        options.rules.repair = false;
        if let Ok(findings) = normalize(&bytes[..], &mut output, &options) {
            let strict = (String::from_utf8(output).unwrap(), findings);
            prop_assert_eq!(repaired(&bytes, size), Ok(strict));
        }
    }

    #[test]
    fn a_repair_is_reported_and_does_not_depend_on_the_reads(
        pieces in prop::collection::vec(select(FAULTS), 1..7),
        size in 1..9usize,
    ) {
        let input = pieces.concat();
        let counted = |size| {
            let (text, findings) = repaired(input.as_bytes(), size).ok()?;
            Some((text, findings.all().iter().map(|found| found.count).sum::<u64>()))
        };
        prop_assert_eq!(counted(size), counted(1000));
        if let Some((_, count)) = counted(size) {
            prop_assert_eq!(count == 0, run(input.as_bytes(), &Options::default()).is_ok());
        }
    }
}
