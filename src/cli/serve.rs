//! `pathfork serve`: puts the service together, and takes it apart on a signal.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use super::client::{self, BoxError};
use super::settings::{Flags, stop_on_signal};
use crate::backend::{self, Backend, Kind, open_files};
use crate::basex::Dialect;
use crate::catalog::{
    Attached, Bucket, Catalog, Contents, Directory, Loads, Managed, Replicated, Store, Wanted,
};
use crate::config::{Config, CopyMode};
use crate::exec::Engine;
use crate::heap;
use crate::http::{self, App};
use crate::output::free_spare_buffers;
use crate::telemetry::{self, Monitor};

#[derive(clap::Args, Serialize)]
pub struct Args {
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    #[allow(rustdoc::broken_intra_doc_links, reason = "this is the text of --help")]
    /// Start no BaseX, and use basex://USER[:PASSWORD]@HOST:PORT, or the workers at
    /// pathfork://HOST:PORT (repeatable)
    #[arg(long = "backend", value_name = "URL")]
    backends: Option<Vec<String>>,
    /// Share the databases with other services, in s3://BUCKET/PREFIX or file:///FOLDER
    #[arg(long, value_name = "URL", conflicts_with = "backends")]
    bucket: Option<String>,
    /// When BaseX gets its copy of a new database; with `never`, no Java is needed [default: now]
    #[arg(long = "basex", value_name = "WHEN", value_parser = super::load::COPY_MODES, conflicts_with = "backends")]
    basex_copy: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<(), BoxError> {
    let mut config = args.flags.config(&args)?;
    let _logging = telemetry::start_logging(config.log_format)?;
    open_files::raise_limit();
    backend::size_workers(&mut config);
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
    backend.in_background(heap::keep_trimmed(free_spare_buffers));
    backend.in_background(monitor.meters.follow_service());
    let address = listener.local_addr()?;
    let up = backend.registry.up();
    let basex = up.first().map(|server| &server.dialect.version);
    tracing::info!(%address, servers = up.len(), basex, "ready");
    let scheme = if tls.is_some() { "https" } else { "http" };
    client::print(format!("listening on {scheme}://{address}\n").as_bytes())?;

    let timeout = Duration::from_millis(engine.config.timeout_ms);
    let app = App {
        engine,
        monitor,
        loads: Loads::default(),
        contents: Contents::new(backend.clone(), timeout),
        stopping,
    };
    http::serve(listener, tls, Arc::new(app), grace).await;
    backend.shut_down().await;
    tracing::info!("stopped");
    Ok(())
}

pub async fn start(mut config: Config, directory: &Arc<Directory>) -> Result<Engine, BoxError> {
    let scratch = directory.scratch();
    let store = match config.bucket.clone() {
        url if url.is_empty() => None,
        url if config.backends.is_empty() => {
            Some(tokio::task::spawn_blocking(move || Store::at(&url)).await??)
        }
        _ => {
            return Err(
                "a service with a bucket runs its own BaseX, so it takes no backends".into(),
            );
        }
    };
    let (backend, catalog) = if config.backends.is_empty() {
        let backend = match config.basex_copy {
            CopyMode::Never => Backend::without_basex(&config),
            _ => Backend::managed(&config, &directory.generations(), &scratch, None).await?,
        };
        // The releases write a few values differently, so the one that would run counts.
        let dialect = match backend.registry.up().first() {
            Some(worker) => worker.dialect.clone(),
            None => (backend::installed_basex(&config).unwrap_or_else(Dialect::oldest)).into(),
        };
        let catalog = Managed::new((backend.clone(), dialect), directory.clone(), &config).await?;
        let catalog = match store {
            Some(store) => {
                Catalog::Bucket(Bucket::open(store, catalog, (&backend, directory), &config).await?)
            }
            None => catalog
                .restore()
                .await
                .map(|()| Catalog::Managed(catalog))?,
        };
        (backend, catalog)
    } else if config.basex_copy != CopyMode::Now {
        return Err("with backends, BaseX owns the data, so basex_copy must be now".into());
    } else {
        let (backend, kind) = Backend::attached(&config).await?;
        let catalog = match kind {
            Kind::Stock => {
                Catalog::Attached(Attached::open(backend.clone(), &config, scratch.clone()).await)
            }
            Kind::Worker => Catalog::Replicated(
                Replicated::open(backend.clone(), directory.clone(), Wanted::of(&config)).await,
            ),
        };
        (backend, catalog)
    };
    open_files::fit_partition_sets(&mut config, backend.registry.members());
    Ok(Engine::new(config, backend, catalog, &scratch))
}
