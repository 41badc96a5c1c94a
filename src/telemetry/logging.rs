//! Where events and spans go: to standard error, and to a collector if one is named.

use std::io::IsTerminal;

use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::{Level, Metadata};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

use crate::config::LogFormat;

/// This many lines may wait for a slow terminal or pipe. More are dropped, so that queries never
/// wait.
const LOG_BACKLOG: usize = 8192;

/// A guard that, when dropped, sends the lines and spans that are still waiting.
pub struct Logging {
    traces: Option<SdkTracerProvider>,
    _lines: WorkerGuard,
}

impl Drop for Logging {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.traces.as_ref().map(SdkTracerProvider::shutdown) {
            tracing::warn!(%error, "the last traces were not sent");
        }
    }
}

/// This call blocks, and so does dropping the guard that it gives.
pub fn start_logging(format: LogFormat) -> Result<Logging, String> {
    let level = std::env::var("PATHFORK_LOG").or_else(|_| std::env::var("RUST_LOG"));
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(LOG_BACKLOG)
        .finish(std::io::stderr());
    let lines = fmt::layer()
        .with_span_events(FmtSpan::CLOSE)
        .with_target(false)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(writer);
    let lines = match format {
        LogFormat::Text => lines.boxed(),
        LogFormat::Json => lines.json().boxed(),
    };
    let mut warnings = Vec::new();
    let traces = super::otlp::provider(&mut warnings)?;
    let export = traces.as_ref().map(|provider| {
        let is_ours = |of: &Metadata<'_>| of.is_span() && of.target().starts_with("pathfork");
        tracing_opentelemetry::layer()
            .with_tracer(provider.tracer("pathfork"))
            .with_location(false)
            .with_threads(false)
            .with_target(false)
            .with_tracked_inactivity(false)
            .with_filter(filter_fn(is_ours).with_max_level_hint(Level::DEBUG))
    });
    tracing_subscriber::registry()
        .with(lines.with_filter(EnvFilter::new(level.as_deref().unwrap_or("info"))))
        .with(export)
        .init();
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    Ok(Logging {
        traces,
        _lines: guard,
    })
}
