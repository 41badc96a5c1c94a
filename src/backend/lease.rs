//! A borrowed session. Dropping it in mid-reply stops its query inside BaseX.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::server::{Occupied, Server};
use crate::basex::{Pooled, Session};

const STOP_PAUSE: Duration = Duration::from_millis(25);
const STOP_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Lease {
    server: Arc<Server>,
    held: Option<Held>,
    marker: Option<String>,
}

struct Held {
    session: Pooled,
    occupied: Occupied,
    turn: Option<OwnedSemaphorePermit>,
}

impl Lease {
    pub(super) fn new(
        session: Pooled,
        occupied: Occupied,
        turn: Option<OwnedSemaphorePermit>,
    ) -> Self {
        Self {
            server: occupied.server.clone(),
            held: Some(Held {
                session,
                occupied,
                turn,
            }),
            marker: None,
        }
    }

    pub fn server(&self) -> &Arc<Server> {
        &self.server
    }

    pub fn session(&mut self) -> &mut Session {
        &mut self.held.as_mut().expect("held until dropped").session
    }

    /// Names the marker of the query that is about to run, by which it can be stopped.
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
            let (occupied, turn) = (held.occupied, held.turn);
            runtime.spawn(async move {
                let server = &occupied.server;
                if timeout(STOP_TIMEOUT, stop(server, session, &marker))
                    .await
                    .is_err()
                {
                    tracing::warn!(worker = server.name, "an abandoned query did not stop");
                }
                drop(turn);
            });
        }
    }
}

/// Closing the socket only ends a query that is writing, so the job is stopped as well. A job that
/// is not found has either ended or not yet begun, and only the server hanging up tells which.
async fn stop(server: &Server, mut session: Session, marker: &str) {
    let request = server.dialect().stop_marked(marker);
    loop {
        let Ok(mut admin) = server.admin().await else {
            return;
        };
        let missed = admin
            .evaluate(&request)
            .await
            .is_ok_and(|found| found == "false");
        drop(admin);
        if !missed || timeout(STOP_PAUSE, session.drain()).await.is_ok() {
            return;
        }
    }
}
