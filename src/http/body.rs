//! Reads request bodies, and gives up on a client that stops sending.

use std::io;
use std::time::Duration;

use axum::body::Body;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::timeout;

use crate::catalog::ByteStream;
use crate::config::Config;
use crate::error::{Code, Error, Result};

fn stalled(config: &Config) -> String {
    format!(
        "the body did not arrive within idle_timeout_ms, {}",
        config.idle_timeout_ms
    )
}

/// Streams the body of a load, which may take hours as long as it never stalls.
pub fn streamed(body: Body, config: &Config) -> ByteStream {
    let patience = Duration::from_millis(config.idle_timeout_ms);
    let message = stalled(config);
    let chunks = stream::try_unfold(
        (body.into_data_stream(), message),
        move |(mut chunks, message)| async move {
            match timeout(patience, chunks.try_next()).await {
                Ok(chunk) => Ok(chunk
                    .map_err(io::Error::other)?
                    .map(|chunk| (chunk, (chunks, message)))),
                Err(_) => Err(io::Error::new(io::ErrorKind::TimedOut, message)),
            }
        },
    );
    chunks.boxed()
}

/// Reads the body of a query, all of which must arrive in time.
pub async fn whole(body: Body, config: &Config) -> Result<Vec<u8>> {
    let read = async {
        let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
        while let Some(chunk) = chunks.next().await {
            let chunk =
                chunk.map_err(|e| Error::bad_request(format!("cannot read the body: {e}")))?;
            if bytes.len() + chunk.len() > config.max_body_bytes {
                let detail = format!(
                    "the body is longer than max_body_bytes, {}",
                    config.max_body_bytes
                );
                return Err(Error::new(Code::LimitExceeded, detail));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    };
    let read = timeout(Duration::from_millis(config.idle_timeout_ms), read).await;
    read.unwrap_or_else(|_| Err(Error::bad_request(stalled(config))))
}
