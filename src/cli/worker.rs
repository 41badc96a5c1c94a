//! `pathfork worker`: keeps this machine's BaseX processes running. Coordinators do the rest.
//! `health.rs` answers a supervisor's probes.

mod health;

use std::net::SocketAddr;

use serde::Serialize;

use super::client::{self, BoxError};
use super::settings::{Flags, stop_on_signal};
use crate::backend::{self, Backend, Exposure, open_files};
use crate::catalog::Directory;
use crate::config::Config;
use crate::telemetry;

#[derive(clap::Args, Serialize)]
pub struct Args {
    /// The address of the first process; the others take the next ports [default: 127.0.0.1:1984]
    #[arg(long = "listen", value_name = "HOST:PORT")]
    worker_listen: Option<String>,
    /// Answer /healthz and /readyz in plain HTTP here; never probe BaseX's own ports
    #[arg(long, value_name = "HOST:PORT", env = "PATHFORK_HEALTH_LISTEN")]
    #[serde(skip)]
    health_listen: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    flags: Flags,
}

pub fn run(args: Args) -> Result<(), BoxError> {
    let mut config = args.flags.config(&args)?;
    let _logging = telemetry::start_logging(config.log_format)?;
    open_files::raise_limit();
    // A settings file that is shared with coordinators may name back ends, but a worker machine
    // starts its own processes.
    config.backends.clear();
    backend::size_workers(&mut config);
    super::block_on(work(config, args.health_listen))
}

async fn work(config: Config, health_listen: Option<String>) -> Result<(), BoxError> {
    let stopping = stop_on_signal()?;
    let first = first_address(&config).await?;
    let password = backend::shared_password(&config).await?;
    if password.0.is_empty() {
        return Err(
            "a worker needs a password, which its coordinators must have too. \
                    Set PATHFORK_BACKEND_PASSWORD or backend_password_file."
                .into(),
        );
    }
    let probes = match &health_listen {
        Some(address) => Some(health::listen(address).await?),
        None => None,
    };
    let directory = Directory::open(&config.data_dir)?;
    let (databases, home) = (directory.replicas()?, directory.scratch());
    let exposure = Some(Exposure { first, password });
    let start = Backend::managed(&config, &databases, &home, exposure);
    let Some(backend) = stopping.run_until_cancelled(start).await.transpose()? else {
        return Ok(());
    };
    if let Some(probes) = probes {
        backend.in_background(health::answer(probes, backend.clone()));
    }
    if !first.ip().is_loopback() {
        tracing::warn!(
            "BaseX's protocol is not encrypted: let only coordinators reach these ports"
        );
    }
    tracing::info!(address = %first, processes = config.workers, "ready");
    client::print(format!("listening on pathfork://{first}\n").as_bytes())?;
    stopping.cancelled().await;
    backend.shut_down().await;
    tracing::info!("stopped");
    Ok(())
}

async fn first_address(config: &Config) -> Result<SocketAddr, String> {
    let refusal = |cause: String| format!("cannot listen on {}: {cause}", config.worker_listen);
    let found = tokio::net::lookup_host(&config.worker_listen).await;
    let first = found.map_err(|error| refusal(error.to_string()))?.next();
    let last_first = usize::from(u16::MAX) + 1 - config.workers;
    first
        .filter(|first| (1..=last_first).contains(&first.port().into()))
        .ok_or_else(|| refusal(format!("the port must be from 1 to {last_first}")))
}
