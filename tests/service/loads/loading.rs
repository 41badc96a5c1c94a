//! Files as people have them.

use std::fs;
use std::io::Write;
use std::net::TcpStream;

use reqwest::Method;
use serde_json::json;

use crate::cli::{client, complaint, stdout};
use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::loads::databases::children;
use crate::loads::packed::compress;
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::{Answer, Service};

type Each<'a> = &'a dyn Fn(u32) -> String;

fn ask(database: &str, xpath: &str) -> String {
    SERVICE
        .query(json!({"database": database, "xpath": xpath}))
        .expect(200)
        .text()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    let declared = |label: &str, text: &[u8]| {
        [
            format!("\r\n\n<?xml version='1.0' encoding='{label}'?>\r<a>").as_bytes(),
            text,
            b"\r\n.\r</a>",
        ]
        .concat()
    };
    let utf16 = |mark: &str, to_bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}<a>é\n.\n</a>")
            .encode_utf16()
            .flat_map(to_bytes)
            .collect()
    };
    let files: [(Vec<u8>, &str, &str); 9] = [
        ("\u{FEFF}<a>é\n.\n</a>".into(), "", "é"),
        (utf16("\u{FEFF}", u16::to_le_bytes), "", "é"),
        (utf16("", u16::to_be_bytes), "", "é"),
        (declared("ISO-8859-1", b"\xE9"), "", "é"),
        (declared("ISO-8859-2", b"\xB3"), "", "ł"),
        (declared("windows-1252", b"\x80"), "", "€"),
        (declared("Shift_JIS", b"\x93\xFA"), "", "日"),
        (b"<a>\xE6\n.\n</a>".into(), "; charset=windows-1251", "ж"),
        (compress("gzip", &declared("ISO-8859-1", b"\xE9")), "", "é"),
    ];
    for (bytes, charset, text) in files {
        let request = SERVICE.request(Method::PUT, "/v1/databases/encoded");
        let answer = Answer::of(
            request
                .header("content-type", format!("text/xml{charset}"))
                .body(bytes),
        );
        assert!(answer.status < 300, "{answer:?}");
        assert_eq!(ask("encoded", "string(/a)"), format!("{text}\n.\n\n"));
    }
    let refusal = problem(SERVICE.put("encoded", b"<a>\n\xE9</a>".to_vec()), 400);
    assert_detail_has(&refusal, "line 2");
    assert_detail_has(&refusal, "ISO-8859-1");
}

#[test]
fn a_dtd_applies_before_or_after_its_document_and_any_number_of_times() {
    let document = format!(
        "<!DOCTYPE a SYSTEM 'http://example.invalid/x/a.dtd'><a>{}</a>",
        "<b>&u;</b>".repeat(70_000)
    );
    let dtd = (
        "a.dtd",
        &b"<!ENTITY u '&#252;'><!ATTLIST a kind CDATA 'given'>"[..],
    );
    let (first, last) = (
        ("first.xml", document.as_bytes()),
        ("last.xml", &b"<z/>"[..]),
    );
    for parts in [[dtd, first, last], [first, last, dtd]] {
        assert!(SERVICE.put_all("declared", &parts).status < 300);
        assert_eq!(
            ask(
                "declared",
                "count(//b[. = 'ü']), /a/@kind/string(), /*/name()"
            ),
            "70000\ngiven\na\nz\n"
        );
    }
    let refusal = problem(SERVICE.put_all("declared", &[first]), 400);
    assert_detail_has(&refusal, "&u;");
    assert_detail_has(&refusal, "a.dtd");
    SERVICE
        .put("declared", "<!DOCTYPE a SYSTEM 'absent.dtd'><a/>")
        .expect(200);
}

#[test]
fn load_finds_the_dtd_and_its_modules_beside_the_file() {
    let folder = scratch_dir().join("mes données");
    fs::create_dir_all(folder.join("sets")).unwrap();
    let write = |name: &str, bytes: &[u8]| {
        fs::write(folder.join(name), bytes).unwrap();
        folder.join(name).to_str().unwrap().to_owned()
    };
    write("Main.DTD", b"<!ENTITY % set SYSTEM 'sets/latin.ent'>%set;");
    write("sets/latin.ent", b"<!ENTITY u '&#252;'>");
    let other = write("other.txt", b"<!ENTITY u 'other'>");
    for named in [
        "Main.DTD",
        "https://example.invalid/v1/Main.DTD",
        r"C:\Users\Public\main.dtd",
    ] {
        let document = format!("<!DOCTYPE a PUBLIC '-//X//EN' '{named}'><a>&u;</a>");
        let file = write("é à.xml.gz", &compress("gzip", document.as_bytes()));
        stdout(client(&["load", "beside", &file], b""));
        assert_eq!(
            ask("beside", "string(/a), iri-to-uri(base-uri(/))"),
            "ü\n/beside/%C3%A9%20%C3%A0.xml\n"
        );
        stdout(client(&["load", "beside", &file, "--dtd", &other], b""));
        assert_eq!(ask("beside", "string(/a)"), "other\n");
    }
    let message = complaint(client(
        &["load", "beside", "-"],
        b"<!DOCTYPE a SYSTEM 'Main.DTD'><a>&u;</a>",
    ));
    assert!(message.contains("Main.DTD"), "{message}");
}

#[test]
fn ten_thousand_small_files_load_in_order() {
    let folder = scratch_dir();
    for n in 0..10_000 {
        let file = folder.join(format!("{:02}/{:02}.xml", n / 100, n % 100));
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, format!("<a xmlns='u:a'>{n}</a>")).unwrap();
    }
    stdout(client(&["load", "myriad", folder.to_str().unwrap()], b""));
    let expected: String = (0..10_000).map(|n| format!("{n}\n")).collect();
    assert!(children(&SERVICE, "myriad") == expected);
}

#[test]
fn deep_nesting_and_a_long_text_work() {
    let deep = format!("{}x <i>y</i> z{}", "<a>".repeat(1000), "</a>".repeat(1000));
    SERVICE.put("deep", deep.clone()).expect(201);
    assert_eq!(ask("deep", "/"), deep + "\n");
    assert_eq!(ask("deep", "count(//i/ancestor::*)"), "1000\n");

    let long = format!("<a>{}</a>", "0123456789".repeat(2_000_000));
    SERVICE.put("long", long.clone()).expect(201);
    assert!(ask("long", "/a") == long + "\n");
}

#[test]
fn a_limit_is_named_also_when_documents_pass_it_together() {
    let wrapped = |each: Each, range: std::ops::Range<u32>| {
        format!("<a>{}</a>", range.map(each).collect::<String>())
    };
    let kinds: [(Each, u32, &str); 3] = [
        (
            &|n| format!("<e{n}/>"),
            20_000,
            "32767 distinct element names",
        ),
        (
            &|n| format!("<e a{n}=''/>"),
            20_000,
            "32767 distinct attribute names",
        ),
        (
            &|n| format!("<e xmlns='u:{n}'/>"),
            200,
            "255 distinct namespaces",
        ),
    ];
    for (each, count, limit) in kinds {
        let (first, second) = (wrapped(each, 0..count), wrapped(each, count..2 * count));
        let parts = [("1.xml", first.as_bytes()), ("2.xml", second.as_bytes())];
        assert_detail_has(&problem(SERVICE.put_all("limited", &parts), 413), limit);
    }
    assert_detail_has(
        &problem(SERVICE.put("limited", "<a>".repeat(5000)), 413),
        "4096",
    );
    let tower: String = (1..12)
        .map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10)))
        .collect();
    problem(
        SERVICE.put(
            "limited",
            format!("<!DOCTYPE a [<!ENTITY e0 'ha'>{tower}]><a>&e11;</a>"),
        ),
        413,
    );
}

#[test]
fn a_broken_file_is_named_with_its_place_and_likely_cause() {
    for (content, place, cause) in [
        ("<a/>\n<a/>", "line 2, column 1", "second root"),
        (
            "<!DOCTYPE html>\n<html><p><br></p></html>",
            "line 2",
            "HTML",
        ),
        ("{\"a\": 1}", "line 1, column 1", "JSON"),
        ("", "line 1", "empty"),
        ("<a>\nR & D</a>", "line 2, column 3", "&amp;"),
    ] {
        let refusal = problem(
            SERVICE.put_all("broken", &[("my file.xml", content.as_bytes())]),
            400,
        );
        assert_detail_has(&refusal, &format!("my file.xml: {place}"));
        assert_detail_has(&refusal, cause);
    }
}

#[test]
fn a_load_shows_its_progress_and_leaves_nothing_when_it_is_interrupted() {
    let data_dir = scratch_dir();
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    service.put("old", "<a>kept</a>").expect(201);
    for name in ["old", "new"] {
        let describe = || service.get(&format!("/v1/databases/{name}")).json();
        let mut socket = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
        let body = format!("<a>{}", "<b/>".repeat(100_000));
        write!(socket, "PUT /v1/databases/{name} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999\r\n\r\n{body}").unwrap();
        eventually("the load shows", || {
            (describe()["loading"]["received_bytes"] == body.len()).then_some(())
        });
        assert_eq!(describe()["loading"]["phase"], "reading");
        drop(socket);
        eventually("the load has ended", || {
            describe()["loading"].is_null().then_some(())
        });
    }
    assert_eq!(children(&service, "old"), "kept\n");
    problem(service.get("/v1/databases/new"), 404);
    for folder in ["basex", "derived"] {
        let entries = fs::read_dir(data_dir.join(folder))
            .unwrap()
            .map(Result::unwrap);
        assert_eq!(
            entries.filter(|entry| entry.path().is_dir()).count(),
            1,
            "{folder}"
        );
    }
}

#[test]
fn large_documents_go_through_pipes_and_keep_their_names() {
    let data_dir = scratch_dir().join("a \"b\"; &c é%41");
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    let large = format!("<a>{}</a>", "x".repeat(3 << 20));
    let names = ["one.1.xml", "a b/c; CLOSE.xml", "document.xml", "é&'.odt"];
    for first in [0, 3] {
        let names = [&names[first..], &names[..first]].concat();
        let documents: Vec<_> = names.iter().map(|name| (*name, large.as_bytes())).collect();
        assert!(service.put_all("piped", &documents).status < 300);
        let xpath = "/a/concat(string-length(), iri-to-uri(base-uri()))";
        let answer = service.query(json!({"database": "piped", "xpath": xpath}));
        let line = |name: &&str| {
            let uri = name.replace(' ', "%20").replace('é', "%C3%A9");
            format!("{}/piped/{uri}\n", 3 << 20)
        };
        assert_eq!(answer.text(), names.iter().map(line).collect::<String>());
    }
    assert!(!service.logs().contains("cannot make a pipe"));

    // BaseX would take this one for whole, since its fault lies after the root.
    let broken = format!("{large}{}<b/>", "<!---->".repeat(100_000));
    for documents in [vec![&broken], vec![&large, &broken]] {
        let documents: Vec<_> = documents
            .iter()
            .map(|xml| ("d.xml", xml.as_bytes()))
            .collect();
        problem(service.put_all("piped", &documents), 400);
    }
    assert_eq!(service.get("/v1/databases/piped").json()["documents"], 4);
    eventually("no pipe is left", || {
        let mut entries = fs::read_dir(data_dir.join("scratch")).unwrap().flatten();
        (entries.all(|entry| !entry.file_name().to_string_lossy().starts_with("pipe")))
            .then_some(())
    });
}

#[test]
fn a_description_has_the_namespaces_and_the_common_paths() {
    let document = "<a xmlns='u:a' xmlns:p='u:p'><b p:k='1'/><b/><b p:k='2'/></a>";
    let described = SERVICE.put("described", document).expect(201).json();
    let mut namespaces = described["namespaces"].as_array().unwrap().clone();
    namespaces.sort_by_key(ToString::to_string);
    assert_eq!(
        namespaces,
        [
            json!({"prefix": "", "uri": "u:a"}),
            json!({"prefix": "p", "uri": "u:p"})
        ]
    );
    let paths = json!([{"path": "/a/b", "count": 3}, {"path": "/a/b/@p:k", "count": 2}, {"path": "/a", "count": 1}]);
    assert_eq!(described["paths"], paths);
}

#[test]
fn every_name_character_is_stored_or_refused_by_its_number() {
    let starts = [
        0xC0..=0xD6,
        0xD8..=0xF6,
        0xF8..=0x2FF,
        0x370..=0x37D,
        0x37F..=0x1FFF,
        0x200C..=0x200D,
        0x2070..=0x218F,
        0x2C00..=0x2EFF,
        0x3001..=0xD7FF,
        0xF900..=0xFDCF,
        0xFDF0..=0xFFFD,
        0x10000..=0x100FF,
        0xEFF00..=0xEFFFF,
    ];
    let mut names = vec!["_-.09\u{B7}\u{300}\u{36F}\u{203F}\u{2040}".to_owned()];
    for range in starts {
        let all: Vec<char> = range.filter_map(char::from_u32).collect();
        names.extend(all.chunks(200).map(String::from_iter));
        names.push(all[all.len() - 1].into());
    }
    let markup = |name: &String| format!("<{name} {name}=\"\"><?{name} x?></{name}>");
    let document = format!("<a>{}</a>", names.iter().map(markup).collect::<String>());
    SERVICE.put("name-chars", document.clone()).expect(201);
    let fields = json!({"database": "name-chars", "xpath": "/a", "image": false});
    assert!(SERVICE.query(fields).expect(200).text().trim_end() == document);

    for (radical, number) in [("\u{2F00}", "U+2F00"), ("\u{2FEF}", "U+2FEF")] {
        for document in [
            "<a#/>",
            "<#/>",
            "<a b#=''/>",
            "<a xmlns:p#='u'/>",
            "<a><?p#?></a>",
            "<!DOCTYPE a [<!ATTLIST a # CDATA ''>]><a/>",
        ] {
            let refusal = problem(
                SERVICE.put("name-chars", document.replace('#', radical)),
                400,
            );
            assert_detail_has(&refusal, number);
            assert_detail_has(&refusal, "line 1");
        }
        // BaseX never sees these names.
        let document = "<!DOCTYPE a [<?#?><!ENTITY # '#'>]><a>&#;</a>".replace('#', radical);
        SERVICE.put("name-chars", document).expect(200);
        assert_eq!(ask("name-chars", "string(/a)"), format!("{radical}\n"));
    }
}

#[test]
fn a_failed_load_shows_no_file_of_the_service() {
    let data_dir = scratch_dir().join("private place");
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    for (folder, status) in [("basex", 502), ("scratch", 500)] {
        let (path, aside) = (data_dir.join(folder), data_dir.join("aside"));
        fs::rename(&path, &aside).unwrap();
        fs::write(&path, "").unwrap();
        let refusal = problem(service.put("db", "<a/>"), status).to_string();
        for internal in ["private", "place", ".basex", "db-"] {
            assert!(!refusal.contains(internal), "{refusal}");
        }
        fs::remove_file(&path).unwrap();
        fs::rename(aside, path).unwrap();
    }
}
