//! What `serve` and `worker` share: most of their flags, and stopping on a signal.

use std::path::PathBuf;

use serde::Serialize;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::client::BoxError;
use crate::config::Config;

/// Each flag is named after the setting that it overrides.
#[derive(clap::Args, Serialize)]
pub struct Flags {
    /// Where databases are kept [default: pathfork-data]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// How many BaseX processes to start [default: one per core, as memory allows]
    #[arg(long, value_name = "N")]
    workers: Option<u32>,
    /// BaseX's jar [default: searched for]
    #[arg(long, value_name = "JAR")]
    basex_jar: Option<String>,
    /// The format of the log on standard error [default: text]
    #[arg(long, value_parser = ["text", "json"])]
    log_format: Option<String>,
    /// A TOML file of settings; config/default.toml lists them
    #[arg(long, value_name = "FILE", env = "PATHFORK_CONFIG")]
    #[serde(skip)]
    config: Option<PathBuf>,
}

impl Flags {
    /// Loads the settings. `all` holds all of the command's flags, including those in `self`.
    pub fn config(&self, all: &impl Serialize) -> Result<Config, BoxError> {
        let variable = |name: &str| std::env::var(name).ok();
        let flags = toml::Table::try_from(all)?;
        Ok(Config::load(self.config.as_deref(), variable, flags)?)
    }
}

pub fn stop_on_signal() -> std::io::Result<CancellationToken> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let stopping = CancellationToken::new();
    let signalled = stopping.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        signalled.cancel();
    });
    Ok(stopping)
}
