//! One BaseX server for as long as it stays up: its pools and its load.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::permit::Permit;
use super::{Lease, MachineId, UsageMeter};
use crate::basex::{self, Account, Dialect, Endpoint, Keepalive, Login, Pool, Pooled};

/// This size is never reached: permits and admission bound the sessions, and stopping a query must
/// not wait.
const POOL_SIZE: usize = 1 << 16;

pub struct Server {
    pub name: String,
    pub machine_id: MachineId,
    /// How many tasks of one query the server runs at once.
    pub lanes: usize,
    pub dialect: Arc<Dialect>,
    lost: CancellationToken,
    readers: Pool,
    admins: Pool,
    busy: AtomicUsize,
    is_warm: AtomicBool,
    pub(super) tasks: AtomicU64,
    pub(super) usage: UsageMeter,
    /// This tells the server's supervisor, if it has one, that only a restart will free the server.
    pub(super) stuck: Notify,
}

#[derive(Clone)]
pub struct Accounts {
    /// The account that runs the clients' queries.
    pub reader: Account,
    /// The account that loads databases, stores partitions and stops queries.
    pub admin: Account,
}

/// A server that has answered.
pub struct Found {
    pub address: String,
    pub dialect: Dialect,
    pub login: Login,
    pub keepalive: Keepalive,
    pub machine_id: MachineId,
    pub lanes: usize,
}

/// A guard that counts as one task on its server for as long as it lives.
pub struct Occupied {
    pub server: Arc<Server>,
}

impl Drop for Occupied {
    fn drop(&mut self) {
        self.server.busy.fetch_sub(1, Relaxed);
    }
}

impl Server {
    pub(super) fn new(name: &str, found: Found, accounts: &Accounts) -> Arc<Self> {
        let lost = CancellationToken::new();
        let pool = |account: &Account| {
            let endpoint = Endpoint {
                address: found.address.clone(),
                account: account.clone(),
                login: found.login,
                keepalive: found.keepalive.clone(),
                lost: lost.clone(),
            };
            basex::new_pool(endpoint, POOL_SIZE)
        };
        Arc::new(Self {
            name: name.to_owned(),
            machine_id: found.machine_id,
            lanes: found.lanes,
            readers: pool(&accounts.reader),
            admins: pool(&accounts.admin),
            dialect: Arc::new(found.dialect),
            lost,
            busy: 0.into(),
            is_warm: false.into(),
            tasks: 0.into(),
            usage: UsageMeter::default(),
            stuck: Notify::new(),
        })
    }

    pub fn busy(&self) -> usize {
        self.busy.load(Relaxed)
    }

    /// Gives whether the caller is the one to warm the server up.
    pub fn claim_warm_up(&self) -> bool {
        !self.is_warm.swap(true, Relaxed)
    }

    /// Whether anything may be waiting for the server.
    pub(super) fn is_in_use(&self) -> bool {
        let admins = self.admins.status();
        self.busy() > 0 || admins.size > admins.available
    }

    pub(super) fn sessions(&self) -> usize {
        self.readers.status().size + self.admins.status().size
    }

    /// Fails every session at once. A machine that cannot be reached would never close them.
    pub(super) fn abandon(&self) {
        self.lost.cancel();
        self.readers.close();
        self.admins.close();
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

    /// Takes a session for short work, which does not count as load.
    pub async fn admin(&self) -> basex::Result<Pooled> {
        basex::take_session(&self.admins).await
    }

    /// Takes a session for pathfork's own long work. The session counts as load, so queries prefer
    /// other servers.
    pub async fn admin_lease(self: &Arc<Self>) -> basex::Result<Lease> {
        let occupied = self.occupy();
        let session = self.admin().await?;
        Ok(Lease::new(session, occupied, Permit::default(), None))
    }

    /// Ends the idle sessions that have a database open, so that the server lets go of its files.
    pub fn release(&self, stored_name: &str) {
        self.readers
            .retain(|session, _| session.open_database() != Some(stored_name));
    }
}
