//! Servers that somebody else runs.

use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use url::Url;

use super::Supervision;
use super::server::{Accounts, Server, greet};
use crate::basex::{self, Account};
use crate::config::{Config, Secret};

const DEFAULT_PORT: u16 = 1984;
const PROBE_EVERY: Duration = Duration::from_millis(500);

pub async fn connect_all(
    config: &Config,
    supervision: &Supervision,
) -> Result<Vec<Arc<Server>>, String> {
    let shared_password = shared_password(config).await?;
    let mut servers = Vec::new();
    for (index, url) in config.backends.iter().enumerate() {
        let (address, account) = parse(url, &shared_password)?;
        let dialect = greet(&address, &account)
            .await
            .map_err(|error| advice(&address, &account, &error))?;
        let accounts = Accounts {
            reader: account.clone(),
            admin: account.clone(),
        };
        let endpoint = (address.clone(), dialect);
        let server = Server::new(index, address, endpoint, &accounts);
        let stop = supervision.stop.clone();
        supervision
            .tasks
            .spawn(stop.run_until_cancelled_owned(watch(server.clone(), account)));
        servers.push(server);
    }
    Ok(servers)
}

async fn shared_password(config: &Config) -> Result<Secret, String> {
    let file = &config.backend_password_file;
    if file.is_empty() {
        return Ok(config.backend_password.clone());
    }
    let text = tokio::fs::read_to_string(file)
        .await
        .map_err(|error| format!("cannot read backend_password_file {file}: {error}"))?;
    Ok(Secret(text.trim_end_matches(['\r', '\n']).to_owned()))
}

fn parse(url: &Secret, shared_password: &Secret) -> Result<(String, Account), String> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let parts = |url: Url| {
        let host = url.host_str().filter(|_| url.scheme() == "basex")?;
        let address = format!("{host}:{}", url.port().unwrap_or(DEFAULT_PORT));
        let account = Account {
            user: Some(decoded(url.username())).filter(|user| !user.is_empty())?,
            password: url
                .password()
                .map_or_else(|| shared_password.clone(), |text| Secret(decoded(text))),
        };
        Some((address, account))
    };
    Url::parse(&url.0).ok().and_then(parts).ok_or_else(|| {
        "a back end must look like basex://USER[:PASSWORD]@HOST:PORT, \
         with any / ? # @ in the password percent-encoded"
            .to_owned()
    })
}

fn advice(address: &str, account: &Account, error: &basex::Error) -> String {
    match error {
        basex::Error::Denied => format!(
            "BaseX at {address} refused the password of user '{}'. Give the right one in the \
             --backend URL, in PATHFORK_BACKEND_PASSWORD or in backend_password_file.",
            account.user
        ),
        other => format!(
            "cannot attach to {address}: {other}. Check that basexserver listens there, \
             or leave out --backend to have pathfork start BaseX itself."
        ),
    }
}

async fn watch(server: Arc<Server>, account: Account) {
    loop {
        tokio::time::sleep(PROBE_EVERY).await;
        if !server.is_up() {
            if let Ok(dialect) = greet(&server.name, &account).await {
                tracing::info!(backend = server.name, "back end is up again");
                server.mark_up((server.name.clone(), dialect));
            }
        } else if server.admin().await.is_err() {
            // This sends nothing while a pooled session is alive, so the owner's log stays quiet.
            tracing::warn!(backend = server.name, "back end is down");
            server.mark_down();
        }
    }
}
