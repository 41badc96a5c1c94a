//! The certificate with which the service speaks TLS.

use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::{self, PemObject};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::config::Config;

/// Gives `None` if the settings name no certificate. The call reads files, and so blocks.
pub fn acceptor(config: &Config) -> Result<Option<TlsAcceptor>, String> {
    let (certificate, key) = (&config.tls_certificate, &config.tls_key);
    match (certificate.is_empty(), key.is_empty()) {
        (true, true) => return Ok(None),
        (false, false) => {}
        _ => return Err("set both tls_certificate and tls_key, or neither".to_owned()),
    }
    let chain: Vec<CertificateDer<'static>> = CertificateDer::pem_file_iter(certificate)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .and_then(|chain| match chain.is_empty() {
            true => Err(pem::Error::NoItemsFound),
            false => Ok(chain),
        })
        .map_err(|error| format!("cannot read tls_certificate {certificate} as PEM: {error}"))?;
    let private = PrivateKeyDer::from_pem_file(key).map_err(|error| {
        // The parser's other messages can quote the file.
        let cause = match error {
            pem::Error::Io(cause) => cause.to_string(),
            _ => "it holds no unencrypted private key in PEM".to_owned(),
        };
        format!("cannot read tls_key {key}: {cause}")
    })?;
    let mut server = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .and_then(|builder| {
            builder
                .with_no_client_auth()
                .with_single_cert(chain, private)
        })
        .map_err(|error| format!("cannot use tls_key with tls_certificate: {error}"))?;
    server.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(Some(Arc::new(server).into()))
}
