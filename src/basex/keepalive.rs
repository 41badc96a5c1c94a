//! Keeps a stock server's `KEEPALIVE` from ending sessions that are at work.
//!
//! Whenever a client connects, BaseX closes each session whose last request began more than
//! `KEEPALIVE` seconds ago, even if the request is still running. A busy session cannot send
//! another request. So a second session resets the busy one's time of last request, which takes
//! Java calls and so an admin.

use std::sync::Arc;
use std::time::Duration;

/// What a server's `KEEPALIVE` means for our sessions.
#[derive(Clone, Default)]
pub enum Keepalive {
    /// The time-out is off, or longer than any work of ours.
    #[default]
    Harmless,
    Renewed(Renewal),
    /// Our user may neither read the option nor renew a session.
    Hidden,
}

#[derive(Clone)]
pub struct Renewal {
    pub interval: Duration,
    /// This name tells our sessions from the owner's, which are left alone. Behind NAT, addresses
    /// would not tell them apart.
    thread_name: Arc<str>,
}

const THREAD: &str = "Q{java:java.lang.Thread}";

impl Keepalive {
    /// Reads the reply to `INFO`, which shows the option to admins only.
    pub fn from_info(info: &str) -> Self {
        let value = |line: &str| line.trim().strip_prefix("KEEPALIVE: ")?.parse::<i32>().ok();
        match info.lines().find_map(value) {
            None => Self::Hidden,
            Some(..=0) => Self::Harmless,
            Some(seconds) => Self::Renewed(Renewal {
                interval: Duration::from_secs(seconds.unsigned_abs().into()) / 8,
                thread_name: format!("pathfork-{:016x}", rand::random::<u64>()).into(),
            }),
        }
    }

    /// What to say when the server closes a session.
    pub(super) fn hang_up(&self) -> &'static str {
        match self {
            Self::Hidden => {
                "the server hung up, as it does when work outlasts its KEEPALIVE \
                 and the user is no admin"
            }
            _ => "the server hung up",
        }
    }
}

impl Renewal {
    /// A command by which a session asks to be renewed.
    pub(super) fn enrolment(&self) -> String {
        let name = &self.thread_name;
        format!("XQUERY {THREAD}setName({THREAD}currentThread(), '{name}')")
    }

    /// A query that renews the enrolled sessions. It takes no lock, so it waits for no other query.
    pub fn query(&self) -> String {
        let name = &self.thread_name;
        format!(
            "declare option db:wrapjava 'some'; \
             let $own := {THREAD}currentThread() \
             let $class := Q{{java:java.lang.Object}}getClass($own) \
             let $last := Q{{java:java.lang.Class}}getField($class, 'last') \
             let $context := Q{{java:org.basex.server.ClientListener}}context($own) \
             let $sessions := Q{{java:org.basex.core.Context}}sessions($context) \
             for $session in Q{{java:java.util.List}}toArray($sessions) \
             where {THREAD}getName($session) = '{name}' \
             return Q{{java:java.lang.reflect.Field}}setLong(\
               $last, $session, Q{{java:java.lang.System}}currentTimeMillis())"
        )
    }
}
