//! The `pathfork` binary as a running service, and requests to it.

use std::fmt;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;

use reqwest::Method;
use reqwest::blocking::{Body, Client, ClientBuilder, RequestBuilder, Response, multipart};
use reqwest::header::{CONTENT_TYPE, HeaderMap};
use serde_json::Value;

use super::basex;
use super::process::{self, PATIENCE, Process};

/// For a test of BaseX's path that cannot name the engine in its requests.
pub const BASEX_ONLY: (&str, &str) = ("PATHFORK_NATIVE_ENGINE", "false");
/// On a shared service, a test may ask for a summary after the others have run many queries.
pub const LONG_HISTORY: (&str, &str) = ("PATHFORK_HISTORY", "8192");

/// `PATHFORK_BIN` names another build than Cargo's, by an absolute path that ends in `pathfork`.
pub fn binary() -> String {
    std::env::var("PATHFORK_BIN").unwrap_or_else(|_| env!("CARGO_BIN_EXE_pathfork").to_owned())
}

/// The binary under test, with no setting from the caller's environment but the BaseX jar.
pub fn pathfork() -> Command {
    pathfork_under(&[])
}

/// The same, run by a command such as `prlimit`, which must end by becoming it.
pub fn pathfork_under(wrapper: &[&str]) -> Command {
    let binary = binary();
    let words = [wrapper, &[&binary]].concat();
    let mut command = Command::new(words[0]);
    command.args(&words[1..]);
    for (name, _) in std::env::vars_os() {
        if ["PATHFORK_", "OTEL_", "AWS_"]
            .iter()
            .any(|ours| name.to_string_lossy().starts_with(ours))
        {
            command.env_remove(name);
        }
    }
    command.env("PATHFORK_BASEX_JAR", basex::jar());
    command
}

/// A client that trusts no certificate until it is given one.
pub fn client() -> ClientBuilder {
    let builder = Client::builder().no_proxy().tls_certs_only([]);
    builder.timeout(PATIENCE * 10)
}

/// Starts `serve` or `worker`, and gives the URL that it prints and the file of its log.
pub fn await_listening(command: &mut Command) -> (String, PathBuf, Process) {
    let log = process::scratch_dir().join("stderr.log");
    let mut process = Process::spawn(
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(File::create(&log).unwrap()),
    );
    let stdout = BufReader::new(process.take_stdout());
    let (sender, lines) = mpsc::channel();
    // Reads to the end, so that the service never writes to a closed pipe.
    std::thread::spawn(move || {
        for line in stdout.lines().map_while(Result::ok) {
            let _ = sender.send(line);
        }
    });
    let line = lines.recv_timeout(PATIENCE).unwrap_or_default();
    let Some(url) = line.strip_prefix("listening on ") else {
        let log = fs::read_to_string(&log).unwrap_or_default();
        panic!("the service did not start; it printed {line:?} and logged:\n{log}");
    };
    (url.to_owned(), log, process)
}

pub struct Service {
    /// Such as `http://127.0.0.1:40000`.
    pub url: String,
    pub http: Client,
    log: PathBuf,
    pid: u32,
    /// Only the handle that started the service has it.
    process: Option<Process>,
    /// The `engine` of each query that names none.
    engine: Option<&'static str>,
}

impl Service {
    /// Runs `pathfork serve` on a free port, and waits until it is ready.
    pub fn start(data_dir: &Path, args: &[&str], env: &[(&str, &str)]) -> Self {
        Self::start_under(&[], data_dir, args, env)
    }

    pub fn start_under(
        wrapper: &[&str],
        data_dir: &Path,
        args: &[&str],
        env: &[(&str, &str)],
    ) -> Self {
        let (url, log, process) = await_listening(
            pathfork_under(wrapper)
                .args(["serve", "--listen", "127.0.0.1:0", "--data-dir"])
                .arg(data_dir)
                .args(args)
                .envs(env.iter().copied()),
        );
        Self {
            url,
            http: client().build().unwrap(),
            log,
            pid: process.pid(),
            process: Some(process),
            engine: None,
        }
    }

    /// Another handle on the same service, whose queries keep the native engine out.
    pub fn on_basex(&self) -> Self {
        self.handle(Some("basex"))
    }

    /// Handles whose queries go to the native engine, as by default, and to BaseX.
    pub fn on_each_engine(&self) -> [Self; 2] {
        [self.handle(None), self.on_basex()]
    }

    /// The engine that should answer this handle's ordinary queries.
    pub fn engine(&self) -> &'static str {
        self.engine.unwrap_or("native")
    }

    fn handle(&self, engine: Option<&'static str>) -> Self {
        Self {
            url: self.url.clone(),
            http: self.http.clone(),
            log: self.log.clone(),
            pid: self.pid,
            process: None,
            engine,
        }
    }

    /// The fields as this handle sends them.
    pub fn fields(&self, fields: &Value) -> Value {
        let mut fields = fields.clone();
        if let (Some(engine), Some(members)) = (self.engine, fields.as_object_mut()) {
            members.entry("engine").or_insert(engine.into());
        }
        fields
    }

    pub fn pid(&self) -> u32 {
        self.pid
    }

    /// The BaseX processes that it runs.
    pub fn workers(&self) -> Vec<u32> {
        process::java_descendants(self.pid())
    }

    /// A connection on which `request` has been sent as it is.
    pub fn send_raw(&self, request: &str) -> TcpStream {
        let mut socket = TcpStream::connect(self.url.split_once("://").unwrap().1).unwrap();
        socket.write_all(request.as_bytes()).unwrap();
        socket
    }

    /// Sends a query on a connection of its own, and does not wait for the answer.
    pub fn send_query(&self, fields: &Value) -> TcpStream {
        let body = self.fields(fields).to_string();
        let length = body.len();
        self.send_raw(&format!(
            "POST /v1/query HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n{body}"
        ))
    }

    /// The ids of the running queries, once there are so many.
    pub fn await_running(&self, count: usize) -> Vec<String> {
        process::eventually("the queries run", || {
            let list = self.get("/v1/queries").json();
            let queries = list["queries"].as_array().unwrap().iter();
            let running = queries.filter(|query| query["state"] == "running");
            let ids: Vec<_> = running
                .map(|query| query["id"].as_str().unwrap().to_owned())
                .collect();
            (ids.len() == count).then_some(ids)
        })
    }

    /// Its standard error so far.
    pub fn logs(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into_owned()
    }

    /// Its standard error, once that has `text`. A thread of its own writes the log, so a line can
    /// come later than what it tells of.
    #[track_caller]
    pub fn await_log(&self, text: &str) -> String {
        process::eventually(&format!("the log has {text:?}"), || {
            Some(self.logs()).filter(|logs| logs.contains(text))
        })
    }

    /// A load whose own image is wrong would otherwise pass, with the answers of BaseX.
    #[track_caller]
    pub fn assert_wrote_own_files(&self, database: &str) {
        let (logs, field) = (self.logs(), format!("database=\"{database}\""));
        let fallbacks = ["BaseX writes the image", "BaseX answers alone"];
        let is_fallback = |line: &&str| {
            line.contains(&field) && fallbacks.iter().any(|fallback| line.contains(fallback))
        };
        assert_eq!(logs.lines().find(is_fallback), None);
    }

    /// Sends SIGTERM, and waits for the end.
    pub fn stop(self) -> ExitStatus {
        process::signal(self.pid(), "TERM");
        self.process.expect("the first handle").wait()
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url))
    }

    pub fn get(&self, path: &str) -> Answer {
        Answer::of(self.request(Method::GET, path))
    }

    pub fn delete(&self, path: &str) -> Answer {
        Answer::of(self.request(Method::DELETE, path))
    }

    /// Loads one document, given as bytes or a `File`. The name may end in URL parameters.
    pub fn put(&self, name: &str, body: impl Into<Body>) -> Answer {
        let request = self.request(Method::PUT, &format!("/v1/databases/{name}"));
        Answer::of(request.header(CONTENT_TYPE, "application/xml").body(body))
    }

    /// Loads named documents as `multipart/form-data`.
    pub fn put_all(&self, name: &str, documents: &[(&str, &[u8])]) -> Answer {
        let mut form = multipart::Form::new().percent_encode_noop();
        for &(file_name, bytes) in documents {
            let part = multipart::Part::bytes(bytes.to_vec()).file_name(file_name.to_owned());
            form = form.part("file", part);
        }
        let request = self.request(Method::PUT, &format!("/v1/databases/{name}"));
        Answer::of(request.multipart(form))
    }

    pub fn query(&self, fields: Value) -> Answer {
        Answer::read(self.open_query(&fields))
    }

    pub fn metric(&self, series: &str) -> Option<f64> {
        let text = self.get("/metrics").expect(200).text();
        let value = |line: &str| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok();
        text.lines().find_map(value)
    }

    pub fn explain(&self, fields: &Value) -> Value {
        let request = self
            .request(Method::POST, "/v1/explain")
            .json(&self.fields(fields));
        Answer::of(request).expect(200).json()
    }

    /// Starts a query, and leaves its body unread.
    pub fn open_query(&self, fields: &Value) -> Response {
        let request = self
            .request(Method::POST, "/v1/query")
            .json(&self.fields(fields));
        request
            .send()
            .unwrap_or_else(|error| panic!("no answer to {fields}: {error:?}"))
    }

    /// Waits until every database has its image, which is checked or rebuilt after a start.
    pub fn await_images(&self) {
        self.await_in_every_database("image_bytes");
    }

    pub fn await_tables(&self) {
        self.await_in_every_database("table_bytes");
    }

    fn await_in_every_database(&self, size: &str) {
        process::eventually(&format!("every database has {size}"), || {
            let list = self.get("/v1/databases").expect(200).json();
            let mut databases = list["databases"].as_array().unwrap().iter();
            databases
                .all(|database| database[size].is_u64())
                .then_some(())
        });
    }

    /// A query's summary once it has ended, which may be a moment after its last byte.
    pub fn summary(&self, id: &str) -> Value {
        process::eventually("the query ends", || {
            let summary = self.get(&format!("/v1/queries/{id}")).expect(200).json();
            (summary["state"] != "running").then_some(summary)
        })
    }
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// False if the connection was aborted before the end of the body.
    pub complete: bool,
}

impl Answer {
    pub fn of(request: RequestBuilder) -> Self {
        Self::read(request.send().expect("no answer from the service"))
    }

    pub fn read(mut response: Response) -> Self {
        let mut body = Vec::new();
        let complete = response.read_to_end(&mut body).is_ok();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body,
            complete,
        }
    }

    /// Demands a complete answer with this status.
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert!(
            self.status == status && self.complete,
            "expected status {status}, got {self:?}"
        );
        self
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let Some(value) = self.headers.get(name) else {
            panic!("no {name} header in {self:?}");
        };
        value.to_str().unwrap()
    }

    #[track_caller]
    pub fn id(&self) -> &str {
        self.header("x-query-id")
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("not JSON ({error}): {self:?}"),
        }
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let start = String::from_utf8_lossy(&self.body[..self.body.len().min(600)]);
        let cut = if self.complete { "" } else { ", cut off" };
        let (status, length) = (self.status, self.body.len());
        write!(f, "status {status}, {length} bytes{cut}: {start:?}")
    }
}
