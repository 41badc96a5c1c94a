//! The service and its commands over TLS.

use std::fs;
use std::io::Read;
use std::process::Command;

use reqwest::Certificate;
use serde_json::json;

use crate::backends::startup::refusal;
use crate::support::process::{self, scratch_dir};
use crate::support::service::{Service, client, pathfork};

/// The paths of a new certificate for 127.0.0.1 and of its key.
pub fn certify() -> (String, String) {
    let folder = scratch_dir();
    let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
        -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE \
        -out certificate.pem -keyout key.pem";
    let mut openssl = Command::new("openssl");
    let made = process::run(openssl.args(arguments.split(' ')).current_dir(&folder), b"");
    assert!(made.status.success(), "{made:?}");
    let path = |name: &str| folder.join(name).to_str().unwrap().to_owned();
    (path("certificate.pem"), path("key.pem"))
}

#[test]
fn with_a_certificate_it_speaks_only_tls_and_a_cut_answer_still_shows() {
    let (certificate, key) = certify();
    let env = [
        ("PATHFORK_TLS_CERTIFICATE", &*certificate),
        ("PATHFORK_TLS_KEY", &key),
    ];
    let mut service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    let trusted = Certificate::from_pem(&fs::read(&certificate).unwrap()).unwrap();
    service.http = client().tls_certs_only([trusted]).build().unwrap();
    assert!(service.url.starts_with("https://"));
    service.put("db", "<a>text</a>").expect(201);

    let ask = |last: &str| {
        let xpath = format!(
            "let $text := string(/a) return for $n in 1 to 500000 return if ($n = 500000) then {last} else $text"
        );
        service.query(json!({"database": "db", "xpath": xpath}))
    };
    assert!(ask("$text").expect(200).text() == "text\n".repeat(500_000));
    let cut = ask("xs:integer($text || $n)");
    assert!(cut.status == 200 && !cut.complete, "{cut:?}");

    let mut plain = Vec::new();
    let _ = service
        .send_raw("GET /healthz HTTP/1.0\r\n\r\n")
        .read_to_end(&mut plain);
    assert!(!plain.starts_with(b"HTTP"));

    let query_trusting = |file: &str| {
        let mut command = pathfork();
        command.args(["query", "db", "/a", "--url", &service.url]);
        process::run(command.env("SSL_CERT_FILE", file), b"")
    };
    assert_eq!(query_trusting(&certificate).stdout, b"<a>text</a>\n");
    let refused = String::from_utf8(query_trusting(&certify().0).stderr).unwrap();
    assert!(refused.contains("SSL_CERT_FILE"), "{refused}");
}

#[test]
fn a_certificate_that_cannot_be_used_stops_the_start() {
    let ((certificate, key), (_, other_key)) = (certify(), certify());
    for (certificate, key, said) in [
        (&*certificate, "", "both"),
        (&key, &key, "cannot read tls_certificate"),
        (&certificate, &certificate, "cannot read tls_key"),
        (&certificate, &other_key, "cannot use tls_key"),
    ] {
        let env = [
            ("PATHFORK_TLS_CERTIFICATE", certificate),
            ("PATHFORK_TLS_KEY", key),
        ];
        let message = refusal(&[], &env);
        assert!(message.contains(said), "{message}");
    }
}
