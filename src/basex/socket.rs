//! A session's connection, which fails at once when its server is given up.

use std::io;
use std::os::fd::AsRawFd;
use std::time::Duration;

use bytes::BytesMut;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

/// How long a result's pieces gather. The end of a result is noticed at most this late, to the
/// timer's precision.
const PAUSE: Duration = Duration::from_millis(1);
const QUIET_BELOW_BYTES: libc::c_int = 512 << 10;
const PROBE_EVERY: Duration = Duration::from_secs(1);
const UNANSWERED_PROBES: u32 = 4;

pub struct Socket {
    stream: TcpStream,
    lost: CancellationToken,
}

pub fn lost() -> io::Error {
    io::Error::new(io::ErrorKind::NotConnected, "the server is down")
}

async fn unless_lost<T>(
    is_lost: &CancellationToken,
    step: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    tokio::select! {
        biased;
        done = step => done,
        () = is_lost.cancelled() => Err(lost()),
    }
}

impl Socket {
    pub async fn connect(address: &str, lost: CancellationToken) -> io::Result<Self> {
        let stream = unless_lost(&lost, TcpStream::connect(address)).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, lost })
    }

    pub async fn read_buf(&mut self, buffer: &mut BytesMut) -> io::Result<usize> {
        unless_lost(&self.lost, self.stream.read_buf(buffer)).await
    }

    pub async fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        unless_lost(&self.lost, self.stream.write_all(bytes)).await
    }

    pub async fn end_writing(&mut self) {
        let _ = self.stream.shutdown().await;
    }

    /// Whether the socket is open, with nothing to read.
    pub fn is_quiet(&self) -> bool {
        let would_block = |error: io::Error| error.kind() == io::ErrorKind::WouldBlock;
        !self.lost.is_cancelled() && self.stream.try_read(&mut [0]).is_err_and(would_block)
    }

    /// Turns on TCP probes. The other kernel answers them, so a busy or paused BaseX passes them.
    pub fn probe_the_network(&self) -> io::Result<()> {
        let socket = SockRef::from(&self.stream);
        // No probe is sent while data is unacknowledged, so that case needs its own time-out.
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(PROBE_EVERY * (UNANSWERED_PROBES + 1)))?;
        let probes = TcpKeepalive::new()
            .with_time(PROBE_EVERY)
            .with_interval(PROBE_EVERY)
            .with_retries(UNANSWERED_PROBES);
        socket.set_tcp_keepalive(&probes)
    }

    /// BaseX sends a result in pieces of 4 KiB. Waking for each would take a tenth of the cores
    /// from the workers, so the reader of a long result lets the pieces gather.
    pub async fn let_fill(&self) {
        // Not reading is not enough: the kernel would wake the runtime's poller all the same.
        wake_from(&self.stream, QUIET_BELOW_BYTES);
        tokio::time::sleep(PAUSE).await;
        wake_from(&self.stream, 1);
    }
}

#[allow(unsafe_code)]
fn wake_from(socket: &TcpStream, bytes: libc::c_int) {
    // Only Linux is known to report waiting data when the mark is lowered again.
    if cfg!(target_os = "linux") {
        let value = (&raw const bytes).cast();
        let size = size_of_val(&bytes) as libc::socklen_t;
        // SAFETY: the socket is open, and the pointer and size are those of one `c_int`.
        unsafe {
            libc::setsockopt(
                socket.as_raw_fd(),
                libc::SOL_SOCKET,
                libc::SO_RCVLOWAT,
                value,
                size,
            )
        };
    }
}
