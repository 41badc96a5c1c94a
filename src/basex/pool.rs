//! Pools of sessions.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use deadpool::managed::{self, Metrics, PoolError, QueueMode, RecycleError, RecycleResult};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::{Error, Keepalive, Login, Result, Session};
use crate::config::Secret;

/// BaseX delays its answer to a wrong password, and a new JVM is slow.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// BaseX's backlog holds 50 connections. A further one can look open and never be greeted.
const LOGINS_AT_ONCE: usize = 16;

pub type Pool = managed::Pool<Connector>;
pub type Pooled = managed::Object<Connector>;

#[derive(Clone, Debug)]
pub struct Account {
    pub user: String,
    pub password: Secret,
}

pub struct Endpoint {
    /// `host:port`.
    pub address: String,
    pub account: Account,
    pub login: Login,
    pub keepalive: Keepalive,
    /// Cancelling this token fails all the endpoint's sessions.
    pub lost: CancellationToken,
}

impl Endpoint {
    pub async fn log_in(&self) -> Result<Session> {
        tokio::time::timeout(CONNECT_TIMEOUT, Session::connect(self))
            .await
            .map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "no login within 10 s"))?
    }
}

pub struct Connector {
    endpoint: Arc<Endpoint>,
    logins: Arc<Semaphore>,
}

impl managed::Manager for Connector {
    type Type = Session;
    type Error = Error;

    async fn create(&self) -> Result<Session> {
        let permit = self.logins.clone().acquire_owned().await;
        let endpoint = self.endpoint.clone();
        // The login goes on if its query ends, since BaseX takes an unfinished one for a wrong
        // password, and then holds up all others.
        let login = tokio::spawn(async move {
            let _permit = permit;
            endpoint.log_in().await
        });
        login.await.map_err(io::Error::from)?
    }

    async fn recycle(&self, session: &mut Session, _: &Metrics) -> RecycleResult<Error> {
        if session.is_usable() {
            Ok(())
        } else {
            Err(RecycleError::message("closed, or left in mid-reply"))
        }
    }
}

pub fn new_pool(endpoint: Endpoint, size: usize) -> Pool {
    let (endpoint, logins) = (Arc::new(endpoint), Arc::new(Semaphore::new(LOGINS_AT_ONCE)));
    Pool::builder(Connector { endpoint, logins })
        .max_size(size)
        // The session used last most likely has the right database open.
        .queue_mode(QueueMode::Lifo)
        .build()
        .expect("only time-outs can make a pool fail to build, and none is set")
}

pub async fn take_session(pool: &Pool) -> Result<Pooled> {
    pool.get().await.map_err(|error| match error {
        PoolError::Backend(cause) => cause,
        _ => super::socket::lost().into(),
    })
}
