//! An append gives what one load of all the documents gives. Each kind of back end goes through the
//! same checks.

use std::io::Write;
use std::{fs, thread};

use reqwest::Method;
use serde_json::{Value, json};

use super::databases::children;
use super::databases::conditions::{HeldLoad, etag, put_if};
use crate::cli::{client, complaint, stdout};
use crate::fixture::{SERVICE, STOCK, assert_detail_has, parts, problem};
use crate::support::oracle::{Expected, with};
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::numbered;
use crate::support::service::{Answer, Service};

pub fn appending(name: &str) -> String {
    format!("{name}?append=true")
}

/// They have large nodes, values that recur, and declarations whose order only the source shows.
fn documents() -> Vec<(String, String)> {
    let spaced = |text: &str| {
        format!(
            "<?p?><s xmlns:z='u:z' xmlns:y='u:y' xmlns='u:d' xml:lang='é'>\
             <y:t xmlns:x='u:x' xmlns:z='u:z' z:k='1&#9;'>{text}&#13;<u xmlns=''/></y:t><!--c--></s>"
        )
    };
    let named = [
        ("first.xml", spaced("one")),
        ("rows.xml", numbered("old", 5000)),
        ("more/spaced.xml", spaced("two")),
        ("more/rows.xml", numbered("new", 4000)),
        ("last.xml", "<n xmlns:w='u:w'><r n='7'>old 7</r></n>".into()),
    ];
    named.map(|(name, xml)| (name.to_owned(), xml)).into()
}

/// The service must have the native engine.
pub fn assert_appends_equal_one_load(service: &Service, name: &str) {
    let (documents, whole) = (documents(), format!("{name}_whole"));
    let documents = parts(&documents);
    let mut oracle = STOCK.session();
    oracle.create_all(&whole, &documents).unwrap();
    let mut answer = Value::Null;
    for (range, status, outcome) in [
        (0..2, 201, "created"),
        (2..4, 200, "appended"),
        (4..5, 200, "appended"),
    ] {
        let sent = service.put_all(&appending(name), &documents[range.clone()]);
        answer = sent.expect(status).json();
        assert_eq!(answer["outcome"], outcome);
        assert_eq!(answer["added_documents"], range.len());
        assert_eq!(answer["documents"], range.end);
    }
    service.assert_wrote_own_files(name);
    let described = service.put_all(&format!("{name}_once"), &documents);
    let described = described.expect(201).json();
    for field in ["nodes", "paths", "namespaces"] {
        assert_eq!(answer[field], described[field], "{field}");
    }

    let mut compare = |xpath: &str, more: Value, plan: Value| {
        let fields = |database: &str| json!({"database": database, "xpath": xpath.replace("NAME", database)});
        let expected = Expected::of(&mut oracle, &fields(&whole));
        assert!(expected.count() > 0, "{xpath}");
        let answer = service.query(with(&fields(name), more));
        expected.compare(service, &answer, &plan).unwrap();
        (expected.count(), service.summary(answer.id()))
    };
    let every_node = "/descendant-or-self::node() ! (., @*)";
    let (count, summary) = compare(every_node, json!({"split": "none"}), json!({}));
    assert_eq!(summary["image_items"], count);
    compare(every_node, json!({"image": false}), json!({}));
    for xpath in ["//r[@n = '7']", "//*:t/@*", "//r[text() = 'old 7']"] {
        compare(xpath, json!({}), json!({"engine": "native"}));
        compare(xpath, json!({"engine": "basex"}), json!({}));
    }
    for xpath in [
        // These fail unless the database has its value indexes.
        "db:text('NAME', ('old 7', 'new 4000'))",
        "db:attribute('NAME', '7')/..",
        "(sum(//r/@n), count(//r), max(//@n))",
        "/ ! string-join(tail(tail(tokenize(base-uri(), '/'))), '/')",
    ] {
        compare(xpath, json!({"engine": "basex"}), json!({}));
    }

    let before = etag(service, name);
    let (fresh, broken) = (("fresh.xml", &b"<f/>"[..]), ("cut.xml", &b"<a><b>"[..]));
    let repeated = service.put_all(&appending(name), &[fresh, documents[2]]);
    let repeated = problem(repeated, 409);
    assert_eq!(repeated["code"], "document_exists");
    assert_detail_has(&repeated, "more/spaced.xml");
    problem(service.put_all(&appending(name), &[fresh, broken]), 400);
    for condition in [("if-match", "\"other\""), ("if-none-match", "*")] {
        problem(put_if(service, &appending(name), condition, ""), 412);
    }
    assert_eq!(etag(service, name), before);
    let namesake = service.put_all(&appending(name), &[fresh, ("last.xml", b"<other/>")]);
    let namesake = namesake.expect(200).json();
    let renamed = json!([{"file": "last.xml", "detail": "last~2.xml"}]);
    assert_eq!(namesake["report"][0]["places"], renamed);
    let again = service.put_all(&appending(name), &[("last.xml", b"<other/>")]);
    assert_detail_has(&problem(again, 409), "last~2.xml");
    let repaired = service.put(&format!("{}&repair=true", appending(name)), "<a>&</a>");
    assert_eq!(
        repaired.expect(200).json()["report"][0]["kind"],
        "bare_ampersand"
    );
    let kept = service.get(&format!("/v1/databases/{name}")).json();
    assert_eq!(kept["report"][0]["places"], renamed);
    assert_eq!(kept["report"][1]["kind"], "bare_ampersand");
    assert_eq!(namesake["documents"], 7);
}

/// Has each of `services` append at once, first to a database that does not exist.
pub fn assert_racing_appends_lose_nothing(services: &[&Service], name: &str) {
    let race = |send: &(dyn Fn(&Service, usize) -> Answer + Sync)| {
        let mut statuses: Vec<u16> = thread::scope(|scope| {
            let racers = services.iter().enumerate();
            let sent = racers.map(|(index, service)| scope.spawn(move || send(service, index)));
            let sent: Vec<_> = sent.collect();
            sent.into_iter().map(|s| s.join().unwrap().status).collect()
        });
        statuses.sort();
        statuses
    };
    let statuses = race(&|service, index| service.put(&appending(name), format!("<a>{index}</a>")));
    assert_eq!(
        statuses,
        [vec![200; services.len() - 1], vec![201]].concat()
    );
    let service = services[0];
    let last = service.put(&appending(name), "<a>last</a>").expect(200);
    let mut stored: Vec<String> = children(service, name).lines().map(String::from).collect();
    assert_eq!(stored.pop().unwrap(), "last");
    stored.sort();
    let indexes = (0..services.len()).map(|index| index.to_string());
    assert_eq!(stored, Vec::from_iter(indexes));

    let condition = ("if-match", last.header("etag"));
    let statuses = race(&|service, index| {
        put_if(service, &appending(name), condition, &format!("if {index}"))
    });
    assert_eq!(
        statuses,
        [vec![200], vec![412; services.len() - 1]].concat()
    );

    // A slow append holds up no other change, and follows whatever ends before it.
    let held = HeldLoad::begin(service, &appending(name), "", "held");
    services[1].put(name, "<a>loaded</a>").expect(200);
    service.put(&appending(name), "<a>quick</a>").expect(200);
    assert_eq!(held.finish(), 200);
    assert_eq!(children(service, name), "loaded\nquick\nheld\n");
    let held = HeldLoad::begin(service, &appending(name), "", "alone");
    let dropped = services[1].delete(&format!("/v1/databases/{name}"));
    dropped.expect(204);
    assert_eq!(held.finish(), 201);
    assert_eq!(children(service, name), "alone\n");
}

#[test]
fn appends_equal_one_load() {
    assert_appends_equal_one_load(&SERVICE, "appended");
}

#[test]
fn races_lose_nothing() {
    assert_racing_appends_lose_nothing(&[&*SERVICE; 4], "raced");

    // This load is small enough to end while the append is being indexed, or else just after.
    let (name, path) = ("overtaken", "/v1/databases/overtaken");
    SERVICE.put(name, numbered("old", 100_000)).expect(201);
    let whole = json!({"database": name, "xpath": "/*/r ! (., ., .)", "engine": "basex"});
    let running = SERVICE.open_query(&whole);
    let appended = thread::scope(|scope| {
        let append = scope.spawn(|| SERVICE.put(&appending(name), "<a>late</a>").expect(200));
        eventually("the append has its copy", || {
            let phase = SERVICE.get(path).json()["loading"]["phase"].clone();
            (phase == "indexing" || append.is_finished()).then_some(())
        });
        SERVICE.put(name, "<a>between</a>").expect(200);
        append.join().unwrap().json()
    });
    let was_overtaken = appended["nodes"] == 6;
    let expected = ["between\n", "between\nlate\n"][usize::from(was_overtaken)];
    assert_eq!(children(&SERVICE, name), expected);
    assert_eq!(Answer::read(running).text().lines().count(), 300_000);

    let before = etag(&SERVICE, name);
    drop(HeldLoad::begin(&SERVICE, &appending(name), "", "cut"));
    eventually("the append has ended", || {
        SERVICE.get(path).json()["loading"].is_null().then_some(())
    });
    assert_eq!(etag(&SERVICE, name), before);
}

#[test]
fn the_limits_of_basex_count_the_old_documents_too() {
    let append = |tags: &str| SERVICE.put(&appending("appended_names"), format!("<e0>{tags}</e0>"));
    let names = (0..32_766).map(|n| format!("<e{n} a{n}=''/>"));
    let namespaces = (0..254).map(|n| format!("<e0 xmlns='u:{n}'/>"));
    append(&String::from_iter(names.chain(namespaces))).expect(201);
    append("<last xmlns='u:last' last=''><e0 xmlns='u:0'/></last>").expect(200);
    for (what, tag) in [
        ("element names", "<more/>"),
        ("attribute names", "<e0 more=''/>"),
        ("namespaces", "<e0 xmlns='u:more'/>"),
    ] {
        assert_detail_has(&problem(append(tag), 413), what);
    }

    let append = |tags: &str| SERVICE.put(&appending("appended_spaces"), format!("<e>{tags}</e>"));
    let tag = |n: usize| format!("<e xmlns:p='u:{n}' p:a=''/>");
    append(&String::from_iter((0..255).map(tag))).expect(201);
    assert_detail_has(&problem(append(&tag(255)), 413), "namespaces");
}

#[test]
fn the_command_appends_all_that_a_load_takes_and_says_what_it_did() {
    let folder = scratch_dir();
    let at = |name: &str| folder.join(name).to_str().unwrap().to_owned();
    fs::create_dir(at("daily")).unwrap();
    fs::write(at("daily/names.dtd"), "<!ENTITY who 'K&#252;ngas'>").unwrap();
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?>\
        <?xml-stylesheet href='a'?><!DOCTYPE a SYSTEM 'names.dtd'><a> &who; \xE9 </a>";
    fs::write(at("daily/1.xml"), latin).unwrap();
    let mut archive = zip::ZipWriter::new(fs::File::create(at("more.zip")).unwrap());
    for name in ["2.xml", "notes.txt"] {
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(name, options).unwrap();
        archive.write_all(b"<a>zipped</a>").unwrap();
    }
    archive.finish().unwrap();

    let load =
        |args: &[&str], input: &str| client(&[&["load", "grown"], args].concat(), input.as_bytes());
    assert!(!stdout(load(&["-"], "<a/>")).contains("replaced"));
    assert!(stdout(load(&["-"], "<a> base </a>")).contains("It replaced the database"));
    let (daily, more) = (at("daily"), at("more.zip"));
    let both = ["--append", "--strip-whitespace", &daily, &more];
    let output = load(&both, "");
    assert!(String::from_utf8_lossy(&output.stderr).contains("notes.txt"));
    let said = stdout(output);
    assert!(
        said.starts_with("Appended 2 documents to grown: now 3 documents,"),
        "{said}"
    );
    assert!(complaint(load(&both, "")).contains("1.xml: the database has this document already"));
    let piped = load(&["--append", "-"], "<a>piped</a>");
    assert!(String::from_utf8_lossy(&piped.stderr).contains("stdin.xml: stdin~2.xml"));
    complaint(load(&["--append", "-"], "<a>piped</a>"));
    assert_eq!(
        children(&SERVICE, "grown"),
        " base \nKüngas é\nzipped\npiped\n"
    );
    SERVICE.assert_wrote_own_files("grown");

    let unclear = SERVICE.request(Method::PUT, "/v1/databases/grown?append=yes");
    let refusal = problem(Answer::of(unclear.body("<a/>")), 400);
    assert_detail_has(&refusal, "append must be true or false");
}
