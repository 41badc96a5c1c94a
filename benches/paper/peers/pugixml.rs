//! pugixml, with the documents parsed once. `pugixml.cpp` says how it is asked.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const SOURCE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/benches/paper/peers/pugixml.cpp"
);

pub struct Pugixml {
    process: Child,
    socket: TcpStream,
    /// From the start of the process until it had read and parsed the files.
    pub parse_time: Duration,
}

impl Pugixml {
    pub fn start(work_dir: &Path, files: &[PathBuf]) -> io::Result<Self> {
        let program = work_dir.join("pugixml");
        static IS_COMPILED: AtomicBool = AtomicBool::new(false);
        if !IS_COMPILED.swap(true, Relaxed) {
            let mut compiler = Command::new("c++");
            compiler.args(["-O2", "-std=c++17", SOURCE, "-lpugixml", "-o"]);
            if !compiler
                .arg(&program)
                .status()
                .is_ok_and(|status| status.success())
            {
                return Err(io::Error::other("pugixml needs g++ and libpugixml-dev"));
            }
        }

        // Its answers take the same way as the others' do.
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let socket = TcpStream::connect(listener.local_addr()?)?;
        let (theirs, _) = listener.accept()?;
        socket.set_nodelay(true)?;
        theirs.set_nodelay(true)?;
        let started = Instant::now();
        let process = Command::new(program)
            .args(files)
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

    /// The fields are what to write, an XPath, and any columns.
    pub fn ask(&self, fields: &[&str], sink: &mut dyn FnMut(&[u8])) -> io::Result<()> {
        (&self.socket).write_all((fields.join("\t") + "\n").as_bytes())?;
        self.read_answer(sink)
    }

    fn read_answer(&self, sink: &mut dyn FnMut(&[u8])) -> io::Result<()> {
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
