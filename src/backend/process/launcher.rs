//! Starts workers, in such a way that none is ever left behind.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::process::{Child, Command};
use tokio::time::{Instant, sleep};

use super::java::Java;
use super::java_options::unknown_to_basex;
use crate::backend::MachineId;
use crate::backend::greeting::{Membership, greet};
use crate::backend::server::{Accounts, Found};
use crate::basex::{Account, Dialect, Keepalive};
use crate::config::{Config, Secret};

const START_TIMEOUT: Duration = Duration::from_secs(120);
/// Another program can take a free port before the worker binds it.
const START_ATTEMPTS: u32 = 3;
/// Java takes four lines to refuse an option.
const LAST_LINES: usize = 5;
/// This time-out ends the sessions, and so the `tmp` databases, of a coordinator that lost contact.
const REMOTE_KEEPALIVE_SECONDS: u32 = 24 * 60 * 60;

/// How coordinators reach the workers. Workers with no exposure listen on free loopback ports.
pub struct Exposure {
    pub first: SocketAddr,
    pub password: Secret,
}

pub struct Launcher {
    pub accounts: Accounts,
    pub machine_id: MachineId,
    java: Java,
    options_checked: Once,
    identity: Membership,
    first: Option<SocketAddr>,
    databases: PathBuf,
    home: PathBuf,
}

pub struct Process {
    pub child: Child,
    pub found: Found,
}

pub fn name_of(index: usize) -> String {
    format!("worker-{index}")
}

fn new_account(user: &str) -> Account {
    Account {
        user: user.to_owned(),
        password: Secret(format!("{:032x}", rand::random::<u128>())),
    }
}

impl Launcher {
    pub async fn new(
        config: &Config,
        databases: &Path,
        home: &Path,
        exposure: Option<Exposure>,
    ) -> Result<Self, String> {
        if databases.to_str().is_none() {
            let path = databases.display();
            return Err(format!(
                "BaseX cannot use {path}, as that path is not UTF-8. Choose another with --data-dir."
            ));
        }
        let identity = Membership {
            run: rand::random(),
            processes: config.workers as u16,
        };
        let launcher = Self {
            accounts: match &exposure {
                Some(exposure) => Accounts::of_worker(&exposure.password),
                None => Accounts {
                    reader: new_account("reader"),
                    admin: new_account("admin"),
                },
            },
            machine_id: MachineId::named(&identity.run.to_string()),
            java: Java::find(config).await?,
            options_checked: Once::new(),
            identity,
            first: exposure.map(|exposure| exposure.first),
            databases: databases.to_owned(),
            home: home.to_owned(),
        };
        let unwritable = |error| format!("cannot write to {}: {error}", databases.display());
        launcher.write_users().await.map_err(unwritable)?;
        Ok(launcher)
    }

    async fn write_users(&self) -> io::Result<()> {
        let users = format!(
            "<users>{}{}</users>",
            Dialect::user_entry(&self.accounts.admin, "admin"),
            Dialect::user_entry(&self.accounts.reader, "read"),
        );
        tokio::fs::write(self.databases.join("users.xml"), users).await
    }

    pub async fn start(&self, index: usize) -> Result<Process, String> {
        let home = self.home.join(name_of(index));
        let mut attempt = 1;
        loop {
            match self.try_start(&home, self.free_address(index).await?).await {
                Ok(process) => return Ok(process),
                Err(_) if attempt < START_ATTEMPTS => attempt += 1,
                Err(cause) => {
                    return Err(format!(
                        "BaseX did not start from {}: {cause}. Check that this is the jar of \
                         BaseX 9.7 or later, that Java is 17 or later, and that it knows every \
                         entry of java_options. It said: {}",
                        self.java.jar.display(),
                        self.last_words(index).await,
                    ));
                }
            }
        }
    }

    async fn free_address(&self, index: usize) -> Result<SocketAddr, String> {
        let wanted = match self.first {
            Some(first) => SocketAddr::new(first.ip(), first.port() + index as u16),
            None => (Ipv4Addr::LOCALHOST, 0).into(),
        };
        let bound = TcpListener::bind(wanted).await;
        bound
            .and_then(|socket| socket.local_addr())
            .map_err(|error| {
                format!("cannot listen on {wanted}: {error}. Each BaseX process needs one port.")
            })
    }

    async fn try_start(&self, home: &Path, mut address: SocketAddr) -> io::Result<Process> {
        tokio::fs::create_dir_all(home).await?;
        let log = tokio::fs::File::create(home.join("output.log")).await?;
        let mut child = self.command(home, address, log.into_std().await)?.spawn()?;
        if address.ip().is_unspecified() {
            address.set_ip(match address.is_ipv4() {
                true => Ipv4Addr::LOCALHOST.into(),
                false => Ipv6Addr::LOCALHOST.into(),
            });
        }
        let (address, deadline) = (address.to_string(), Instant::now() + START_TIMEOUT);
        loop {
            sleep(Duration::from_millis(20)).await;
            if let Some(status) = child.try_wait()? {
                return Err(io::Error::other(format!("Java ended with {status}")));
            }
            match greet(&address, &self.accounts.admin).await {
                Ok(greeting) => {
                    self.check_options(&greeting.info);
                    let found = Found {
                        address,
                        dialect: greeting.dialect,
                        login: greeting.login,
                        keepalive: Keepalive::Harmless,
                        machine_id: self.machine_id,
                        lanes: 1,
                    };
                    return Ok(Process { child, found });
                }
                Err(crate::basex::Error::Io(_)) if Instant::now() < deadline => {}
                Err(error) => return Err(io::Error::other(error)),
            }
        }
    }

    fn check_options(&self, info: &str) {
        self.options_checked.call_once(|| {
            for name in unknown_to_basex(&self.java.options, info) {
                tracing::warn!("BaseX has no option {name}, which java_options sets");
            }
        });
    }

    pub async fn last_words(&self, index: usize) -> String {
        let log = tokio::fs::read(self.home.join(name_of(index)).join("output.log")).await;
        let log = String::from_utf8_lossy(log.as_deref().unwrap_or_default());
        let lines: Vec<&str> = log.lines().collect();
        lines[lines.len().saturating_sub(LAST_LINES)..].join(" | ")
    }

    fn command(&self, home: &Path, address: SocketAddr, log: std::fs::File) -> io::Result<Command> {
        let keepalive = self.first.map_or(0, |_| REMOTE_KEEPALIVE_SECONDS);
        let mut command = self.java.command();
        command
            .arg(format!("-Dorg.basex.path={}", home.display()))
            .arg(format!("-Dorg.basex.DBPATH={}", self.databases.display()))
            // The service has its own log, queue and time-outs.
            .args(["-Dorg.basex.LOG=false", "-Dorg.basex.PARALLEL=4096"])
            .arg("-Dorg.basex.TIMEOUT=0")
            .arg(format!("-Dorg.basex.KEEPALIVE={keepalive}"))
            .arg(format!("-D{}={}", Membership::PROPERTY, self.identity))
            .arg("-cp")
            .arg(&self.java.jar)
            .arg("org.basex.BaseXServer")
            .args([
                format!("-n{}", address.ip()),
                format!("-p{}", address.port()),
            ])
            .stdout(log.try_clone()?)
            .stderr(log)
            // Ctrl-C goes to the service alone, which lets its queries finish first.
            .process_group(0);
        #[cfg(target_os = "linux")]
        die_with_parent(&mut command);
        Ok(command)
    }
}

/// Has the kernel kill the worker when this process ends. The signal is sent when the spawning
/// thread ends, so only threads that live as long as the runtime may spawn.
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
