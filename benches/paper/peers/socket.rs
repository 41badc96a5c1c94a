//! The least time that an answer can take: a thread has its bytes in memory, and only sends them.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::thread;

use crate::Result;
use crate::measure::{Contender, Sink};

const READ_BYTES: usize = 256 << 10;

pub struct BareSocket {
    socket: TcpStream,
    length: usize,
}

impl BareSocket {
    pub fn with_answer_of(source: &dyn Contender) -> Result<Self> {
        let mut answer = Vec::new();
        source.stream_items(&mut |chunk| answer.extend_from_slice(chunk))?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let socket = TcpStream::connect(listener.local_addr()?)?;
        let (mut sender, _) = listener.accept()?;
        socket.set_nodelay(true)?;
        sender.set_nodelay(true)?;
        let length = answer.len();
        thread::spawn(move || {
            while sender.read_exact(&mut [0]).is_ok() && sender.write_all(&answer).is_ok() {}
        });
        Ok(Self { socket, length })
    }
}

impl Contender for BareSocket {
    fn stream(&self, sink: Sink) -> Result<()> {
        let (mut socket, mut chunk, mut left) = (&self.socket, vec![0; READ_BYTES], self.length);
        socket.write_all(&[0])?;
        while left > 0 {
            let length = socket.read(&mut chunk)?;
            if length == 0 {
                return Err("the sender has gone".into());
            }
            sink(&chunk[..length]);
            left -= length;
        }
        Ok(())
    }
}
