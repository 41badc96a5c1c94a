use std::os::unix::fs::FileExt;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn identity(nodes: u64) -> Identity {
    Identity {
        generation: "db-1".into(),
        nodes,
        basex: "10.5".into(),
    }
}

fn build(documents: &[&str], nodes: u64) -> io::Result<Image> {
    let mut draft = Draft::new(tempfile::tempfile()?, &std::env::temp_dir())?;
    for document in documents {
        draft.write(document.as_bytes())?;
        draft.end_document()?;
    }
    let image = draft.finish("db-1", "10.5", None)?;
    match *image.identity() == identity(nodes) {
        true => Ok(image),
        false => Err(io::Error::other("it has another number of nodes")),
    }
}

fn text(image: &Image, pre: u32) -> Option<String> {
    Some(String::from_utf8(image.reader().node(pre)?.pieces.concat()).unwrap())
}

#[test]
fn every_kind_of_node_has_its_range() {
    let first = r#"<?p <a>?><a k="1 2" xmlnsx="">x <!--<b>--> y<b/></a>"#;
    let image = build(&[first, "<c/>"], 11).unwrap();
    let expected = [
        first,
        "<?p <a>?>",
        &first[9..],
        r#"k="1 2""#,
        r#"xmlnsx="""#,
        "x ",
        "<!--<b>-->",
        " y",
        "<b/>",
        "<c/>",
        "<c/>",
    ];
    for (pre, wanted) in (0..).zip(expected) {
        assert_eq!(text(&image, pre).unwrap(), wanted);
        let is_attribute = image.reader().node(pre).unwrap().kind == ItemKind::Other;
        assert_eq!(is_attribute, pre == 3 || pre == 4);
    }
    assert_eq!(text(&image, 11), None);
}

#[test]
fn large_and_distant_nodes_are_found() {
    let (long, many) = ("x".repeat(70_000), "<b/>".repeat(70_000));
    let document = format!("<a>{long}<c>{many}</c><d/></a>");
    let image = build(&[&document], 70_005).unwrap();
    assert_eq!(text(&image, 1).unwrap(), document);
    assert_eq!(text(&image, 2).unwrap(), long);
    assert_eq!(text(&image, 3).unwrap(), format!("<c>{many}</c>"));
    assert_eq!(text(&image, 4).unwrap(), "<b/>");
    assert_eq!(text(&image, 70_004).unwrap(), "<d/>");
}

#[test]
fn without_the_source_an_open_order_of_declarations_is_left_to_basex() {
    let image = build(
        &[r#"<a xmlns="u:a" xmlns:p="u:p"><p:b k="1"/><c xmlns:q="u:q"/></a>"#],
        5,
    )
    .unwrap();
    assert_eq!(
        text(&image, 2).unwrap(),
        r#"<p:b xmlns:p="u:p" xmlns="u:a" k="1"/>"#
    );
    assert_eq!(text(&image, 4), None);
}

#[test]
fn another_count_or_database_or_any_changed_byte_is_refused() {
    let image = build(&["<a>text</a>"], 3).unwrap();
    let (original, file) = (
        image.storage.bytes().to_vec(),
        tempfile::tempfile().unwrap(),
    );
    file.write_all_at(&original, 0).unwrap();
    let reopen = |identity| Image::open(file.try_clone().unwrap(), &identity);
    let newer = Identity {
        basex: "12.4".into(),
        ..identity(3)
    };
    assert!(reopen(identity(3)).is_ok() && reopen(newer).is_err());
    assert!(reopen(identity(4)).is_err());
    for (at, byte) in original.into_iter().enumerate() {
        file.write_all_at(&[byte ^ 1], at as u64).unwrap();
        assert!(reopen(identity(3)).is_err(), "byte {at}");
        file.write_all_at(&[byte], at as u64).unwrap();
    }
}

#[test]
fn a_node_that_would_be_read_as_another_kind_is_refused() {
    for (documents, nodes) in [
        (&[r#"<a <k="1"/>"#][..], 3),
        (&["<!a/>"], 2),
        (&["x ", "y"], 4),
        (&["x ", ""], 3),
    ] {
        let refusal = build(documents, nodes).err().map(|error| error.kind());
        assert_eq!(refusal, Some(io::ErrorKind::InvalidData), "{documents:?}");
    }
    let image = build(&["x ", "<a/>"], 4).unwrap();
    assert_eq!(image.reader().node(2).unwrap().kind, ItemKind::Markup);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_text_makes_the_scan_panic(document in r#"(<|>|</|/>|<a|<p:a| k="| xmlns="| xmlns:p="|"|x|<!--|-->|<\?|\?>){0,12}"#, nodes in 1..5u64) {
        if let Ok(image) = build(&[&document], nodes) {
            prop_assert_eq!(text(&image, 0).unwrap(), document);
        }
    }
}

#[test]
fn declarations_that_the_text_does_not_show_count_towards_a_chunk() {
    struct Bounded(usize);
    impl ChunkSink for Bounded {
        fn take(&mut self, chunk: Chunk) -> io::Result<()> {
            assert!(chunk.declarations.len() < 3000);
            self.0 += chunk.declarations.len();
            Ok(())
        }
    }
    let repeated: String = (0..50).map(|n| format!(" xmlns:p{n}='u'")).collect();
    let document = format!(
        "<a{repeated}>{}</a>",
        format!("<b{repeated}/>").repeat(6000)
    );
    let style = Style {
        strips_whitespace: false,
        spaces_empty_instructions: true,
    };
    let mut serializer = Serializer::new(Bounded(0), style, false);
    let context = crate::unpack::Context {
        name: "a.xml",
        location: "a.xml",
        charset: None,
        resources: &Default::default(),
        rules: &Default::default(),
    };
    crate::xml::read(
        document.as_bytes(),
        &mut serializer,
        context,
        &mut Default::default(),
    )
    .unwrap();
    serializer.cut(&[]).unwrap();
    // The root shows all that it declares, and no `b` does.
    assert_eq!(serializer.sink.0, 6000);
}
