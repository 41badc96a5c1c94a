//! Logs in to learn what kind of server is at an address.

use std::fmt;
use std::io;
use std::str::FromStr;

use tokio_util::sync::CancellationToken;

use crate::basex::{self, Account, Dialect, Endpoint, Keepalive, Login, Session};
use crate::native::Unicode;

/// What the processes of one `pathfork worker` command say of themselves, in a Java property.
#[derive(Clone, Copy, PartialEq)]
pub struct Membership {
    pub run: u64,
    /// The number of processes, which listen on consecutive ports.
    pub processes: u16,
}

impl Membership {
    pub const PROPERTY: &str = "pathfork.worker";

    pub async fn ask(session: &mut Session) -> basex::Result<Self> {
        let query = format!("proc:property('{}')", Self::PROPERTY);
        let answer = session.evaluate(&query).await?;
        answer
            .parse()
            .map_err(|()| basex::Error::Protocol("it is a BaseX, but no worker's; use basex://"))
    }
}

impl fmt::Display for Membership {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.run, self.processes)
    }
}

impl FromStr for Membership {
    type Err = ();

    /// Ignores further fields, since later releases can add some.
    fn from_str(text: &str) -> Result<Self, ()> {
        let mut fields = text.split(',');
        let mut read = || {
            Some(Self {
                run: fields.next()?.parse().ok()?,
                processes: fields.next()?.parse().ok()?,
            })
        };
        read().ok_or(())
    }
}

pub struct Greeting {
    pub session: Session,
    pub dialect: Dialect,
    /// The kind of login that worked.
    pub login: Login,
    pub keepalive: Keepalive,
    /// The server's reply to `INFO`.
    pub info: String,
}

pub async fn greet(address: &str, account: &Account) -> basex::Result<Greeting> {
    let mut endpoint = Endpoint {
        address: address.to_owned(),
        account: account.clone(),
        login: Login::Digest,
        keepalive: Keepalive::Harmless,
        lost: CancellationToken::new(),
    };
    let mut session = match endpoint.log_in().await {
        // Nothing before the login tells which kind the server wants.
        Err(basex::Error::Denied) => {
            endpoint.login = Login::Salted;
            endpoint.log_in().await.map_err(denied_if_late)?
        }
        other => other?,
    };
    let info = session.command("INFO").await?;
    let mut dialect =
        Dialect::from_info(&info).ok_or(basex::Error::Protocol("it names no version"))?;
    if !dialect.is_supported() {
        let version = dialect.version;
        let reason = format!("it is BaseX {version}, and pathfork needs 9.7 or later");
        return Err(basex::Error::Unsupported(reason));
    }
    let known = format!(r"replace('{}', '\p{{Cn}}', '')", Unicode::witnesses());
    dialect.unicode = Unicode::knowing(&session.evaluate(&known).await?);
    Ok(Greeting {
        session,
        dialect,
        login: endpoint.login,
        keepalive: Keepalive::from_info(&info),
        info,
    })
}

/// Takes a time-out for a refusal, since BaseX delays each further refusal for longer.
fn denied_if_late(error: basex::Error) -> basex::Error {
    match error {
        basex::Error::Io(cause) if cause.kind() == io::ErrorKind::TimedOut => basex::Error::Denied,
        other => other,
    }
}
