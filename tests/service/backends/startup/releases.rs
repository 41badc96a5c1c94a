//! Releases of BaseX that are not at hand, played by mocks.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use md5::{Digest, Md5};
use serde_json::json;

use super::{assert_mentions, refusal};
use crate::fixture::{STOCK, assert_same, shop};
use crate::support::basex::PASSWORD;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const GREETING: &[u8] = b"BaseX:4242\0";
const SALT: &str = "c0ffee";
/// `sha256(sha256(SALT + PASSWORD) + "4242")`, from `sha256sum`.
const SALTED_HASH: &str = "bf1b1ca2af5a8ef8272d072b01955fe9ca07c59a678be2a9079c6c65e1ddbcf9";

/// Gives its address.
fn mock(attend: impl Fn(TcpStream) -> io::Result<()> + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            let attend = attend.clone();
            thread::spawn(move || attend(client));
        }
    });
    address
}

fn read_string(socket: &mut TcpStream) -> io::Result<String> {
    let (mut text, mut byte) = (String::new(), [0]);
    loop {
        socket.read_exact(&mut byte)?;
        match byte {
            [0] => return Ok(text),
            [other] => text.push(other.into()),
        }
    }
}

/// Logs in as BaseX 13 does for a user with no digest, and leaves the rest to a real server.
/// Also gives the count of refused logins.
fn salted_server(algorithm: &'static str) -> (String, Arc<AtomicUsize>) {
    let (port, refused) = (STOCK.port, Arc::new(AtomicUsize::new(0)));
    let count = refused.clone();
    let address = mock(move |mut client| {
        client.write_all(GREETING)?;
        let (user, mut hash) = (read_string(&mut client)?, read_string(&mut client)?);
        let is_salted = hash.is_empty();
        if is_salted {
            write!(client, "{algorithm}:{SALT}\0")?;
            hash = read_string(&mut client)?;
        }
        if !is_salted || user != "admin" || hash != SALTED_HASH {
            count.fetch_add(1, Relaxed);
            return client.write_all(&[1]);
        }
        let mut server = TcpStream::connect(("127.0.0.1", port))?;
        let nonce = read_string(&mut server)?.replace("BaseX:", "");
        let md5 = |text: String| hex::encode(Md5::digest(text));
        let digest = md5(md5(format!("admin:BaseX:{PASSWORD}")) + &nonce);
        write!(server, "admin\0{digest}\0")?;
        let (mut from_client, mut to_server) = (client.try_clone()?, server.try_clone()?);
        thread::spawn(move || {
            let _ = io::copy(&mut from_client, &mut to_server);
            to_server.shutdown(Shutdown::Write)
        });
        io::copy(&mut server, &mut client)?;
        client.shutdown(Shutdown::Both)
    });
    (address, refused)
}

#[test]
fn the_salted_login_of_basex_13_works() {
    let (address, refused) = salted_server("salted-sha256");
    let url = format!("basex://admin:{PASSWORD}@{address}");
    let service = Service::start(&scratch_dir(), &["--backend", &url], &[]);
    let fields = json!({"database": shop(), "prefix": "//name", "suffix": "..", "partitions": 3});
    assert_same(&service, &fields, &json!({}));
    assert_eq!(refused.load(Relaxed), 1, "only the first login may guess");

    let url = format!("basex://admin:mistyped@{address}");
    assert_mentions(&refusal(&[("--backend", &url)], &[]), &["password"]);
}

#[test]
fn an_unknown_kind_of_login_is_refused_by_name() {
    let url = format!("basex://admin:{PASSWORD}@{}", salted_server("argon2").0);
    assert_mentions(&refusal(&[("--backend", &url)], &[]), &["argon2"]);
}

#[test]
fn a_release_before_9_7_is_refused_by_name() {
    for version in ["9.0", "9.6.4", "8.7 beta"] {
        let address = mock(move |mut client| {
            client.write_all(GREETING)?;
            let _user_and_hash = (read_string(&mut client)?, read_string(&mut client)?);
            client.write_all(&[0])?;
            loop {
                match read_string(&mut client)?.as_str() {
                    "INFO" => write!(client, "General Information:\n Version: {version}\n\0\0\0")?,
                    _ => client.write_all(&[0; 3])?,
                }
            }
        });
        let url = format!("basex://admin:{PASSWORD}@{address}");
        assert_mentions(&refusal(&[("--backend", &url)], &[]), &[version, "9.7"]);
    }
}
