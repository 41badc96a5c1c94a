//! Advice on names that the documents have in several namespaces.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::hints_in;
use crate::fixture::{SERVICE, WITHOUT_TABLES, files_of, parts};
use crate::support::scan;
use crate::support::service::Service;

const OLD: &str = "http://example.org/export-0.10/";
const NEW: &str = "http://example.org/export-0.11/";

fn load(name: &str, texts: &[String], services: &[&Service]) -> Vec<PathBuf> {
    let named = |(index, text): (usize, &String)| (format!("{index}.xml"), text.clone());
    let documents = Vec::from_iter(texts.iter().enumerate().map(named));
    for service in services {
        service.put_all(name, &parts(&documents)).expect(201);
    }
    files_of(&documents)
}

fn request(database: &str, xpath: &str, column: Option<&str>, namespaces: &Value) -> Value {
    let mut fields = json!({"database": database, "xpath": xpath, "namespaces": namespaces});
    if let Some(column) = column {
        fields["columns"] = json!([{"name": "c", "xpath": column}]);
    }
    fields
}

fn hints_of(service: &Service, fields: &Value) -> Vec<String> {
    let answer = service.query(fields.clone()).expect(200);
    serde_json::from_value(service.summary(answer.id())["hints"].take()).unwrap()
}

/// Gives the hints, which must be the same from the service and from a scan.
fn hints(fields: &Value, files: &[PathBuf]) -> Vec<String> {
    let hints = hints_of(&SERVICE, fields);
    let said = scan::said(&scan::without_basex(fields, files));
    assert_eq!(hints_in(&said), hints, "{fields}");
    hints
}

/// The first is long, so that a scan has seen every step match before it meets the second.
fn dumps() -> [String; 2] {
    [(OLD, 1000), (NEW, 1)].map(|(uri, pages)| {
        let page = format!("<page x:id='1' xmlns:x='{uri}'><title>t</title></page>");
        format!("<wiki xmlns='{uri}'>{}</wiki>", page.repeat(pages))
    })
}

#[test]
fn advice_names_every_namespace_and_a_wildcard_that_loses_no_row() {
    let files = load("two_namespaces", &dumps(), &[&SERVICE, &WITHOUT_TABLES]);
    let (none, old, new) = (json!({}), json!({"": OLD}), json!({"": NEW}));
    let prefixes = json!({"o": OLD, "n": NEW});
    for (xpath, column, namespaces, wildcard) in [
        ("//page/title", None, &none, "`*:page`"),
        ("//*:page/title", None, &none, "`*:title`"),
        ("//*:page", Some("title"), &none, "`*:title`"),
        ("//*:page/@id", None, &none, "`@*:id`"),
        ("//page", None, &json!({"": "u:third"}), "`*:page`"),
        ("count(//page)", None, &old, "`*:page`"),
        ("count(//page)", None, &new, "`*:page`"),
        ("/wiki/page", Some("title"), &old, "`*:wiki`"),
        ("count(//o:page/o:title)", None, &prefixes, "`*:page`"),
        ("count(//@o:id)", None, &prefixes, "`@*:id`"),
        ("//*:page", Some("o:title"), &prefixes, "`*:title`"),
        ("//*:page[not(o:title)]", None, &prefixes, "`*:title`"),
    ] {
        let fields = request("two_namespaces", xpath, column, namespaces);
        let (sure, from_a_sample) = (hints(&fields, &files), hints_of(&WITHOUT_TABLES, &fields));
        assert_eq!(sure.len(), 1, "{fields}: {sure:?}");
        for hint in [&sure[0], from_a_sample.first().expect(xpath)] {
            let is_whole = [OLD, NEW, wildcard].iter().all(|part| hint.contains(part));
            assert!(is_whole && !hint.contains("--ns"), "{fields}: {hint}");
        }
    }
    let empty = request("two_namespaces", "//*:page[*:title = 'none']", None, &none);
    assert_eq!(hints(&empty, &files), [""; 0]);
    let optional = request("two_namespaces", "count(//*:page[not(title)])", None, &none);
    assert!(hints(&optional, &files)[0].contains("`*:title`"));

    for xpath in ["//*:page/*:title", "//o:page | //n:page", "//@*:id"] {
        let fields = request(
            "two_namespaces",
            &format!("count({xpath})"),
            None,
            &prefixes,
        );
        assert_eq!(SERVICE.query(fields.clone()).text(), "1001\n");
        assert_eq!(hints(&fields, &files), [""; 0], "{xpath}");
        assert_eq!(hints_of(&WITHOUT_TABLES, &fields), [""; 0], "{xpath}");
    }
}

#[test]
fn a_namesake_is_told_of_however_it_is_written_unless_it_is_an_extension_or_out_of_reach() {
    let item = "<item><title/><dc:title/><link/></item>".repeat(300);
    let texts = [
        format!("<rss xmlns:dc='u:dc' xmlns:b='u:b'>{item}<end><link xmlns='u:late'/></end></rss>"),
        "<m:feed xmlns:m='u:m'><m:item a:id='1' xmlns:a='u:a'/><m:b xmlns:b='u:b' b:id='2'/></m:feed>".to_owned(),
    ];
    let files = load("feeds_with_namesakes", &texts, &[&SERVICE]);
    let namespaces = json!({"dc": "u:dc", "m": "u:m", "a": "u:a"});
    for (xpath, wanted) in [
        (
            "//item",
            Some("only in no namespace, and the data has that name in u:m too"),
        ),
        (
            "//m:item",
            Some("only in u:m, and the data has that name in no namespace too"),
        ),
        ("//link", Some("in u:late too")),
        ("//@a:id", Some("in u:b too")),
        ("//@id", Some("The data has it in u:a and in u:b,")),
        ("/rss/item/link", None),
        ("//m:item/@a:id | /rss/item", None),
        ("//title", None),
        ("//dc:title", None),
    ] {
        let fields = request(
            "feeds_with_namesakes",
            &format!("count({xpath})"),
            None,
            &namespaces,
        );
        let hints = hints(&fields, &files);
        assert_eq!(hints.len(), wanted.iter().len(), "{xpath}: {hints:?}");
        assert!(
            wanted.is_none_or(|wanted| hints[0].contains(wanted)),
            "{hints:?}"
        );
    }
}

#[test]
fn a_database_with_too_many_paths_for_its_table_gets_the_advice_by_names() {
    let inner: String = (0..70).map(|n| format!("<i{n}/>")).collect();
    let outer: String = (0..70).map(|n| format!("<o{n}>{inner}</o{n}>")).collect();
    let texts = [OLD, NEW].map(|uri| format!("<wiki xmlns='{uri}'><page/>{outer}</wiki>"));
    let files = load("many_paths", &texts, &[&SERVICE]);
    for namespaces in [json!({}), json!({"": OLD})] {
        let hints = hints(&request("many_paths", "//page", None, &namespaces), &files);
        assert!(
            hints[0].contains(OLD) && hints[0].contains(NEW),
            "{hints:?}"
        );
    }
}
