//! Logs, the spans and timings of each query, and the list of recent ones.

mod history;
mod record;
mod summary;

use std::io::IsTerminal;

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::config::LogFormat;
pub use history::History;
pub use record::{Phase, Record};
pub use summary::{State, Summary};

/// Lines that wait for a slow terminal or pipe. More are dropped, so that queries never wait.
const LOG_BACKLOG: usize = 8192;

/// Logs to standard error until the guard is dropped.
pub fn start_logging(format: LogFormat) -> WorkerGuard {
    let level = std::env::var("PATHFORK_LOG").or_else(|_| std::env::var("RUST_LOG"));
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(LOG_BACKLOG)
        .finish(std::io::stderr());
    let logs = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(level.as_deref().unwrap_or("info")))
        .with_span_events(FmtSpan::CLOSE)
        .with_target(false)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(writer);
    match format {
        LogFormat::Text => logs.init(),
        LogFormat::Json => logs.json().init(),
    }
    guard
}
