//! Bounds unpacking by what was received, and keeps the cause of a failed read through the layers.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use tokio_util::sync::CancellationToken;

use crate::error::{Code, Error};

/// Any upload may unpack to this much...
const ALLOWANCE: u64 = 32 << 20;
/// ...and this many bytes more for each byte received. XML usually shrinks 5 to 30 times.
const RATIO: u64 = 300;

#[derive(Clone, Default)]
pub struct Meter {
    received: Rc<Cell<u64>>,
    unpacked: Rc<Cell<u64>>,
    pub cancelled: Option<CancellationToken>,
}

struct Watched<R, F>(R, F);

impl<R: Read, F: FnMut(io::Result<usize>) -> io::Result<usize>> Read for Watched<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (self.1)(self.0.read(buffer))
    }
}

impl Meter {
    /// Gives a meter that starts where this one is, for content that is to be unpacked twice.
    pub fn fork(&self) -> Self {
        Self {
            unpacked: Rc::new(Cell::new(self.unpacked.get())),
            ..self.clone()
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.unpacked.get() > ALLOWANCE + RATIO * self.received.get()
    }

    pub fn received<R: Read>(&self, reader: R) -> impl Read + use<R> {
        let received = self.received.clone();
        Watched(reader, move |read: io::Result<usize>| {
            let broke_off =
                |cause: io::Error| Error::bad_request(format!("the upload broke off: {cause}"));
            let count = read.map_err(|cause| io::Error::other(broke_off(cause)))?;
            received.set(received.get() + count as u64);
            Ok(count)
        })
    }

    /// Wraps a decoder of this format, so that its output counts against the limit.
    pub fn unpacked<R: Read>(&self, format: &'static str, reader: R) -> impl Read + use<R> {
        let meter = self.clone();
        Watched(reader, move |read: io::Result<usize>| {
            let count = read.map_err(|cause| io::Error::other(damaged(format, cause)))?;
            if (meter.cancelled.as_ref()).is_some_and(CancellationToken::is_cancelled) {
                let cancelled = Error::new(Code::Cancelled, "the load was cancelled");
                return Err(io::Error::other(cancelled));
            }
            meter.unpacked.set(meter.unpacked.get() + count as u64);
            if meter.is_exhausted() {
                let detail = format!(
                    "its {format} data unpacks to more than the limit of {RATIO} times its size; \
                     if that is meant, send it uncompressed"
                );
                return Err(io::Error::other(Error::new(Code::LimitExceeded, detail)));
            }
            Ok(count)
        })
    }
}

/// Blames the format, unless a layer below has already named a cause.
pub fn damaged(format: &str, cause: io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(|cause| {
        Error::new(
            Code::DamagedArchive,
            format!("its {format} data is cut short or damaged ({cause})"),
        )
    })
}

/// Gives the cause that a layer below has named, or else blames the service's temporary file.
pub fn cause_of(error: io::Error) -> Error {
    let of_spool = |cause: io::Error| Error::from_disk("keep it in a temporary file", &cause);
    error.downcast::<Error>().unwrap_or_else(of_spool)
}

/// Turns a failed read of the named file into the error that the client should get.
pub fn failure(name: &str) -> impl Fn(io::Error) -> Error {
    move |error| cause_of(error).about(name)
}
