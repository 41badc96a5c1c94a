//! A borrowed session. Dropping it in mid-reply stops its query inside BaseX.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::Stamp;
use super::permit::Permit;
use super::server::{Occupied, Server};
use crate::basex::{Pooled, Session};

const STOP_PAUSE: Duration = Duration::from_millis(25);
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// BaseX checks for a stop between items, but not inside a regular expression or a sort.
const OBEY_TIME: Duration = Duration::from_secs(2);

pub struct Lease {
    server: Arc<Server>,
    /// The stamp that the server's copy of the database must still have, if it can be updated.
    pub stamp: Option<Stamp>,
    held: Option<Held>,
    marker: Option<String>,
}

struct Held {
    session: Pooled,
    occupied: Occupied,
    permit: Permit,
}

impl Lease {
    pub(super) fn new(
        session: Pooled,
        occupied: Occupied,
        permit: Permit,
        stamp: Option<Stamp>,
    ) -> Self {
        Self {
            server: occupied.server.clone(),
            stamp,
            held: Some(Held {
                session,
                occupied,
                permit,
            }),
            marker: None,
        }
    }

    pub fn server(&self) -> &Arc<Server> {
        &self.server
    }

    pub fn session(&mut self) -> &mut Session {
        self.session_and_permit().0
    }

    pub fn session_and_permit(&mut self) -> (&mut Session, &mut Permit) {
        let held = self.held.as_mut().expect("held until dropped");
        (&mut held.session, &mut held.permit)
    }

    /// Records the marker of the query that is about to run, by which that query can be stopped.
    pub fn expect_marker(&mut self, marker: &str) {
        self.marker = Some(marker.to_owned());
    }

    /// Closes the connection instead of returning it, for a session whose options were changed.
    pub fn discard(mut self) {
        if let Some(held) = self.held.take() {
            drop(Pooled::take(held.session));
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(held) = self.held.take_if(|held| held.session.in_reply()) else {
            return;
        };
        let session = Pooled::take(held.session);
        let runtime = tokio::runtime::Handle::try_current();
        if let (Some(marker), Ok(runtime)) = (self.marker.take(), runtime) {
            let (occupied, permit) = (held.occupied, held.permit);
            runtime.spawn(async move {
                let server = &occupied.server;
                if timeout(STOP_TIMEOUT, stop(server, session, &marker)).await != Ok(true) {
                    tracing::warn!(worker = server.name, "an abandoned query did not stop");
                    server.stuck.notify_waiters();
                }
                drop(permit);
            });
        }
    }
}

/// Stops a query, and gives whether it has ended. Closing the socket only ends a query that is
/// writing, so the job is stopped as well.
async fn stop(server: &Server, mut session: Session, marker: &str) -> bool {
    let request = server.dialect.stop_marked(marker);
    // This gives `None` if the server cannot be asked, which its supervisor has to deal with.
    let find_and_stop = async || {
        let found = server.admin().await.ok()?.evaluate(&request).await.ok()?;
        Some(found == "true")
    };
    // A job that is not found has either ended or not yet begun, and only a hang-up tells which.
    while find_and_stop().await == Some(false) {
        if timeout(STOP_PAUSE, session.drain()).await.is_ok() {
            return true;
        }
    }
    drop(session);
    let (deadline, mut pause) = (Instant::now() + OBEY_TIME, Duration::from_millis(1));
    loop {
        sleep(pause).await;
        let is_late = Instant::now() >= deadline;
        match find_and_stop().await {
            Some(true) if is_late => return false,
            Some(true) => pause = (pause * 2).min(STOP_PAUSE * 4),
            _ => return true,
        }
    }
}
