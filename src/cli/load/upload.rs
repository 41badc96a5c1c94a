//! The `multipart/form-data` body of a load.
//!
//! It is framed here because reqwest's form nests one stream per part, which does not scale to a
//! folder of many thousand files.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::thread;

use futures_util::{StreamExt, stream};
use percent_encoding::{AsciiSet, CONTROLS};
use tokio::sync::{mpsc, oneshot};

use super::parts::{Part, Parts, unreadable};
use super::progress::Progress;
use crate::cli::client::BoxError;
use crate::http::{FINDINGS_HEADER, ROLE_HEADER};

const CHUNK_BYTES: u64 = 256 * 1024;

pub struct Upload {
    pub content_type: String,
    pub body: reqwest::Body,
    /// Why the body broke off, if the cause was on this side.
    pub read_failure: oneshot::Receiver<BoxError>,
}

impl Upload {
    pub fn start(parts: Parts, progress: Progress) -> io::Result<Self> {
        let boundary = format!("pathfork-{:032x}", rand::random::<u128>());
        let content_type = format!("multipart/form-data; boundary={boundary}");
        let (chunks, mut receiver) = mpsc::channel(2);
        let (report_failure, read_failure) = oneshot::channel();
        let writer = Writer {
            boundary,
            chunks,
            progress,
        };
        // This is a thread, because the runtime would wait for a blocking task that is stuck on
        // standard input.
        thread::Builder::new().spawn(move || {
            if let Err(Stop::Unreadable(error)) = writer.write_all(&parts) {
                let _ = report_failure.send(error);
                // An error aborts the request, so the service cannot take half a load for a whole.
                let _ = writer
                    .chunks
                    .blocking_send(Err(io::ErrorKind::Other.into()));
            }
        })?;
        let chunks = stream::poll_fn(move |cx| receiver.poll_recv(cx)).then(|chunk| async {
            // Yielding lets the connection notice an early answer, which a failed write would
            // discard.
            tokio::task::yield_now().await;
            chunk
        });
        let body = reqwest::Body::wrap_stream(chunks);
        Ok(Self {
            content_type,
            body,
            read_failure,
        })
    }
}

enum Stop {
    Unreadable(BoxError),
    RequestEnded,
}

struct Writer {
    boundary: String,
    chunks: mpsc::Sender<io::Result<Vec<u8>>>,
    progress: Progress,
}

impl Writer {
    fn write_all(&self, parts: &Parts) -> Result<(), Stop> {
        let mut findings = (!parts.findings.is_empty()).then(|| serde_json::json!(parts.findings));
        for part in &parts.all {
            let mut header = header(&self.boundary, part);
            if let Some(findings) = findings.take() {
                header += &format!("{FINDINGS_HEADER}: {}\r\n", encoded(&findings.to_string()));
            }
            self.send(header + "\r\n")?;
            self.write_content(part)?;
            self.send("\r\n")?;
        }
        self.send(format!("--{}--\r\n", self.boundary))?;
        self.progress.indexing();
        Ok(())
    }

    fn write_content(&self, part: &Part) -> Result<(), Stop> {
        let label = part.path.as_deref().unwrap_or(Path::new("standard input"));
        let failed = |error| Stop::Unreadable(unreadable(label, &error));
        let mut source: Box<dyn Read> = match &part.path {
            Some(path) => Box::new(File::open(path).map_err(failed)?),
            None => Box::new(io::stdin()),
        };
        loop {
            let mut chunk = Vec::with_capacity(CHUNK_BYTES as usize);
            let mut next = source.by_ref().take(CHUNK_BYTES);
            let length = next.read_to_end(&mut chunk).map_err(failed)? as u64;
            if length > 0 {
                self.send(chunk)?;
                self.progress.sent(length);
            }
            if length < CHUNK_BYTES {
                return Ok(());
            }
        }
    }

    fn send(&self, chunk: impl Into<Vec<u8>>) -> Result<(), Stop> {
        let sent = self.chunks.blocking_send(Ok(chunk.into()));
        sent.map_err(|_| Stop::RequestEnded)
    }
}

fn header(boundary: &str, part: &Part) -> String {
    let (field, media_type) = if part.is_resource() {
        ("dtd", "application/xml-dtd")
    } else {
        ("document", "application/xml")
    };
    format!(
        "--{boundary}\r\n\
         Content-Disposition: form-data; name=\"{field}\"; filename=\"{}\"\r\n\
         Content-Type: {media_type}\r\nContent-Location: {}\r\n{ROLE_HEADER}: {}\r\n",
        escape(&part.name),
        encoded(&part.location),
        part.role.name(),
    )
}

fn encoded(text: &str) -> impl std::fmt::Display {
    const RESERVED: &AsciiSet = &CONTROLS.add(b'%').add(b' ');
    percent_encoding::utf8_percent_encode(text, RESERVED)
}

/// Percent-encodes what would end the quoted name or its header, as browsers do.
fn escape(name: &str) -> String {
    let mut escaped = String::new();
    for c in name.chars() {
        if c.is_ascii_control() || matches!(c, '"' | '\\') {
            escaped.push_str(percent_encoding::percent_encode_byte(c as u8));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_name_cannot_leave_its_header() {
        assert_eq!(escape("a b/é\"\r\n\\.xml"), "a b/é%22%0D%0A%5C.xml");
    }
}
