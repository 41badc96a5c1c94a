//! The back ends that the settings name.

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use super::server::Accounts;
use crate::basex::{self, Account};
use crate::config::{Config, Secret};

const DEFAULT_PORT: u16 = 1984;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A server that somebody else runs.
    Stock,
    /// The workers of a worker machine.
    Worker,
}

pub struct Target {
    pub kind: Kind,
    /// The host is written as in a URL, so an IPv6 address has brackets.
    pub host: String,
    pub port: u16,
    pub accounts: Accounts,
}

impl Accounts {
    /// The two users of a `pathfork worker`.
    pub(super) fn of_worker(password: &Secret) -> Self {
        let account = |user: &str| Account {
            user: user.to_owned(),
            password: password.clone(),
        };
        Self {
            reader: account("reader"),
            admin: account("admin"),
        }
    }
}

pub async fn targets(config: &Config) -> Result<Vec<Target>, String> {
    let password = shared_password(config).await?;
    let parsed = config.backends.iter().map(|url| parse(url, &password));
    let targets: Vec<Target> = parsed.collect::<Option<_>>().ok_or(
        "a back end must look like basex://USER[:PASSWORD]@HOST:PORT or \
         pathfork://[:PASSWORD@]HOST:PORT, with any / ? # @ in the password percent-encoded",
    )?;
    match targets.iter().all(|target| target.kind == targets[0].kind) {
        true => Ok(targets),
        false => Err("the back ends must be all basex:// or all pathfork://".to_owned()),
    }
}

pub async fn shared_password(config: &Config) -> Result<Secret, String> {
    let file = &config.backend_password_file;
    if file.is_empty() {
        return Ok(config.backend_password.clone());
    }
    let text = tokio::fs::read_to_string(file)
        .await
        .map_err(|error| format!("cannot read backend_password_file {file}: {error}"))?;
    Ok(Secret(text.trim_end_matches(['\r', '\n']).to_owned()))
}

fn parse(url: &Secret, shared_password: &Secret) -> Option<Target> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let url = Url::parse(&url.0).ok()?;
    let password = url
        .password()
        .map_or_else(|| shared_password.clone(), |text| Secret(decoded(text)));
    let (kind, accounts) = match (url.scheme(), decoded(url.username())) {
        ("basex", user) if !user.is_empty() => {
            let admin = Account { user, password };
            let reader = admin.clone();
            (Kind::Stock, Accounts { reader, admin })
        }
        ("pathfork", user) if user.is_empty() => (Kind::Worker, Accounts::of_worker(&password)),
        _ => return None,
    };
    Some(Target {
        kind,
        host: url.host_str()?.to_owned(),
        port: url.port().unwrap_or(DEFAULT_PORT),
        accounts,
    })
}

impl Target {
    /// Whether the host can stand for several machines. All addresses of `localhost` are one
    /// machine.
    pub fn is_followed(&self) -> bool {
        matches!(Host::parse(&self.host), Ok(Host::Domain(name)) if name != "localhost")
    }

    pub fn advice(&self, address: &str, error: &basex::Error) -> String {
        match (error, self.kind) {
            (basex::Error::Denied, _) => format!(
                "BaseX at {address} refused the password of user '{}'. Give the right one in the \
                 --backend URL, in PATHFORK_BACKEND_PASSWORD or in backend_password_file.",
                self.accounts.admin.user
            ),
            (basex::Error::Unsupported(_) | basex::Error::OutOfFiles, _) => {
                format!("cannot attach to {address}: {error}")
            }
            (other, Kind::Stock) => format!(
                "cannot attach to {address}: {other}. Check that basexserver listens there, \
                 or leave out --backend to have pathfork start BaseX itself."
            ),
            (other, Kind::Worker) => format!(
                "cannot attach to {address}: {other}. Check that `pathfork worker` listens there."
            ),
        }
    }
}
