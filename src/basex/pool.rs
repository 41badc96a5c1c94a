//! Pools of sessions.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use deadpool::managed::{self, Metrics, PoolError, QueueMode, RecycleError, RecycleResult};
use parking_lot::Mutex;

use super::{Error, Result, Session};
use crate::config::Secret;

/// BaseX delays its answer to a wrong password, and a new JVM is slow.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub type Pool = managed::Pool<Connector>;
pub type Pooled = managed::Object<Connector>;

/// `host:port`. A worker gets a new one each time it starts.
pub type Address = Arc<Mutex<String>>;

#[derive(Clone, Debug)]
pub struct Account {
    pub user: String,
    pub password: Secret,
}

pub struct Connector {
    address: Address,
    account: Account,
}

impl managed::Manager for Connector {
    type Type = Session;
    type Error = Error;

    async fn create(&self) -> Result<Session> {
        let address = self.address.lock().clone();
        tokio::time::timeout(CONNECT_TIMEOUT, Session::connect(&address, &self.account))
            .await
            .map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "no login within 10 s"))?
    }

    async fn recycle(&self, session: &mut Session, _: &Metrics) -> RecycleResult<Error> {
        if session.is_usable() {
            Ok(())
        } else {
            Err(RecycleError::message("closed, or left in mid-reply"))
        }
    }
}

pub fn new_pool(address: Address, account: Account, size: usize) -> Pool {
    Pool::builder(Connector { address, account })
        .max_size(size)
        // The session used last most likely has the right database open.
        .queue_mode(QueueMode::Lifo)
        .build()
        .expect("only time-outs can make a pool fail to build, and none is set")
}

pub async fn take_session(pool: &Pool) -> Result<Pooled> {
    pool.get().await.map_err(|error| match error {
        PoolError::Backend(cause) => cause,
        other => io::Error::other(other.to_string()).into(),
    })
}
