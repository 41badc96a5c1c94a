//! As much of S3 as a service needs, in memory and on loopback, with faults to order.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::support::process::scratch_dir;
use crate::support::service::Service;

/// What becomes of a request.
pub enum Fate {
    Served,
    SlowDown,
    /// It has no effect, and no answer.
    Stalls,
    /// It takes effect, but has no answer.
    AnswerStalls,
}

/// A rule gets a request as its method and its key, such as `PUT FORMAT`, or as `LIST` and its prefix.
type Rule = Box<dyn FnMut(&str) -> Fate + Send>;

pub struct State {
    pub objects: BTreeMap<String, Vec<u8>>,
    pub requests: Vec<String>,
    rule: Rule,
}

pub struct S3 {
    pub endpoint: String,
    pub state: Arc<Mutex<State>>,
}

impl S3 {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State {
            objects: BTreeMap::new(),
            requests: Vec::new(),
            rule: Box::new(|_| Fate::Served),
        }));
        let shared = state.clone();
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let state = shared.clone();
                thread::spawn(move || serve(&socket, &state));
            }
        });
        Self { endpoint, state }
    }

    pub fn set_rule(&self, rule: impl FnMut(&str) -> Fate + Send + 'static) {
        self.state.lock().unwrap().rule = Box::new(rule);
    }

    pub fn requests(&self) -> Vec<String> {
        self.state.lock().unwrap().requests.clone()
    }

    /// Starts a service with an empty disk on this store.
    pub fn service(&self, more: &[(&str, &str)]) -> Service {
        let variables = [
            ("AWS_ENDPOINT_URL", &*self.endpoint),
            ("AWS_ACCESS_KEY_ID", "id"),
            ("AWS_SECRET_ACCESS_KEY", "key"),
            ("no_proxy", "*"),
        ];
        let flags = ["--workers", "1", "--bucket", "s3://bucket"];
        Service::start(&scratch_dir(), &flags, &[&variables, more].concat())
    }
}

fn serve(mut socket: &TcpStream, state: &Mutex<State>) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let mut reader = BufReader::new(socket);
    loop {
        let lines = (&mut reader).lines().map_while(Result::ok);
        let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let Some(first) = head.first() else {
            return Ok(());
        };
        let header = |name: &str| head.iter().find_map(|line| line.strip_prefix(name));
        let mut body = vec![0; header("content-length: ").map_or(0, |n| n.parse().unwrap())];
        reader.read_exact(&mut body)?;
        let words = Vec::from_iter(first.split(' '));
        let url = url::Url::parse(&format!("http://store{}", words[1])).unwrap();
        let fields: BTreeMap<_, _> = url.query_pairs().collect();
        let (method, key) = match fields.contains_key("list-type") {
            true => ("LIST", fields.get("prefix").map_or("", |prefix| prefix)),
            false => (words[0], url.path().trim_start_matches("/bucket/")),
        };

        let mut state = state.lock().unwrap();
        let request = format!("{method} {key}");
        let fate = (state.rule)(&request);
        state.requests.push(request);
        let (status, answer) = match fate {
            Fate::SlowDown | Fate::Stalls => (503, b"<Error><Code>SlowDown</Code></Error>".into()),
            _ => state.apply(method, key, body, header("if-none-match").is_some()),
        };
        drop(state);
        if let Fate::Served | Fate::SlowDown = fate {
            let length = answer.len();
            let head = format!(
                "HTTP/1.1 {status} X\r\nETag: \"1\"\r\nContent-Length: {length}\r\n\
                 Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT\r\n\r\n"
            );
            socket.write_all(&[head.into_bytes(), answer].concat())?;
        }
    }
}

impl State {
    fn apply(&mut self, method: &str, key: &str, body: Vec<u8>, if_absent: bool) -> (u16, Vec<u8>) {
        match (method, self.objects.get(key)) {
            ("GET", Some(content)) => (200, content.clone()),
            ("GET", None) => (404, Vec::new()),
            ("PUT", Some(_)) if if_absent => (412, Vec::new()),
            ("PUT", _) => {
                self.objects.insert(key.to_owned(), body);
                (200, Vec::new())
            }
            ("LIST", _) => {
                let inside = self.objects.keys().filter_map(|own| own.strip_prefix(key));
                let folders: BTreeSet<_> = inside
                    .filter_map(|rest| rest.split_once('/'))
                    .map(|(folder, _)| folder)
                    .collect();
                let entry = |folder| {
                    format!("<CommonPrefixes><Prefix>{key}{folder}/</Prefix></CommonPrefixes>")
                };
                let entries: String = folders.into_iter().map(entry).collect();
                (
                    200,
                    format!("<ListBucketResult>{entries}</ListBucketResult>").into(),
                )
            }
            // Only the probes of a start are removed, and those may stay.
            _ => (
                200,
                b"<DeleteResult><Deleted><Key>probe</Key></Deleted></DeleteResult>".into(),
            ),
        }
    }
}
