//! A TCP relay on loopback, which can cut a connection to BaseX after any number of bytes.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Relay {
    pub port: u16,
    /// How many more bytes from the server pass, over all connections, before one is cut.
    fuse: Arc<Mutex<Option<usize>>>,
}

impl Relay {
    pub fn to(server_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            port: listener.local_addr().unwrap().port(),
            fuse: Arc::default(),
        };
        let fuse = relay.fuse.clone();
        thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let server = TcpStream::connect(("127.0.0.1", server_port)).unwrap();
                let [mut from_client, mut to_server] = [&client, &server].map(|socket| {
                    socket.set_nodelay(true).unwrap();
                    socket.try_clone().unwrap()
                });
                thread::spawn(move || {
                    let _ = io::copy(&mut from_client, &mut to_server);
                    let _ = to_server.shutdown(Shutdown::Write);
                });
                let fuse = fuse.clone();
                thread::spawn(move || pass_replies(server, client, &fuse));
            }
        });
        relay
    }

    pub fn cut_after(&self, bytes: usize) {
        *self.fuse.lock().unwrap() = Some(bytes);
    }

    pub fn has_cut(&self) -> bool {
        self.fuse.lock().unwrap().is_none()
    }
}

fn pass_replies(mut server: TcpStream, mut client: TcpStream, fuse: &Mutex<Option<usize>>) {
    let mut buffer = [0; 16 << 10];
    while let Ok(count @ 1..) = server.read(&mut buffer) {
        let cut = {
            let mut fuse = fuse.lock().unwrap();
            let cut = fuse.take_if(|left| *left < count);
            *fuse = fuse.map(|left| left - count);
            cut
        };
        if client.write_all(&buffer[..cut.unwrap_or(count)]).is_err() || cut.is_some() {
            break;
        }
    }
    let _ = (
        client.shutdown(Shutdown::Both),
        server.shutdown(Shutdown::Both),
    );
}
