//! Logging in to learn what is at an address.

use std::fmt;
use std::str::FromStr;

use tokio_util::sync::CancellationToken;

use crate::basex::{self, Account, Dialect, Endpoint, Session};

/// What the processes of one run of `pathfork worker` say of themselves, in a Java property.
#[derive(Clone, Copy, PartialEq)]
pub struct Badge {
    pub run: u64,
    /// They listen on consecutive ports.
    pub processes: u16,
}

impl Badge {
    pub const PROPERTY: &str = "pathfork.worker";

    pub async fn ask(session: &mut Session) -> basex::Result<Self> {
        let query = format!("proc:property('{}')", Self::PROPERTY);
        let answer = session.evaluate(&query).await?;
        answer
            .parse()
            .map_err(|()| basex::Error::Protocol("it is a BaseX, but no worker's; use basex://"))
    }
}

impl fmt::Display for Badge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.run, self.processes)
    }
}

impl FromStr for Badge {
    type Err = ();

    /// Later releases can add fields.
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

pub async fn greet(address: &str, account: &Account) -> basex::Result<(Session, Dialect)> {
    let endpoint = Endpoint {
        address: address.to_owned(),
        account: account.clone(),
        lost: CancellationToken::new(),
    };
    let mut session = endpoint.log_in().await?;
    let info = session.command("INFO").await?;
    let dialect = Dialect::from_info(&info).filter(Dialect::is_supported);
    let dialect = dialect.ok_or(basex::Error::Protocol("it is not BaseX 9.7 or later"))?;
    Ok((session, dialect))
}
