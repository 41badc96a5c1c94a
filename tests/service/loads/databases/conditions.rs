//! `ETag`, `If-Match` and `If-None-Match`. Each kind of back end goes through the same checks.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::thread;

use reqwest::Method;

use super::children;
use crate::fixture::{SERVICE, problem};
use crate::support::process::eventually;
use crate::support::service::{Answer, Service};

pub fn etag(service: &Service, name: &str) -> String {
    let described = service.get(&format!("/v1/databases/{name}"));
    described.expect(200).header("etag").to_owned()
}

pub fn put_if(service: &Service, name: &str, (header, tags): (&str, &str), text: &str) -> Answer {
    let request = service.request(Method::PUT, &format!("/v1/databases/{name}"));
    Answer::of(request.header(header, tags).body(format!("<a>{text}</a>")))
}

fn delete_if(service: &Service, name: &str, (header, tags): (&str, &str)) -> Answer {
    let request = service.request(Method::DELETE, &format!("/v1/databases/{name}"));
    Answer::of(request.header(header, tags))
}

/// A load that has begun, and waits for the last tag of its document.
pub struct HeldLoad(TcpStream);

impl HeldLoad {
    /// Each of `headers` ends with a line break.
    pub fn begin(service: &Service, name: &str, headers: &str, text: &str) -> Self {
        let (path, length) = (format!("/v1/databases/{name}"), text.len() + 7);
        let socket = service.send_raw(&format!(
            "PUT {path} HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {length}\r\n\r\n<a>{text}"
        ));
        let described = path.split('?').next().unwrap();
        eventually("the load reads", || {
            let received = service.get(described).json()["loading"]["received_bytes"].as_u64();
            received.filter(|&bytes| bytes > 0)
        });
        Self(socket)
    }

    /// Gives the status.
    pub fn finish(mut self) -> u16 {
        self.0.write_all(b"</a>").unwrap();
        let mut line = String::new();
        BufReader::new(self.0).read_line(&mut line).unwrap();
        line.split(' ').nth(1).unwrap().parse().unwrap()
    }
}

#[track_caller]
fn assert_failed(answer: Answer) {
    assert_eq!(problem(answer, 412)["code"], "precondition_failed");
}

pub fn assert_conditions_are_honoured(service: &Service, name: &str) {
    let put = |condition: (&str, &str), text| put_if(service, name, condition, text);
    assert_failed(put(("if-match", "*"), "0"));
    let created = put(("if-none-match", "*"), "1").expect(201);
    let first = created.header("etag");
    assert_eq!(etag(service, name), first);

    let weak = format!("W/{first}");
    for condition in [
        ("if-none-match", "*"),
        ("if-none-match", first),
        ("if-none-match", &weak),
        ("if-match", "\"other\""),
        ("if-match", &weak),
    ] {
        assert_failed(put(condition, "2"));
        assert_failed(delete_if(service, name, condition));
    }
    problem(put(("if-match", first.trim_matches('"')), "2"), 400);
    assert_eq!(children(service, name), "1\n");

    // The same content is another version.
    let replaced = put(("if-match", &format!("\"a,b\", {first}")), "1").expect(200);
    let second = replaced.header("etag");
    assert_ne!(second, first);
    assert_failed(put(("if-match", first), "3"));

    // The condition holds as this load begins, and no longer as it ends.
    let held = HeldLoad::begin(service, name, &format!("If-Match: {second}\r\n"), "4");
    let third = put(("if-none-match", first), "5").expect(200);
    assert_eq!(held.finish(), 412);
    assert_eq!(children(service, name), "5\n");

    delete_if(service, name, ("if-match", third.header("etag"))).expect(204);
    problem(delete_if(service, name, ("if-match", "*")), 404);
}

/// Has one load for each of `services` replace the same version at once.
pub fn assert_one_load_wins(services: &[&Service], name: &str) {
    let created = services[0].put(name, "<a/>").expect(201);
    let condition = ("if-match", created.header("etag"));
    let statuses: Vec<u16> = thread::scope(|scope| {
        let load = |(index, service): (usize, &&'_ Service)| {
            put_if(service, name, condition, &index.to_string()).status
        };
        let racers = services.iter().enumerate();
        let loads: Vec<_> = racers.map(|r| scope.spawn(move || load(r))).collect();
        loads.into_iter().map(|load| load.join().unwrap()).collect()
    });
    let refused = statuses.iter().filter(|&&status| status == 412).count();
    assert_eq!(refused, services.len() - 1, "{statuses:?}");
    let winner = statuses.iter().position(|&status| status == 200).unwrap();
    assert_eq!(children(services[winner], name), format!("{winner}\n"));
}

#[test]
fn loads_and_drops_can_be_conditional() {
    assert_conditions_are_honoured(&SERVICE, "conditional");
    assert_one_load_wins(&[&*SERVICE; 4], "contested");
}
