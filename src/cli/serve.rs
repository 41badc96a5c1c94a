//! `pathfork serve`: puts the service together, and takes it apart on a signal.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::client::{self, BoxError};
use crate::backend::Backend;
use crate::catalog::{Attached, Catalog, Directory, Loads, Managed};
use crate::config::Config;
use crate::exec::Engine;
use crate::http::{self, App};
use crate::telemetry::{self, Monitor};

/// Each flag is named after the setting that it overrides.
#[derive(clap::Args, Serialize)]
pub struct Args {
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Where databases are kept [default: pathfork-data]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// How many BaseX processes to start [default: one per core]
    #[arg(long, value_name = "N")]
    workers: Option<u32>,
    /// Attach to a running BaseX instead (repeatable)
    #[arg(long = "backend", value_name = "basex://USER[:PASSWORD]@HOST:PORT")]
    backends: Option<Vec<String>>,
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

pub fn run(args: Args) -> Result<(), BoxError> {
    let variable = |name: &str| std::env::var(name).ok();
    let config = Config::load(
        args.config.as_deref(),
        variable,
        toml::Table::try_from(&args)?,
    )?;
    let _logging = telemetry::start_logging(config.log_format)?;
    let tls = http::acceptor(&config)?;
    super::block_on(serve(config, tls))
}

async fn serve(config: Config, tls: Option<TlsAcceptor>) -> Result<(), BoxError> {
    let stopping = stop_on_signal()?;
    let listener = TcpListener::bind(&config.listen).await.map_err(|error| {
        let address = &config.listen;
        format!("cannot listen on {address}: {error}. Choose another address with --listen.")
    })?;
    let is_exposed = !listener.local_addr()?.ip().to_canonical().is_loopback();
    if is_exposed && config.tokens.is_empty() && !config.allow_anonymous {
        let address = &config.listen;
        return Err(format!(
            "anyone who can reach {address} could read and drop the databases. \
             Set PATHFORK_TOKEN, or allow_anonymous = true if that is meant."
        )
        .into());
    }
    let directory = Arc::new(Directory::open(&config.data_dir)?);

    let grace = Duration::from_millis(config.shutdown_grace_ms);
    let monitor = Monitor::new(&config)?;
    let Some(engine) = stopping
        .run_until_cancelled(start(config, &directory))
        .await
    else {
        return Ok(());
    };
    let engine = Arc::new(engine?);
    let backend = engine.backend.clone();
    let address = listener.local_addr()?;
    let (servers, basex) = (backend.servers.len(), backend.servers[0].dialect());
    tracing::info!(%address, servers, basex = basex.version, "ready");
    let scheme = if tls.is_some() { "https" } else { "http" };
    client::print(format!("listening on {scheme}://{address}\n").as_bytes())?;

    let app = App {
        engine,
        monitor,
        loads: Loads::default(),
        stopping,
    };
    http::serve(listener, tls, Arc::new(app), grace).await;
    backend.shut_down().await;
    tracing::info!("stopped");
    Ok(())
}

async fn start(config: Config, directory: &Arc<Directory>) -> Result<Engine, BoxError> {
    let scratch = directory.scratch();
    let (backend, catalog) = if config.backends.is_empty() {
        let backend =
            Arc::new(Backend::managed(&config, &directory.generations(), &scratch).await?);
        let catalog = Managed::open(backend.clone(), directory.clone(), config.image).await?;
        (backend, Catalog::Managed(catalog))
    } else {
        let backend = Arc::new(Backend::attached(&config).await?);
        let catalog = Attached::new(backend.clone(), &config, scratch.clone());
        (backend, Catalog::Attached(catalog))
    };
    Ok(Engine::new(config, backend, catalog, &scratch))
}

fn stop_on_signal() -> std::io::Result<CancellationToken> {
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
