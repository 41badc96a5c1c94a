use super::streaming::Trickle;
use super::{Options, assert_malformed, assert_malformed_with, read, read_with, run};

fn declared(encoding: &str, text: &[u8]) -> Vec<u8> {
    let head = format!("\n<?xml version='1.0' encoding='{encoding}'?>\n<a>");
    [head.as_bytes(), text, b"</a>"].concat()
}

fn charset(name: &str) -> Options {
    Options {
        charset: Some(name.to_owned()),
        ..Options::default()
    }
}

#[test]
fn the_declaration_names_the_encoding() {
    assert_eq!(read(declared("ISO-8859-1", b"\xFC\x80")), "<a>ü\u{80}</a>");
    assert_eq!(read(declared("windows-1252", b"\xFC\x80")), "<a>ü€</a>");
    assert_eq!(read(declared("Shift_JIS", b"\x82\xA0")), "<a>あ</a>");
}

#[test]
fn the_mark_beats_the_charset_which_beats_the_declaration() {
    let latin1 = charset("iso-8859-1");
    assert_eq!(read_with(declared("UTF-8", b"\xFC"), &latin1), "<a>ü</a>");
    assert_eq!(read_with("\u{FEFF}<a>ü</a>", &latin1), "<a>ü</a>");
}

#[test]
fn utf16_needs_no_mark() {
    for mark in ["", "\u{FEFF}"] {
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let text = format!("{mark}<?xml version='1.0' encoding='UTF-16'?><a>𝄞</a>");
            let bytes: Vec<u8> = text.encode_utf16().flat_map(to_bytes).collect();
            assert_eq!(read(&bytes), "<a>𝄞</a>");
            assert_eq!(read_with(&bytes, &charset("utf-16")), "<a>𝄞</a>");
        }
    }
}

#[test]
fn contradictions_are_errors() {
    let wanted = "line 3, column 5: these bytes are not valid UTF-8";
    assert_malformed(declared("UTF-8", b"K\xFCngas"), wanted);
    assert_malformed(b"<a>\xFC</a>", "perhaps ISO-8859-1");
    assert_malformed(declared("US-ASCII", "ü".as_bytes()), "not valid US-ASCII");
    assert_malformed(declared("UTF-16", b""), "not in UTF-16");
    assert_malformed(declared("runes", b""), "unknown encoding `runes`");
    assert_malformed_with(b"<\0a\0/\0>\0", &charset("utf-8"), "looks like UTF-16");
    assert_malformed(b"<\0\0\0a\0\0\0", "UTF-32");
    assert_malformed(b"\x1F\x8B\x08\0", "compressed twice");
}

#[test]
fn a_label_means_what_it_does_to_java_in_reads_of_any_size() {
    for (label, bytes, text) in [
        // The last has the first one's bytes inside it, and the middle one is Windows' own.
        ("Shift_JIS", &b"\x81\x60\x87\x40\x82\x81\x60"[..], "〜①ａ`"),
        ("windows-31j", b"\x81\x60", "～"),
        ("euc_jp", b"\xA1\xC1\x8F\xA2\xB7", "〜～"),
        ("ISO-2022-JP", b"\x1B$B!A\x1B(B", "〜"),
        ("BIG5", b"\xA1\x45", "•"),
        ("GB18030", b"\x90\x30\x81\x30", "\u{10000}"),
        ("cp437", b"\x82\xB0", "é░"),
        ("latin5", b"\x80\xFD", "\u{80}ı"),
        ("utf_8", "é".as_bytes(), "é"),
        ("Latin_1", b"\xE9", "é"),
    ] {
        let bytes = &declared(label, &bytes.repeat(3));
        for size in [1, 2, 3, 1000] {
            let read = run(Trickle { bytes, size }, &Options::default()).unwrap();
            assert_eq!(read, format!("<a>{}</a>", text.repeat(3)), "{label}");
        }
    }
    assert_malformed(declared("Shift_JIS", b"\x81"), "not valid Shift_JIS");
    assert_malformed(declared("cp869", b"\x80"), "not valid IBM869");
}

#[test]
fn the_flag_overrules_any_label() {
    let mut options = charset("koi8-r");
    options.rules.encoding = Some("utf-8".into());
    for label in ["UTF-16", "ISO-8859-1", "no such thing", ""] {
        let input = declared(label, "é".as_bytes());
        assert_eq!(read_with(&input, &options), "<a>é</a>");
    }
    assert_malformed(declared("UTF-16", b""), "--encoding");
}

#[test]
fn xml_1_1_has_more_line_ends_and_ends_a_prefix_only_on_request() {
    let body = "<a\u{85}b='\u{2028}'>\r\u{85}\u{85}\u{2028}&#x85;</a>";
    let text = read(format!("<?xml version='1.1'?>{body}"));
    assert_eq!(text, "<a b=\" \">\n\n\n\u{85}</a>");
    assert_eq!(read("<a>\u{85}\u{2028}</a>"), "<a>\u{85}\u{2028}</a>");
    let ended = "<?xml version='1.1'?><p:a xmlns:p='u'><b xmlns:p=''>#</b><p:a/></p:a>";
    assert_malformed(ended, "--repair");
    assert_eq!(read("<?xml version='1.1'?><a xmlns:p=''/>"), "<a/>");
    let mut repairing = Options::default();
    repairing.rules.repair = true;
    assert_eq!(
        read_with(ended, &repairing),
        "<p:a xmlns:p=\"u\"><b>#</b><p:a/></p:a>"
    );
    let used = ended.replace('#', &format!("<p:a/>{:40}", ""));
    assert_malformed_with(used, &repairing, "not declared");
    assert_malformed("<?xml version='1.1'?><a>&#0;</a>", "U+0000");
}
