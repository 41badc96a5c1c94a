//! Loading, replacing, listing and dropping databases.

pub mod conditions;

use std::fs;
use std::io::Read;

use serde_json::{Value, json};

use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::support::oracle;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

/// The children of a database's root elements, by a split query.
pub fn children(service: &Service, name: &str) -> String {
    let fields = json!({"database": name, "prefix": "/*/node()", "suffix": ".", "partitions": 2});
    service.query(fields).expect(200).text()
}

pub fn listed(service: &Service) -> Vec<Value> {
    let list = service.get("/v1/databases").expect(200).json();
    list["databases"].as_array().unwrap().clone()
}

/// The answer to a load, without what it says of the load itself.
#[track_caller]
pub fn description(mut answer: Value, outcome: &str) -> Value {
    let fields = answer.as_object_mut().unwrap();
    assert_eq!(fields.remove("outcome").unwrap(), outcome);
    assert_eq!(
        fields.remove("added_documents").unwrap(),
        fields["documents"]
    );
    assert_eq!(fields.remove("removed_documents").unwrap(), 0);
    answer
}

#[test]
fn a_database_is_created_replaced_and_dropped() {
    let path = "/v1/databases/life-cycle_1";
    let created = SERVICE.put("life-cycle_1", "<a x='1'><b/><c/></a>");
    let created = description(created.expect(201).json(), "created");
    assert_eq!(created["name"], "life-cycle_1");
    assert_eq!(created["documents"], 1);
    assert_eq!(created["nodes"], 5);
    assert!(created["size_bytes"].as_u64().unwrap() > 0);
    assert_eq!(SERVICE.get(path).expect(200).json(), created);
    assert!(listed(&SERVICE).contains(&created));
    assert_eq!(children(&SERVICE, "life-cycle_1"), "<b/>\n<c/>\n");

    // The same prefix now has other PRE values, so stored partitions would be wrong.
    let replaced = SERVICE.put("life-cycle_1", "<a><d><e/></d>f</a>");
    assert_eq!(replaced.expect(200).json()["nodes"], 5);
    assert_eq!(children(&SERVICE, "life-cycle_1"), "<d><e/></d>\nf\n");

    SERVICE.delete(path).expect(204);
    problem(SERVICE.get(path), 404);
    let query = json!({"database": "life-cycle_1", "xpath": "/"});
    problem(SERVICE.query(query), 404);
    assert!(listed(&SERVICE).iter().all(|d| d["name"] != "life-cycle_1"));

    SERVICE.put("life-cycle_1", "<a><g/></a>").expect(201);
    assert_eq!(children(&SERVICE, "life-cycle_1"), "<g/>\n");
}

#[test]
fn a_running_query_keeps_the_version_it_began_with() {
    let line = "old ".repeat(250);
    let document = format!("<a>{}</a>", format!("<b>{line}</b>").repeat(400));
    SERVICE.put("swapped", document).expect(201);
    // More than the sockets can buffer, so the query is still running during the replacement.
    let suffix = "(for $copy in 1 to 50 return string())";
    let fields =
        json!({"database": "swapped", "prefix": "/a/b", "suffix": suffix, "partitions": 32});
    let mut response = SERVICE.open_query(&fields);

    SERVICE.put("swapped", "<a><b>new</b></a>").expect(200);
    assert_eq!(children(&SERVICE, "swapped"), "<b>new</b>\n");

    let mut body = Vec::new();
    response.read_to_end(&mut body).unwrap();
    let expected = format!("{line}\n").repeat(400 * 50);
    assert_eq!(oracle::difference(expected.as_bytes(), &body), None);
}

#[test]
fn whitespace_is_kept_unless_asked() {
    let document = "<a> <b>x</b>\n</a>";
    SERVICE.put("spaced", document).expect(201);
    assert_eq!(children(&SERVICE, "spaced"), " \n<b>x</b>\n\n\n");
    let stripped = SERVICE.put("spaced?strip_whitespace=true", document);
    stripped.expect(200);
    assert_eq!(children(&SERVICE, "spaced"), "<b>x</b>\n");
}

#[test]
fn documents_keep_the_order_of_their_parts() {
    let parts: [(&str, &[u8]); 2] = [("z.xml", b"<z>1</z>"), ("a.xml", b"<a>2</a>")];
    let database = SERVICE.put_all("parts", &parts).expect(201).json();
    assert_eq!(database["documents"], 2);
    assert_eq!(children(&SERVICE, "parts"), "1\n2\n");
}

#[test]
fn bad_xml_leaves_the_old_version() {
    SERVICE.put("kept", "<a>old</a>").expect(201);
    for document in ["", "text", "<a>new", "<a></b>", "<a/><a/>", "<p:a/>"] {
        problem(SERVICE.put("kept", document), 400);
    }
    let parts: [(&str, &[u8]); 2] = [("good.xml", b"<a>new</a>"), ("bad.xml", b"<a>")];
    assert_detail_has(&problem(SERVICE.put_all("kept", &parts), 400), "bad.xml");
    assert_eq!(children(&SERVICE, "kept"), "old\n");

    problem(SERVICE.put("never", "<a>"), 400);
    problem(SERVICE.get("/v1/databases/never"), 404);
}

#[test]
fn an_entity_is_expanded_or_refused_but_never_dropped() {
    let defined = "<!DOCTYPE a [<!ENTITY uuml '&#252;'>]><a>K&uuml;r</a>";
    SERVICE.put("entities", defined).expect(201);
    assert_eq!(children(&SERVICE, "entities"), "Kür\n");
    for undefined in [
        "<a>K&uuml;r</a>",
        "<a b='K&uuml;r'/>",
        "<!DOCTYPE a SYSTEM 'absent.dtd'><a>K&uuml;r</a>",
    ] {
        assert_detail_has(&problem(SERVICE.put("entities", undefined), 400), "uuml");
    }
}

#[test]
fn an_external_entity_is_never_read() {
    let folder = scratch_dir();
    fs::write(folder.join("private.txt"), "not for clients").unwrap();
    fs::write(folder.join("private.dtd"), "<!ENTITY e 'not for clients'>").unwrap();
    for doctype in [
        "[<!ENTITY e SYSTEM 'file://FOLDER/private.txt'>]",
        "SYSTEM 'file://FOLDER/private.dtd'",
        "[<!ENTITY % p SYSTEM 'FOLDER/private.dtd'> %p;]",
    ] {
        let doctype = doctype.replace("FOLDER", folder.to_str().unwrap());
        let answer = SERVICE.put("external", format!("<!DOCTYPE a {doctype}><a>&e;</a>"));
        assert!(!problem(answer, 400).to_string().contains("not for clients"));
    }
}

#[test]
fn xinclude_is_just_an_element() {
    let file = scratch_dir().join("private.xml");
    fs::write(&file, "<private/>").unwrap();
    let include = format!(
        "<include xmlns=\"http://www.w3.org/2001/XInclude\" href=\"{}\"/>",
        file.display()
    );
    let answer = SERVICE.put("include", format!("<a>{include}</a>"));
    answer.expect(201);
    assert_eq!(children(&SERVICE, "include"), include + "\n");
}

#[test]
fn a_name_must_be_plain_and_not_reserved() {
    let long = "n".repeat(65);
    for name in ["tmp_a", "a.b", "a%20b", "a%2Fb", "a%22", "%C3%A9", &long] {
        problem(SERVICE.put(name, "<a/>"), 400);
    }
    SERVICE.put(&long[1..], "<a>64</a>").expect(201);
    assert_eq!(children(&SERVICE, &long[1..]), "64\n");
}
