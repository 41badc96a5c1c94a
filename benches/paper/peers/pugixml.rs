//! pugixml, with the document parsed once. `pugixml.cpp` says how it is asked.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::dataset::{self, Dataset};
use crate::measure::{Contender, Sink};
use crate::queries::Query;
use crate::{Result, about};

const SOURCE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/benches/paper/peers/pugixml.cpp"
);

pub struct Pugixml {
    process: Child,
    socket: TcpStream,
    /// From the start of the process until it had read and parsed the file.
    pub parse_time: Duration,
}

pub struct PugixmlQuery<'a> {
    peer: &'a Pugixml,
    line: String,
}

impl Pugixml {
    pub fn start(work_dir: &Path, dataset: &Dataset) -> Result<Self> {
        eprintln!("{}: parsing with pugixml", dataset.shape.name());
        let program = work_dir.join("pugixml");
        static IS_COMPILED: AtomicBool = AtomicBool::new(false);
        if !IS_COMPILED.swap(true, Relaxed) {
            let mut compiler = Command::new("c++");
            compiler.args(["-O2", "-std=c++17", SOURCE, "-lpugixml", "-o"]);
            dataset::run(compiler.arg(&program))
                .map_err(about("pugixml needs g++ and libpugixml-dev"))?;
        }

        // Its answers take the same way as the others' do.
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let socket = TcpStream::connect(listener.local_addr()?)?;
        let (theirs, _) = listener.accept()?;
        socket.set_nodelay(true)?;
        theirs.set_nodelay(true)?;
        let started = Instant::now();
        let process = Command::new(program)
            .arg(&dataset.file)
            .stdin(OwnedFd::from(theirs.try_clone()?))
            .stdout(OwnedFd::from(theirs))
            .spawn()?;
        let mut peer = Self {
            process,
            socket,
            parse_time: Duration::ZERO,
        };
        peer.read_answer(&mut |_| {})?;
        peer.parse_time = started.elapsed();
        Ok(peer)
    }

    pub fn query(&self, query: &Query) -> PugixmlQuery<'_> {
        let columns = query.columns.iter().map(|[_, xpath]| *xpath);
        let fields: Vec<&str> = query.for_pugixml.into_iter().chain(columns).collect();
        let line = fields.join("\t") + "\n";
        PugixmlQuery { peer: self, line }
    }

    fn read_answer(&self, sink: Sink) -> Result<()> {
        let (mut socket, mut length, mut chunk) = (&self.socket, [0; 4], Vec::new());
        loop {
            socket.read_exact(&mut length)?;
            chunk.resize(u32::from_ne_bytes(length) as usize, 0);
            if chunk.is_empty() {
                return Ok(());
            }
            socket.read_exact(&mut chunk)?;
            sink(&chunk);
        }
    }
}

impl Drop for Pugixml {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Contender for PugixmlQuery<'_> {
    fn stream(&self, sink: Sink) -> Result<()> {
        (&self.peer.socket).write_all(self.line.as_bytes())?;
        self.peer.read_answer(sink)
    }
}
