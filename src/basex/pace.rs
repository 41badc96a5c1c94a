//! BaseX sends a result in pieces of 4 KiB. Waking for each would take a tenth of the cores from
//! the workers, so the reader of a long result lets the pieces gather in the socket.

use std::os::fd::AsRawFd;
use std::time::Duration;

use tokio::net::TcpStream;

/// Also the most that the end of a result is noticed late, to the timer's precision.
const PAUSE: Duration = Duration::from_millis(1);
const QUIET_BELOW_BYTES: libc::c_int = 512 << 10;

pub async fn let_fill(socket: &TcpStream) {
    // Not reading is not enough: the kernel would wake the runtime's poller all the same.
    wake_from(socket, QUIET_BELOW_BYTES);
    tokio::time::sleep(PAUSE).await;
    wake_from(socket, 1);
}

#[allow(unsafe_code)]
fn wake_from(socket: &TcpStream, bytes: libc::c_int) {
    // Only Linux is known to report waiting data when the mark is lowered again.
    if cfg!(target_os = "linux") {
        let (value, size) = (
            (&raw const bytes).cast(),
            size_of_val(&bytes) as libc::socklen_t,
        );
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
