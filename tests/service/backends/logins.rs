//! BaseX holds up all logins after a wrong password, and takes an unfinished login for one. The service
//! must not lock a server in either way.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use md5::{Digest, Md5};
use serde_json::json;

use crate::support::basex::Session;
use crate::support::process::{scratch_dir, signal};
use crate::support::replicas::{WORKER_PASSWORD, Worker, lasting_port};
use crate::support::service::Service;

#[test]
fn queries_that_time_out_during_their_logins_do_not_lock_the_server() {
    let port = lasting_port();
    let worker = Worker::start(&[], &scratch_dir(), &format!("127.0.0.1:{port}"), 1);
    let service = Service::start(
        &scratch_dir(),
        &["--backend", &worker.url],
        &[WORKER_PASSWORD],
    );
    service.put("db", "<a/>").expect(201);
    let fields = json!({"database": "db", "xpath": "name(/a)", "engine": "basex"});
    service.query(fields.clone()).expect(200);

    let basex = worker.processes()[0];
    signal(basex, "STOP");
    let mut hasty = fields.clone();
    hasty["timeout_ms"] = 50.into();
    for _ in 0..12 {
        service.query(hasty.clone()).expect(504);
    }
    signal(basex, "CONT");
    thread::sleep(Duration::from_millis(500));
    let digest = hex::encode(Md5::digest(format!("admin:BaseX:{}", WORKER_PASSWORD.1)));
    let started = Instant::now();
    Session::log_in(port, &digest).unwrap();
    let waited = started.elapsed();
    assert!(waited < Duration::from_secs(5), "{waited:?}");
    service.query(fields).expect(200);
}

#[test]
fn a_refused_password_is_tried_ever_more_rarely() {
    let address = format!("127.0.0.1:{}", lasting_port());
    let flags = ["--backend", &format!("pathfork://{address}")];
    let _coordinator = Service::start(&scratch_dir(), &flags, &[WORKER_PASSWORD]);
    // This worker starts after its coordinator, and refuses every login.
    let (listener, (sender, refusals)) = (TcpListener::bind(address).unwrap(), mpsc::channel());
    thread::spawn(move || {
        for mut socket in listener.incoming().flatten() {
            let _ = socket.write_all(b"BaseX:1\0");
            BufReader::new(&socket).split(0).nth(1);
            let _ = (socket.write_all(&[1]), sender.send(Instant::now()));
        }
    });
    // Each attempt tries both kinds of login.
    let attempts = Vec::from_iter(refusals.iter().step_by(2).take(3));
    let pause = attempts[2] - attempts[1];
    assert!(pause >= Duration::from_secs(2), "{pause:?}");
}
