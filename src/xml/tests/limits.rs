use super::{Error, Options, read, run};
use crate::xml::limits::{ATTRIBUTES, DTD_BYTES, NAME_BYTES, NESTING};

#[track_caller]
fn assert_limit(input: &str, wanted: &str) {
    match run(input.as_bytes(), &Options::default()) {
        Err(Error::Limit { message, .. }) => assert!(message.contains(wanted), "{message}"),
        other => panic!("wanted {wanted:?}, got {:?}", other.map(|text| text.len())),
    }
}

/// Entities `e0` to `e{levels}`, each of which refers `fan_out` times to the one before.
fn tower(leaf: &str, levels: usize, fan_out: usize) -> String {
    let level = |n| {
        format!(
            "<!ENTITY e{} '{}'>",
            n + 1,
            format!("&e{n};").repeat(fan_out)
        )
    };
    let levels: String = (0..levels).map(level).collect();
    format!("<!DOCTYPE a [<!ENTITY e0 '{leaf}'>{levels}]>")
}

#[test]
fn sizes_pass_up_to_their_limit() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    read(nested(NESTING));
    assert_limit(&nested(NESTING + 1), "limit of 4096");

    let named = |len| format!("<{}/>", "a".repeat(len));
    read(named(NAME_BYTES));
    assert_limit(&named(NAME_BYTES + 1), "limit of 1000 bytes");

    let wide = |count| {
        let attributes: String = (0..count).map(|n| format!(" a{n}=''")).collect();
        format!("<a{attributes}/>")
    };
    read(wide(ATTRIBUTES));
    assert_limit(&wide(ATTRIBUTES + 1), "10000 attributes");
}

#[test]
fn namespaces_are_bounded() {
    let uri = "u".repeat(4000);
    assert_limit(&format!("<a xmlns='{uri}{uri}'/>"), "namespace URI");
    assert_limit(&format!("<a xmlns:p='{uri}'>").repeat(300), "in scope");
    let siblings = format!("<b xmlns:p='{uri}'/>").repeat(300);
    read(format!("<a>{siblings}</a>"));
}

#[test]
fn runaway_expansion_is_refused() {
    let kilobyte = "x".repeat(1000);
    let doctype = tower(&kilobyte, 9, 10);
    assert_limit(&format!("{doctype}<a>&e9;</a>"), "50 times");
    assert_limit(&format!("{doctype}<a b='&e9;'/>"), "50 times");
    assert_limit(&format!("{}<a>&e70;</a>", tower("x", 70, 1)), "limit of 64");

    let elements = "<b/>".repeat(50_000);
    let defaults = format!("<!DOCTYPE a [<!ATTLIST b c CDATA '{kilobyte}'>]><a>{elements}</a>");
    assert_limit(&defaults, "50 times");
}

#[test]
fn many_small_entities_are_not_runaway() {
    let input = format!("{}<a>{}</a>", tower("ü", 0, 0), "&e0;".repeat(100_000));
    assert_eq!(read(input), format!("<a>{}</a>", "ü".repeat(100_000)));
}

#[test]
fn the_dtd_is_bounded() {
    assert_limit(&tower(&"x".repeat(DTD_BYTES), 0, 0), "the DTD");
    assert_limit(
        &format!("<!DOCTYPE a SYSTEM '{}'>", "x".repeat(5000)),
        "identifier",
    );
}
