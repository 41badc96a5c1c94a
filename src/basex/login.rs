//! The salted login of BaseX 13, whose users have no MD5 digest unless its owner asks for one.

use tokio_rustls::rustls::crypto::aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256;

use super::{Error, Result};

/// How a session proves that it knows the password.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Login {
    #[default]
    Digest,
    Salted,
}

/// The answer to a server's `algorithm:salt`.
pub fn salted_hash(challenge: &str, nonce: &str, password: &str) -> Result<String> {
    match challenge.split_once(':') {
        Some(("salted-sha256", salt)) => Ok(sha256(&(sha256(&[salt, password].concat()) + nonce))),
        _ => Err(Error::Unsupported(format!(
            "it asks for a login by {:?}, and pathfork knows only digest and salted-sha256",
            challenge.split(':').next().unwrap_or_default()
        ))),
    }
}

/// The TLS library has SHA-256 already, and hands it out through its cipher suites.
fn sha256(text: &str) -> String {
    let suite = TLS13_AES_128_GCM_SHA256.tls13().expect("a suite of 1.3");
    hex::encode(suite.common.hash_provider.hash(text.as_bytes()))
}
