//! A TCP relay on loopback, which cuts a service off from its store or holds back what it sends.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Open,
    Closed,
    /// Requests pass, but a connection breaks as soon as it carries a manifest, after passing that on.
    LosesCommitAnswers,
    /// A manifest waits here until the state changes, as if its writer were paused.
    HoldsCommits,
}

#[derive(Clone)]
pub struct Gate {
    pub port: u16,
    /// This has the state, and how many manifests have met another state than `Open`.
    shared: Arc<Mutex<(State, usize)>>,
}

impl Gate {
    pub fn to(server_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let gate = Self {
            port: listener.local_addr().unwrap().port(),
            shared: Arc::new(Mutex::new((State::Open, 0))),
        };
        let own = gate.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", server_port)) else {
                    continue;
                };
                for pair in [[&client, &server], [&server, &client]] {
                    let (gate, [from, to]) =
                        (own.clone(), pair.map(|end| end.try_clone().unwrap()));
                    to.set_nodelay(true).unwrap();
                    thread::spawn(move || gate.pass(from, to));
                }
            }
        });
        gate
    }

    pub fn set(&self, state: State) {
        self.shared.lock().unwrap().0 = state;
    }

    pub fn commits_met(&self) -> usize {
        self.shared.lock().unwrap().1
    }

    fn state(&self) -> State {
        self.shared.lock().unwrap().0
    }

    fn pass(&self, mut from: TcpStream, mut to: TcpStream) {
        let mut buffer = vec![0; 256 << 10];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let line = String::from_utf8_lossy(&buffer[..count.min(100)]);
            if line.starts_with("PUT ")
                && line.contains("/manifests/")
                && self.state() != State::Open
            {
                self.shared.lock().unwrap().1 += 1;
                while self.state() == State::HoldsCommits {
                    thread::sleep(Duration::from_millis(10));
                }
                if self.state() == State::LosesCommitAnswers {
                    self.set(State::Open);
                    from.shutdown(Shutdown::Write).unwrap();
                }
            }
            if self.state() == State::Closed || to.write_all(&buffer[..count]).is_err() {
                break;
            }
        }
        // A request that has been passed on in full is given time to take effect.
        thread::sleep(Duration::from_millis(100));
        let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    }
}
