use super::{Options, assert_malformed, assert_malformed_with, read, read_with};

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
