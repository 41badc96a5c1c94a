//! Finds the `error` that ends a failed `json` or `ndjson` answer, without holding the answer.

use serde::Deserialize;

use crate::cli::client::Problem;

/// This leaves room for a problem document that quotes a query of the largest size.
const KEPT_BYTES: usize = 256 * 1024;

#[derive(Default)]
pub struct Tail(Vec<u8>);

#[derive(Deserialize)]
struct Trailer {
    error: Problem,
}

impl Tail {
    pub fn push(&mut self, chunk: &[u8]) {
        self.0.extend_from_slice(chunk);
        if self.0.len() > 4 * KEPT_BYTES {
            self.0.drain(..self.0.len() - KEPT_BYTES);
        }
    }

    /// Gives the error that ends the answer, if any. Both formats then end in `"error":{…}}`. A
    /// column named `error` does not parse, as more text follows it.
    pub fn problem(&self) -> Option<Problem> {
        let start = memchr::memmem::rfind(&self.0, b"\"error\":")?;
        let trailer: Trailer = serde_json::from_slice(&[b"{", &self.0[start..]].concat()).ok()?;
        Some(trailer.error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ERROR: &str = r#""error":{"code":"timeout","detail":"\"error\": too slow"}"#;

    fn fails(body: &str) -> bool {
        let mut tail = Tail::default();
        body.as_bytes().chunks(7).for_each(|chunk| tail.push(chunk));
        assert!(tail.0.len() <= 4 * KEPT_BYTES);
        tail.problem().is_some()
    }

    #[test]
    fn a_final_error_is_found() {
        let items = "{\"item\":\"a\"}\n".repeat(100_000);
        assert!(fails(&format!("{items}{{{ERROR}}}\n")));
        assert!(fails(&format!(r#"{{"items":["a"],{ERROR}}}"#)));
    }

    #[test]
    fn an_item_is_not_taken_for_an_error() {
        assert!(!fails(&format!("{{{ERROR}}}\n{{\"summary\":{{}}}}\n")));
        assert!(!fails(&format!(
            r#"{{"items":[{{{ERROR}}}],"summary":{{}}}}"#
        )));
    }
}
