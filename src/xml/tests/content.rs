use super::{assert_malformed, read};

#[test]
fn content_passes_unchanged() {
    for document in [
        "<a/>",
        "<a> \n\t<b z=\"1\" a=\"'>\"></b> é𝄞\u{FEFF}\u{FFFD}]] </a>",
        "<!--x--><?p q?><a><!---a-b--><!----><?p a??></a><!--é-->",
        "<?xml-stylesheet href='a'?><a/>",
        r#"<p:a p:x="1" x="2" xmlns:p="u"><b xmlns:p="u" xmlns="" xml:id="i"/></p:a>"#,
        "<é·𐀀 ü=\"&lt;&amp;&quot;&#9;&#10;&#13;\">&lt;&gt;&amp;&#13;</é·𐀀>",
    ] {
        assert_eq!(read(document), document);
    }
}

#[test]
fn output_has_one_spelling() {
    for (input, output) in [
        ("\n\n<?xml version='1.0' ?>\n<a\n/>\n", "<a/>"),
        ("<a b = '\"'></a >", "<a b=\"&quot;\"></a>"),
        ("<a>1\r\n2\r3\r\r\n</a>", "<a>1\n2\n3\n\n</a>"),
        ("<a b='1\r\n2\t3\n'/>", "<a b=\"1 2 3 \"/>"),
        (
            "<a><![CDATA[<&]]]]><![CDATA[]]>></a>",
            "<a>&lt;&amp;]]&gt;</a>",
        ),
        ("<a>&#x1D11E;&#00233;&apos;&quot;</a>", "<a>𝄞é'\"</a>"),
        ("<a><?p?><?p \n q ?></a>", "<a><?p ?><?p q ?></a>"),
        (
            "<a xmlns:xml='http://www.w3.org/XML/1998/namespace'/>",
            "<a/>",
        ),
    ] {
        assert_eq!(read(input), output);
    }
}

#[test]
fn errors_name_the_likely_cause() {
    for (input, wanted) in [
        ("", "empty"),
        (" \n", "empty"),
        ("{\"a\": 1}", "JSON"),
        ("name,age", "expected `<`"),
        ("<!doctype html><p>", "HTML"),
        ("<html><br></html>", "HTML"),
        ("<!ELEMENT a ANY>", "if this is a DTD"),
        ("<a/>\n <a/>", "line 2, column 2: a second root"),
        ("<a>\néé & b</a>", "line 2, column 4: this `&`"),
        ("<a b='?x=1&y=2'/>", "`&amp;`"),
        ("<a>1 < 2</a>", "`&lt;`"),
        ("<a>\n<b>\n</a>", "`</a>` does not match `<b>` from line 2"),
        ("<a/><?xml version='1.0'?><a/>", "joined"),
    ] {
        assert_malformed(input, wanted);
    }
}

#[test]
fn every_cut_is_called_a_cut() {
    let document = "<?xml version='1.0'?><!DOCTYPE ab [<!ENTITY e 'x'><!ATTLIST ab c (d|e) 'd'>]>\
                    <ab cd='&e;'>é&#65;<!--c--><?p q?><![CDATA[x]]><e/></ab>";
    for len in 1..document.len() {
        assert_malformed(&document.as_bytes()[..len], "cut short");
    }
}

#[test]
fn well_formedness_is_checked() {
    for (input, wanted) in [
        ("<a>]]></a>", "`]]>`"),
        ("<a>\u{1}</a>", "U+0001"),
        ("<a>\u{FFFF}</a>", "U+FFFF"),
        ("<a>&#0;</a>", "U+0000"),
        ("<a>&#xD800;</a>", "U+D800"),
        ("<a>&#4294967361;</a>", "does not allow"),
        ("<a>&#X41;</a>", "digits"),
        ("<a><!-- -- --></a>", "only end a comment"),
        ("<a><!--x---></a>", "only end a comment"),
        ("<a><?p=?></a>", "a space"),
        ("<a><!DOCTYPE a></a>", "`<!` may only"),
        ("<a b/>", "`=`"),
        ("<a b=c/>", "in quotes"),
        ("<a b='<'/>", "may not hold `<`"),
        ("<a b='1'c='2'/>", "a space"),
        ("<a b='1' c='' b='2'/>", "occurs twice"),
        ("<a/ >", "`/>`"),
        ("<1/>", "no element name"),
        ("<a/>x", "follows the end"),
        ("<a/></a>", "follows the end"),
        ("<?xml encoding='UTF-8'?><a/>", "`version`"),
        ("<?xml version='2.0'?><a/>", "`version`"),
        (
            "<?xml version='1.0' standalone='maybe'?><a/>",
            "`standalone`",
        ),
    ] {
        assert_malformed(input, wanted);
    }
}

#[test]
fn namespaces_are_checked() {
    for (input, wanted) in [
        ("<p:a/>", "not declared"),
        ("<a p:b=''/>", "not declared"),
        ("<a><b xmlns:p='u'/><p:c/></a>", "not declared"),
        ("<a:b:c xmlns:a='u'/>", "not a valid name"),
        ("<a :b=''/>", "not a valid name"),
        ("<a xmlns:='u'/>", "not a valid name"),
        ("<a xmlns:p=''/>", "empty URI"),
        ("<a xmlns:xml='u'/>", "only to each other"),
        (
            "<a xmlns='http://www.w3.org/XML/1998/namespace'/>",
            "only to each other",
        ),
        ("<a xmlns:xmlns='u'/>", "may not be declared"),
        ("<xmlns:a/>", "may not have the prefix"),
        ("<a><?p:q?></a>", "colon"),
        (
            "<a xmlns:p='u' xmlns:q='u'><b xmlns:q='v' p:x='' q:x=''/><c p:x='' q:x=''/></a>",
            "column 74: `p:x` and `q:x` are the same",
        ),
    ] {
        assert_malformed(input, wanted);
    }
}
