use super::{assert_malformed, assert_malformed_with, read, read_with, with_dtds};

fn document(subset: &str, root: &str) -> String {
    format!("<!DOCTYPE a [{subset}]>{root}")
}

#[test]
fn the_internal_subset_applies() {
    for (subset, root, output) in [
        ("<!ENTITY e '1'><!ENTITY e '2'>", "<a>&e;</a>", "<a>1</a>"),
        (
            "<!ENTITY e '<b c=\"&f;\">&f;</b>'><!ENTITY f '\"&#38;#60;'>",
            "<a>&e;</a>",
            "<a><b c=\"&quot;&lt;\">\"&lt;</b></a>",
        ),
        (
            "<!ENTITY e '&#13;&#10;&#38;#10;'>",
            "<a b='&e;'>&e;</a>",
            "<a b=\"  &#10;\">&#13;\n\n</a>",
        ),
        (
            "<!ENTITY e '<!--&#13;a&#13;&#10;--><?p b&#13;?><![CDATA[&#13;]]>'>",
            "<a>&e;</a>",
            "<a><!--\na\n--><?p b\n?>&#13;</a>",
        ),
        ("<!ENTITY e ']]'>", "<a>&e;></a>", "<a>]]&gt;</a>"),
        (
            "<!ENTITY % p '<!ENTITY e \"x\">'>%p;",
            "<a>&e;</a>",
            "<a>x</a>",
        ),
        (
            "<!ATTLIST a z CDATA ' 1 ' y (m|n) #FIXED ' m ' x CDATA '2' z CDATA '3'>",
            "<a x='0'/>",
            "<a x=\"0\" z=\" 1 \" y=\"m\"/>",
        ),
        (
            "<!ATTLIST a b NMTOKENS #IMPLIED>",
            "<a b=' 1 \n&#32;2&#9; ' c=' 1 '/>",
            "<a b=\"1 2&#9;\" c=\" 1 \"/>",
        ),
        (
            "<!ATTLIST p:a xmlns:p CDATA 'u'>",
            "<p:a/>",
            "<p:a xmlns:p=\"u\"/>",
        ),
        (
            "<!--]>--><?p ]>?><!ELEMENT a ((b|c)*,d?)+><!ELEMENT b (#PCDATA|c)*>\
             <!NOTATION n PUBLIC 'n'><!ENTITY u SYSTEM 'u' NDATA n><!ENTITY x SYSTEM 'x'>",
            "<a> <b/> </a>",
            "<a> <b/> </a>",
        ),
    ] {
        assert_eq!(read(document(subset, root)), output);
    }
}

#[test]
fn bad_references_are_refused() {
    for (subset, wanted) in [
        ("", "`&e;` is not defined"),
        ("<!ENTITY e SYSTEM 'e.txt'>", "never read"),
        ("<!ENTITY e SYSTEM 'e.png' NDATA png>", "unparsed"),
        ("<!ENTITY e '&f;'><!ENTITY f '&e;'>", "refers to itself"),
        ("<!ENTITY e '<b>'>", "ends inside `<b>`"),
        ("<!ENTITY e '</a><a>'>", "began outside"),
        ("<!ENTITY e '<b'>", "in the entity `&e;`"),
        (
            "<!ENTITY e '<b c=\"&f;\"/>'><!ENTITY f '&#60;'>",
            "may not hold `<`",
        ),
    ] {
        assert_malformed(document(subset, "<a>&e;</a>"), wanted);
    }
}

#[test]
fn bad_declarations_are_refused() {
    for (subset, wanted) in [
        ("%p;", "`%p;` is not defined"),
        ("<!ENTITY % p '&#37;p;'>%p;", "refers to itself"),
        ("<!ENTITY % p 'x'><!ENTITY e '%p;'>", "only a DTD file"),
        ("<!ENTITY % p '<!ELEMENT a'>%p; ANY>", "ends inside"),
        ("<!ENTITY e 'a & b'>", "bare `&`"),
        ("<!ENTITY e PUBLIC '{' 'e'>", "may not hold `{`"),
        ("<!ELEMENT a (b|c,d)>", "separator"),
        ("<!ELEMENT a (#PCDATA|b)>", "`*`"),
        ("<!ATTLIST a b TEXT #IMPLIED>", "not an attribute type"),
        ("<![INCLUDE[]]>", "expected a declaration"),
    ] {
        assert_malformed(document(subset, "<a/>"), wanted);
    }
}

#[test]
fn a_dtd_is_found_by_its_last_segment() {
    let options = with_dtds(&[("x.dtd", "<!ENTITY e 'x'>"), ("a.dtd", "<!ENTITY e 'a'>")]);
    for id in [
        "a.dtd",
        "../d/a.dtd",
        "https://example.invalid/a.dtd",
        r"C:\d\A.DTD",
    ] {
        let input = format!("<!DOCTYPE a PUBLIC '-//A//EN' '{id}'><a>&e;</a>");
        assert_eq!(read_with(input, &options), "<a>a</a>");
    }
    let input = "<!DOCTYPE a SYSTEM 'd/other.dtd'><a>&e;</a>";
    let wanted = "`&e;` is not defined; send the missing DTD with the document: other.dtd";
    assert_malformed_with(input, &options, wanted);
    let only = with_dtds(&[("x.dtd", "<!ENTITY e 'x'>")]);
    assert_eq!(read_with(input, &only), "<a>x</a>");
}

#[test]
fn dtd_files_have_modules_and_conditional_sections() {
    let main = "<?xml encoding='UTF-8'?><!ENTITY % draft 'IGNORE'>\
                <!ENTITY % module SYSTEM 'm/module.ent'>%module;\
                <![%draft;[<!ENTITY e 'draft %quote;'>]]>\
                <![IGNORE[ <![ junk ]]> ]]><!ENTITY e 'final'><!ATTLIST a%common;>";
    let module = "<!ENTITY % common 'b CDATA \"1\"'><!ENTITY % quote \"'\">";
    let options = with_dtds(&[("a.dtd", main), ("module.ent", module)]);
    let input = "<!DOCTYPE a SYSTEM 'a.dtd'><a>&e;</a>";
    assert_eq!(read_with(input, &options), "<a b=\"1\">final</a>");
    let input = "<!DOCTYPE a SYSTEM 'a.dtd' [<!ENTITY % draft 'INCLUDE'>]><a>&e;</a>";
    assert_eq!(read_with(input, &options), "<a b=\"1\">draft '</a>");
}

#[test]
fn an_absent_file_matters_only_when_needed() {
    assert_eq!(read("<!DOCTYPE a SYSTEM 'a.dtd'><a/>"), "<a/>");
    let main = "<!ENTITY % m SYSTEM 'm.ent'>%m;<!ELEMENT a (%model;)><!ATTLIST a b %type; '>'>\
                <![%switch;[ junk ]]><!ENTITY partial 'x%rest;'><!ENTITY e 'x'>";
    let options = with_dtds(&[("a.dtd", main)]);
    let input = "<!DOCTYPE a SYSTEM 'a.dtd'><a>&e;</a>";
    assert_eq!(read_with(input, &options), "<a>x</a>");
    assert_malformed_with(input.replace("&e;", "&partial;"), &options, "m.ent");
}

#[test]
fn an_error_in_a_dtd_file_gives_its_place() {
    for text in ["\n<!ELEMENT a ?>", "\n<!ELEMENT a \u{1}>"] {
        let options = with_dtds(&[("a.dtd", text)]);
        let input = "<!DOCTYPE a SYSTEM 'a.dtd'><a/>";
        assert_malformed_with(input, &options, "(in a.dtd, line 2, column 13)");
    }
}

#[test]
fn a_standalone_document_cannot_use_entities_from_files() {
    let input = "<?xml version='1.0' standalone='yes'?><!DOCTYPE a SYSTEM 'a.dtd'><a>&e;</a>";
    assert_malformed_with(
        input,
        &with_dtds(&[("a.dtd", "<!ENTITY e 'x'>")]),
        "standalone",
    );
}

#[test]
fn an_entity_file_is_content_with_a_declaration_of_its_own() {
    let options = with_dtds(&[
        ("d/a.dtd", "<!ENTITY e SYSTEM 'e%20f.xml'>"),
        ("d/e f.xml", "<?xml encoding='UTF-8'?>x\r\n<b/>"),
        ("loop.ent", "&loop;"),
    ]);
    let input = "<!DOCTYPE a SYSTEM 'd/a.dtd' [<!ENTITY loop SYSTEM 'loop.ent'>]><a>&e;&e;</a>";
    assert_eq!(read_with(input, &options), "<a>x\n<b/>x\n<b/></a>");
    let in_value = input.replace("<a>", "<a b='&e;'>");
    assert_malformed_with(in_value, &options, "an attribute value may not");
    assert_malformed_with(input.replace("&e;", "&loop;"), &options, "refers to itself");
}

#[test]
fn xhtml_has_its_entities_without_its_dtd() {
    let input = "<!DOCTYPE a PUBLIC '-//W3C//DTD XHTML 1.0 Strict//EN' 'x.dtd'><a>&euro;&lang;</a>";
    assert_eq!(read(input), "<a>€\u{2329}</a>");
    assert_malformed(input.replace("XHTML", "Other"), "--repair");
}
