//! One BaseX server: its pools, its health and its load.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Lease;
use super::turn::Turn;
use crate::basex::{self, Account, Address, Dialect, Pool, Pooled};
use crate::telemetry::WorkerState;

/// Never reached: turns and admission bound the sessions, and stopping a query must not wait.
const POOL_SIZE: usize = 1 << 16;

pub struct Server {
    pub index: usize,
    pub name: String,
    address: Address,
    readers: Pool,
    admins: Pool,
    dialect: Mutex<Arc<Dialect>>,
    up: AtomicBool,
    busy: AtomicUsize,
    tasks: AtomicU64,
    restarts: AtomicU64,
    /// Tells its supervisor, if it has one, that only a restart will free it.
    pub(super) stuck: Notify,
}

pub struct Accounts {
    /// Runs the clients' queries.
    pub reader: Account,
    /// Loads databases, stores partitions and stops queries.
    pub admin: Account,
}

/// Counts as one task on its server for as long as it lives.
pub struct Occupied {
    pub server: Arc<Server>,
}

impl Drop for Occupied {
    fn drop(&mut self) {
        self.server.busy.fetch_sub(1, Relaxed);
    }
}

/// Logs in to learn which BaseX is there.
pub async fn greet(address: &str, account: &Account) -> basex::Result<Dialect> {
    let pool = basex::new_pool(Arc::new(address.to_owned().into()), account.clone(), 1);
    let info = basex::take_session(&pool).await?.command("INFO").await?;
    Dialect::from_info(&info)
        .filter(Dialect::is_supported)
        .ok_or(basex::Error::Protocol("it is not BaseX 9.7 or later"))
}

impl Server {
    pub fn new(
        index: usize,
        name: String,
        (address, dialect): (String, Dialect),
        accounts: &Accounts,
    ) -> Arc<Self> {
        let address: Address = Arc::new(address.into());
        Arc::new(Self {
            index,
            name,
            readers: basex::new_pool(address.clone(), accounts.reader.clone(), POOL_SIZE),
            admins: basex::new_pool(address.clone(), accounts.admin.clone(), POOL_SIZE),
            address,
            dialect: Arc::new(dialect).into(),
            up: true.into(),
            busy: 0.into(),
            tasks: 0.into(),
            restarts: 0.into(),
            stuck: Notify::new(),
        })
    }

    pub fn dialect(&self) -> Arc<Dialect> {
        self.dialect.lock().clone()
    }

    pub fn is_up(&self) -> bool {
        self.up.load(Relaxed)
    }

    pub fn busy(&self) -> usize {
        self.busy.load(Relaxed)
    }

    pub fn state(&self) -> WorkerState {
        WorkerState {
            name: self.name.clone(),
            up: self.is_up(),
            basex: self.dialect().version.clone(),
            busy: self.busy(),
            sessions: self.readers.status().size + self.admins.status().size,
            tasks: self.tasks.load(Relaxed),
            restarts: self.restarts.load(Relaxed),
        }
    }

    pub(super) fn mark_up(&self, (address, dialect): (String, Dialect)) {
        *self.address.lock() = address;
        *self.dialect.lock() = Arc::new(dialect);
        self.restarts.fetch_add(1, Relaxed);
        self.up.store(true, Relaxed);
    }

    pub(super) fn mark_down(&self) {
        self.up.store(false, Relaxed);
        self.readers.retain(|_, _| false);
        self.admins.retain(|_, _| false);
    }

    pub(super) fn occupy(self: &Arc<Self>) -> Occupied {
        self.busy.fetch_add(1, Relaxed);
        self.tasks.fetch_add(1, Relaxed);
        Occupied {
            server: self.clone(),
        }
    }

    pub(super) async fn reader(&self) -> basex::Result<Pooled> {
        basex::take_session(&self.readers).await
    }

    /// A session for something short, which does not count as load.
    pub async fn admin(&self) -> basex::Result<Pooled> {
        basex::take_session(&self.admins).await
    }

    /// A session for long work of our own. It counts as load, so queries prefer other servers.
    pub async fn admin_lease(self: &Arc<Self>) -> basex::Result<Lease> {
        let occupied = self.occupy();
        Ok(Lease::new(self.admin().await?, occupied, Turn::default()))
    }

    /// Ends the idle sessions that have a database open, so that the server lets go of its files.
    pub fn release(&self, stored_name: &str) {
        self.readers
            .retain(|session, _| session.open_database() != Some(stored_name));
    }
}
