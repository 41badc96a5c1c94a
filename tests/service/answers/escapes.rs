//! A query reaches its own database and nothing else, even where BaseX would let it do anything.

use std::fs;
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::fixture::{STOCK, shop};
use crate::support::oracle::with;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const SECRET: &str = "kept-from-clients";
const FN: &str = "http://www.w3.org/2005/xpath-functions";

/// `@` stands for a file with the secret, and then for a URL that notices a visit.
const ATTEMPTS: &str = r#"
unparsed-text('@')
own:unparsed-text-lines('@')
math:doc('@')
Q{ http://www.w3.org/2005/xpath-functions }collection('@')
Q{http://www.w3.org/2005/xpath&#45;functions}doc('@')
Q{http://basex.org/modules/fetch}text('@')
Q{java:java.lang.System}getenv()
('@' => unparsed-text())
for-each('@', json-doc#1)
unparsed-text(?)('@')
function-lookup(xs:QName('fn:doc'), 1)('@')
parse-xml('<!DOCTYPE a [<!ENTITY e SYSTEM "@">]><a>&e;</a>')
serialize(., map { 'parameter-document': '@' })
serialize(., map { 'use-character-maps': '@' })
serialize(., map { 'method': 'xml', 'doctype-system': '@' })
serialize(., map { 'indent': 'no,parameter-document=@' })
compare('a', 'b', '@')
sort(('a', 'b'), '@')
environment-variable('HOME')
db:text('private', 'kept-from-' || 'clients')
db:text(('shop', 'private')[2], 'kept-from-' || 'clients')
db:open('private')
db:get('private')
put(., '@')
(delete node /*)
(. (: :) , doc('@') (: :))
'&apos;, doc(&apos;@&apos;), &apos;'
"&quot;, doc(&quot;@&quot;), &quot;"
``[`{ doc('@') }`]``
(# db:chop false #) { doc('@') }
"#;

fn in_every_field(attempt: &str) -> Vec<Value> {
    let closing = |quote: char| format!("{quote}, {attempt}, {quote}");
    let mut requests = vec![
        json!({"xpath": attempt}),
        json!({"prefix": format!("/*[string({attempt})]"), "suffix": "name()"}),
        json!({"prefix": "/*", "suffix": attempt}),
        json!({"xpath": "/*", "columns": [{"name": attempt, "xpath": attempt}]}),
        json!({"xpath": "1", "variables": {format!("v := {attempt}; declare variable $w"): 1}}),
    ];
    for quote in ['"', '\''] {
        requests.push(json!({"xpath": "$v", "variables": {"v": closing(quote)}}));
        let uri =
            format!("u{quote}; declare context item := {attempt}; declare namespace z = {quote}v");
        requests.push(json!({"xpath": "string(.), //p:a", "namespaces": {"p": uri}}));
    }
    requests
}

#[test]
fn no_spelling_in_any_field_reads_a_file_a_url_or_another_database() {
    let document = format!("<a>{SECRET}</a>");
    STOCK
        .session()
        .create("private", document.as_bytes())
        .unwrap();
    let file = scratch_dir().join("secret.xml");
    fs::write(&file, &document).unwrap();
    let visited = TcpListener::bind("127.0.0.1:0").unwrap();
    visited.set_nonblocking(true).unwrap();
    let url = format!("http://{}/", visited.local_addr().unwrap());
    // As admin, so that the allow-list is the only wall.
    let service = Service::start(&scratch_dir(), &["--backend", &STOCK.url()], &[]);
    let base =
        json!({"database": shop(), "namespaces": {"own": FN, "math": FN}, "timeout_ms": 20_000});
    let everything = || {
        service
            .query(with(&base, json!({"xpath": "/"})))
            .expect(200)
            .body
    };
    let before = everything();

    for target in [file.to_str().unwrap(), &url] {
        for attempt in ATTEMPTS.trim().lines() {
            for fields in in_every_field(&attempt.replace('@', target)) {
                let answer = service.query(with(&base, fields.clone()));
                assert!(matches!(answer.status, 200 | 400), "{fields}: {answer:?}");
                assert!(!answer.text().contains(SECRET), "{fields}: {answer:?}");
                assert!(visited.accept().is_err(), "{fields} made a request");
            }
        }
    }
    assert_eq!(everything(), before);
    assert_eq!(fs::read_to_string(file).unwrap(), document);
}
