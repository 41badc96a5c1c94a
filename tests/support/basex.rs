//! A stock BaseX server, and a small client for it.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use md5::{Digest, Md5};

use super::process::{self, Process};

pub const PASSWORD: &str = "stock-secret";

const QUERY: u8 = 0;
const CLOSE: u8 = 2;
const RESULTS: u8 = 4;
const CREATE: u8 = 8;
const ADD: u8 = 9;
const ESCAPE: u8 = 0xFF;
const BUFFER_BYTES: usize = 1 << 16;
const LOST: &str = "lost the connection to BaseX";

pub fn jar() -> PathBuf {
    std::env::var_os("PATHFORK_BASEX_JAR")
        .map_or_else(|| "/usr/share/java/basex.jar".into(), PathBuf::from)
}

fn md5(text: &str) -> String {
    hex::encode(Md5::digest(text))
}

/// A BaseX server with its default settings, on a free loopback port.
pub struct Stock {
    pub port: u16,
    process: Process,
}

impl Stock {
    pub fn start(home: &Path, jvm_args: &[&str]) -> Self {
        Self::start_on(process::free_port(), home, jvm_args)
    }

    pub fn start_on(port: u16, home: &Path, jvm_args: &[&str]) -> Self {
        fs::create_dir_all(home).unwrap();
        let java = |class: &str| {
            let mut command = Command::new("java");
            command
                .args(jvm_args)
                .arg(format!("-Dorg.basex.path={}/", home.display()))
                .arg("-cp")
                .arg(jar())
                .arg(class);
            command
        };
        let password = format!("PASSWORD {PASSWORD}");
        let output = process::run(java("org.basex.BaseX").args(["-c", &password]), b"");
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "cannot run BaseX: {stderr}");

        let log = home.join("stderr.log");
        let mut process = Process::spawn(
            java("org.basex.BaseXServer")
                .args(["-n127.0.0.1", &format!("-p{port}")])
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(File::create(&log).unwrap()),
        );
        process::eventually("BaseX listens", || {
            if let Some(status) = process.try_wait() {
                let log = fs::read_to_string(&log).unwrap_or_default();
                panic!("BaseX ended with {status}: {log}");
            }
            Session::connect(port).ok()
        });
        Self { port, process }
    }

    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    pub fn url(&self) -> String {
        format!("basex://admin:{PASSWORD}@127.0.0.1:{}", self.port)
    }

    /// How many of the service's tasks are running here.
    pub fn running_tasks(&self) -> usize {
        let mut session = self.session();
        let locks = session
            .items("jobs:list-details()/@reads")
            .or_else(|_| session.items("job:list-details()/@reads"));
        let is_marked = |locks: &&Vec<u8>| String::from_utf8_lossy(locks).contains("pathfork");
        locks.unwrap().iter().filter(is_marked).count()
    }

    pub fn session(&self) -> Session {
        Session::connect(self.port).expect("cannot log in to BaseX")
    }

    /// A session of a user who can only read. BaseX's `TIMEOUT` spares admins, and ends its queries.
    pub fn reader_session(&self, user: &str) -> Session {
        let mut admin = self.session();
        admin
            .command(&format!("CREATE USER {user} {PASSWORD}"))
            .unwrap();
        admin.command(&format!("GRANT read TO {user}")).unwrap();
        Session::log_in_as(user, self.port, &md5(&format!("{user}:BaseX:{PASSWORD}"))).unwrap()
    }
}

/// One connection. An `Err` is BaseX's own message; a broken connection panics.
///
/// Give queries their context with `OPEN`: a declared context item cannot be several documents.
pub struct Session {
    reader: BufReader<TcpStream>,
    writer: BufWriter<TcpStream>,
}

impl Session {
    fn connect(port: u16) -> io::Result<Self> {
        Self::log_in(port, &md5(&format!("admin:BaseX:{PASSWORD}")))
    }

    /// As `admin`, with the digest that `users.xml` has for the password.
    pub fn log_in(port: u16, digest: &str) -> io::Result<Self> {
        Self::log_in_as("admin", port, digest)
    }

    fn log_in_as(user: &str, port: u16, digest: &str) -> io::Result<Self> {
        let socket = TcpStream::connect(("127.0.0.1", port))?;
        socket.set_nodelay(true)?;
        let mut session = Self {
            reader: BufReader::with_capacity(BUFFER_BYTES, socket.try_clone()?),
            writer: BufWriter::with_capacity(BUFFER_BYTES, socket),
        };
        let greeting = session.text();
        let (_, nonce) = greeting.split_once(':').expect("a realm and a nonce");
        session.send(&[], &[user, &md5(&format!("{digest}{nonce}"))]);
        assert_eq!(session.byte(), 0, "BaseX refused the password");
        session
            .command("SET SERIALIZER method=basex,indent=no")
            .map_err(io::Error::other)?;
        Ok(session)
    }

    pub fn command(&mut self, command: &str) -> Result<String, String> {
        self.send(&[], &[command]);
        let result = self.text();
        self.command_status().map(|()| result)
    }

    /// What BaseX says about a command, beside its result.
    pub fn info(&mut self, command: &str) -> String {
        self.send(&[], &[command]);
        let (_, info) = (self.text(), self.text());
        assert_eq!(self.byte(), 0, "{info}");
        info
    }

    /// BaseX's KILL can throw while sessions come and go, and has then ended only some.
    pub fn kill_other_sessions(&mut self) {
        super::process::eventually("KILL succeeds", || self.command("KILL admin").ok());
    }

    /// Creates a database of one document, given as bytes or a `File`, and leaves it open.
    pub fn create(&mut self, name: &str, document: impl Read) -> Result<(), String> {
        // BaseX 9 knows only the first option, and later versions only the second.
        self.command("SET CHOP false")
            .or_else(|_| self.command("SET STRIPWS false"))?;
        self.upload(CREATE, name, document)
    }

    /// Creates a database of named documents, in this order, and leaves it open.
    pub fn create_all(&mut self, name: &str, documents: &[(&str, &[u8])]) -> Result<(), String> {
        let ((path, first), others) = documents.split_first().unwrap();
        self.create(name, *first)?;
        self.command(&format!("RENAME {name}.xml {path}"))?;
        for (path, document) in others {
            self.upload(ADD, path, *document)?;
        }
        self.command("OPTIMIZE").map(drop)
    }

    pub fn items(&mut self, query: &str) -> Result<Vec<Vec<u8>>, String> {
        let mut items = Vec::new();
        self.results(query, |session| {
            let mut item = Vec::new();
            session.copy_string(&mut item);
            items.push(item);
        })?;
        Ok(items)
    }

    /// Writes each item and a newline, as the `raw` format does. Gives the number of items.
    pub fn stream(&mut self, query: &str, out: &mut impl Write) -> Result<u64, String> {
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
        let mut count = 0;
        self.results(query, |session| {
            session.copy_string(&mut out);
            out.write_all(b"\n").unwrap();
            count += 1;
        })?;
        out.flush().unwrap();
        Ok(count)
    }

    fn results(&mut self, query: &str, mut read_item: impl FnMut(&mut Self)) -> Result<(), String> {
        self.send(&[QUERY], &[query]);
        let id = self.text();
        self.query_status()?;
        self.send(&[RESULTS], &[&id]);
        while self.byte() != 0 {
            read_item(self);
        }
        // BaseX closes a failed query by itself.
        self.query_status()?;
        self.send(&[CLOSE], &[&id]);
        self.text();
        self.query_status()
    }

    fn upload(&mut self, opcode: u8, name: &str, mut document: impl Read) -> Result<(), String> {
        self.send(&[opcode], &[name]);
        let mut buffer = vec![0; BUFFER_BYTES];
        while let length @ 1.. = document.read(&mut buffer).unwrap() {
            for &byte in &buffer[..length] {
                if byte == 0 || byte == ESCAPE {
                    self.writer.write_all(&[ESCAPE]).expect(LOST);
                }
                self.writer.write_all(&[byte]).expect(LOST);
            }
        }
        self.send(&[0], &[]);
        self.command_status()
    }

    fn send(&mut self, head: &[u8], strings: &[&str]) {
        self.writer.write_all(head).expect(LOST);
        for string in strings {
            write!(self.writer, "{string}\0").expect(LOST);
        }
        self.writer.flush().expect(LOST);
    }

    fn command_status(&mut self) -> Result<(), String> {
        let info = self.text();
        match self.byte() {
            0 => Ok(()),
            _ => Err(info),
        }
    }

    fn query_status(&mut self) -> Result<(), String> {
        match self.byte() {
            0 => Ok(()),
            _ => Err(self.text()),
        }
    }

    fn byte(&mut self) -> u8 {
        let mut byte = [0];
        self.reader.read_exact(&mut byte).expect(LOST);
        byte[0]
    }

    fn text(&mut self) -> String {
        let mut bytes = Vec::new();
        self.copy_string(&mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    }

    fn copy_string(&mut self, out: &mut impl Write) {
        loop {
            let buffer = self.reader.fill_buf().expect(LOST);
            assert!(!buffer.is_empty(), "{LOST}");
            let special = memchr::memchr2(0, ESCAPE, buffer);
            let plain = special.unwrap_or(buffer.len());
            out.write_all(&buffer[..plain]).unwrap();
            self.reader.consume(plain);
            if special.is_some() {
                match self.byte() {
                    0 => return,
                    _ => out.write_all(&[self.byte()]).unwrap(),
                }
            }
        }
    }
}
