//! BaseX processes of our own: started on loopback, restarted when they end, and never left behind.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use tokio::net::TcpListener;
use tokio::process::{Child, Command};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::Supervision;
use super::java::Java;
use super::server::{Accounts, Server, greet};
use crate::basex::{Account, Dialect};
use crate::config::{Config, Secret};

const START_TIMEOUT: Duration = Duration::from_secs(120);
/// Another program can take a free port before the worker binds it.
const START_ATTEMPTS: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const LONGEST_BACKOFF: Duration = Duration::from_secs(5);
/// A worker that ran this long was healthy, so its next restart is prompt.
const STABLE_AFTER: Duration = Duration::from_secs(10);

struct Launcher {
    java: Java,
    accounts: Accounts,
    databases: PathBuf,
    home: PathBuf,
    hang_after: Duration,
}

struct Process {
    child: Child,
    endpoint: (String, Dialect),
}

pub async fn start_all(
    config: &Config,
    databases: &Path,
    home: &Path,
    supervision: &Supervision,
) -> Result<Vec<Arc<Server>>, String> {
    let launcher = Arc::new(Launcher {
        java: Java::find(config)?,
        accounts: Accounts {
            reader: new_account("reader"),
            admin: new_account("admin"),
        },
        databases: databases.to_owned(),
        home: home.to_owned(),
        hang_after: Duration::from_millis(config.worker_hang_ms),
    });
    launcher
        .write_users()
        .await
        .map_err(|error| format!("cannot write to {}: {error}", databases.display()))?;
    let names: Vec<String> = (0..config.workers).map(|n| format!("worker-{n}")).collect();
    let processes = try_join_all(names.iter().map(|name| launcher.start(name))).await?;

    let mut servers = Vec::new();
    for (index, (name, process)) in names.into_iter().zip(processes).enumerate() {
        let server = Server::new(index, name, process.endpoint, &launcher.accounts);
        supervision.tasks.spawn(supervise(
            launcher.clone(),
            server.clone(),
            process.child,
            supervision.stop.clone(),
        ));
        servers.push(server);
    }
    Ok(servers)
}

fn new_account(user: &str) -> Account {
    Account {
        user: user.to_owned(),
        password: Secret(format!("{:032x}", rand::random::<u128>())),
    }
}

impl Launcher {
    async fn write_users(&self) -> io::Result<()> {
        let users = format!(
            "<users>{}{}</users>",
            Dialect::user_entry(&self.accounts.admin, "admin"),
            Dialect::user_entry(&self.accounts.reader, "read"),
        );
        tokio::fs::write(self.databases.join("users.xml"), users).await
    }

    async fn start(&self, name: &str) -> Result<Process, String> {
        let home = self.home.join(name);
        let mut attempt = 1;
        loop {
            match self.try_start(&home).await {
                Ok(process) => return Ok(process),
                Err(_) if attempt < START_ATTEMPTS => attempt += 1,
                Err(cause) => {
                    return Err(format!(
                        "BaseX did not start from {}: {cause}. Check that this is the jar of \
                         BaseX 9.7 or later, and that Java is 17 or later. It said: {}",
                        self.java.jar.display(),
                        last_words(&home).await,
                    ));
                }
            }
        }
    }

    async fn try_start(&self, home: &Path) -> io::Result<Process> {
        tokio::fs::create_dir_all(home).await?;
        let log = tokio::fs::File::create(home.join("output.log")).await?;
        let address = TcpListener::bind("127.0.0.1:0").await?.local_addr()?;
        let mut child = self
            .command(home, address.port(), log.into_std().await)?
            .spawn()?;
        let (address, deadline) = (address.to_string(), Instant::now() + START_TIMEOUT);
        loop {
            sleep(Duration::from_millis(20)).await;
            if let Some(status) = child.try_wait()? {
                return Err(io::Error::other(format!("Java ended with {status}")));
            }
            match greet(&address, &self.accounts.admin).await {
                Ok(dialect) => {
                    let endpoint = (address, dialect);
                    return Ok(Process { child, endpoint });
                }
                Err(crate::basex::Error::Io(_)) if Instant::now() < deadline => {}
                Err(error) => return Err(io::Error::other(error)),
            }
        }
    }

    fn command(&self, home: &Path, port: u16, log: std::fs::File) -> io::Result<Command> {
        let mut command = Command::new(&self.java.launcher);
        command
            .args(&self.java.options)
            .arg(format!("-Dorg.basex.path={}", home.display()))
            .arg(format!("-Dorg.basex.DBPATH={}", self.databases.display()))
            // The service has its own log, queue and time-outs.
            .args(["-Dorg.basex.LOG=false", "-Dorg.basex.PARALLEL=4096"])
            .args(["-Dorg.basex.TIMEOUT=0", "-Dorg.basex.KEEPALIVE=0"])
            .arg("-cp")
            .arg(&self.java.jar)
            .args(["org.basex.BaseXServer", "-n127.0.0.1", &format!("-p{port}")])
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log)
            // Ctrl-C goes to the service alone, which lets its queries finish first.
            .process_group(0)
            .kill_on_drop(true);
        for (key, _) in std::env::vars_os() {
            if key.as_encoded_bytes().starts_with(b"PATHFORK_") {
                command.env_remove(key);
            }
        }
        #[cfg(target_os = "linux")]
        die_with_parent(&mut command);
        Ok(command)
    }
}

/// The kernel sends the signal when the spawning thread ends, so only threads that live as long as
/// the runtime may spawn.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn die_with_parent(command: &mut Command) {
    use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};
    let parent = getpid();
    // SAFETY: the closure makes two system calls, and neither allocates nor locks.
    unsafe {
        command.pre_exec(move || {
            set_parent_process_death_signal(Some(Signal::KILL))?;
            match getppid() == Some(parent) {
                true => Ok(()),
                false => Err(io::ErrorKind::BrokenPipe.into()),
            }
        });
    }
}

async fn last_words(home: &Path) -> String {
    let log = tokio::fs::read(home.join("output.log")).await;
    let log = String::from_utf8_lossy(log.as_deref().unwrap_or_default());
    let lines: Vec<&str> = log.lines().collect();
    lines[lines.len().saturating_sub(3)..].join(" | ")
}

async fn supervise(
    launcher: Arc<Launcher>,
    server: Arc<Server>,
    mut child: Child,
    stop: CancellationToken,
) {
    let mut backoff = FIRST_BACKOFF;
    loop {
        let started = Instant::now();
        let ended = stop
            .run_until_cancelled(watch(&mut child, &server, launcher.hang_after))
            .await;
        server.mark_down();
        let Some(status) = ended else {
            // Databases in use are never written to, so there is nothing to flush.
            let _ = child.kill().await;
            return;
        };
        let status = status.map_or_else(|error| error.to_string(), |status| status.to_string());
        let said = last_words(&launcher.home.join(&server.name)).await;
        tracing::warn!(worker = server.name, status, said, "worker ended");
        if started.elapsed() > STABLE_AFTER {
            backoff = FIRST_BACKOFF;
        }
        let restart = restart(&launcher, &server.name, &mut backoff);
        let Some(process) = stop.run_until_cancelled(restart).await else {
            return;
        };
        child = process.child;
        server.mark_up(process.endpoint);
        tracing::info!(worker = server.name, "worker restarted");
    }
}

/// Waits for the worker to end, and ends it if it hangs or cannot stop a query.
async fn watch(child: &mut Child, server: &Server, hang_after: Duration) -> io::Result<ExitStatus> {
    let hung = async {
        // BaseX refuses an unknown command without taking a lock, so a busy worker still reacts.
        let ping = async || server.admin().await?.command("PING").await;
        loop {
            sleep(hang_after / 4).await;
            if timeout(hang_after, ping()).await.is_err() {
                return;
            }
        }
    };
    tokio::select! {
        status = child.wait() => return status,
        () = hung => tracing::warn!(worker = server.name, "worker hangs"),
        () = server.stuck.notified() => {}
    }
    child.kill().await?;
    child.wait().await
}

async fn restart(launcher: &Launcher, name: &str, backoff: &mut Duration) -> Process {
    loop {
        sleep(*backoff).await;
        *backoff = (*backoff * 2).min(LONGEST_BACKOFF);
        match launcher.start(name).await {
            Ok(process) => return process,
            Err(error) => tracing::error!(worker = name, pause_ms = backoff.as_millis(), "{error}"),
        }
    }
}
