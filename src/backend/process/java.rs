//! Finds Java and BaseX, and makes the command that starts a worker's JVM.

use std::env;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use tokio::process::Command;

use super::java_options;
use crate::basex::Dialect;
use crate::config::Config;
use crate::native::Unicode;

const INSTALL_JAVA: &str = "Install Java 17 or later (Debian and Ubuntu: apt install \
    default-jre-headless), or name its launcher in PATHFORK_JAVA.";
const INSTALL_BASEX: &str = "Install BaseX 9.7 or later (Debian and Ubuntu: apt install basex; \
    elsewhere from https://basex.org), or name its jar with --basex-jar.";

const USUAL_JARS: [&str; 4] = [
    "/usr/share/java/basex.jar",
    "/opt/basex/BaseX.jar",
    "/opt/homebrew/opt/basex/libexec/BaseX.jar",
    "/usr/local/opt/basex/libexec/BaseX.jar",
];

const PROBE_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Java {
    launcher: PathBuf,
    pub options: Vec<String>,
    /// These variables replace the ones that a worker would inherit.
    variables: Vec<(&'static str, String)>,
    pub jar: PathBuf,
}

impl Java {
    pub async fn find(config: &Config) -> Result<Self, String> {
        let (launcher, jar) = (find_launcher(&config.java)?, find_jar(&config.basex_jar)?);
        let has_biased_locking = accepts(&launcher, &java_options::BIASED_LOCKING).await;
        let variables = java_options::VARIABLES.into_iter();
        Ok(Self {
            launcher,
            options: java_options::of_worker(config, has_biased_locking),
            variables: variables.filter_map(without_clashes).collect(),
            jar,
        })
    }

    /// Makes a command for Java's launcher, with a worker's options and environment.
    pub fn command(&self) -> Command {
        let mut command = command(&self.launcher);
        command.args(&self.options).envs(self.variables.clone());
        command
    }
}

/// The release of BaseX that a worker would run, from its jar's manifest. This blocks, and starts no JVM.
pub fn installed_basex(config: &Config) -> Option<Dialect> {
    const MAX_MANIFEST_BYTES: u64 = 64 << 10;
    let jar = BufReader::new(File::open(find_jar(&config.basex_jar).ok()?).ok()?);
    let (mut jar, mut manifest) = (zip::ZipArchive::new(jar).ok()?, String::new());
    let mut file = jar
        .by_name("META-INF/MANIFEST.MF")
        .ok()?
        .take(MAX_MANIFEST_BYTES);
    file.read_to_string(&mut manifest).ok()?;
    let version = (manifest.lines()).find_map(|line| line.strip_prefix("Implementation-Version:"));
    let mut dialect = Dialect::of_version(version?.trim())?;
    dialect.unicode = installed_java(config).map_or_else(Unicode::default, Unicode::of_java);
    Some(dialect)
}

/// The release of Java that a worker would run, from the file `release` of its installation.
fn installed_java(config: &Config) -> Option<u32> {
    let launcher = find_launcher(&config.java).ok()?.canonicalize().ok()?;
    let facts = std::fs::read_to_string(launcher.parent()?.with_file_name("release")).ok()?;
    let version = (facts.lines()).find_map(|line| line.strip_prefix("JAVA_VERSION=\""))?;
    version.split(['.', '"', '-']).next()?.parse().ok()
}

/// Says what to install, if Java or BaseX is missing.
pub fn check_installed(config: &Config) -> Result<(), String> {
    find_jar(&config.basex_jar)?;
    find_launcher(&config.java).map(drop)
}

fn command(launcher: &Path) -> Command {
    let mut command = Command::new(launcher);
    command.stdin(Stdio::null()).kill_on_drop(true);
    for (key, _) in env::vars_os() {
        let has_prefix = |prefix: &str| key.as_encoded_bytes().starts_with(prefix.as_bytes());
        if has_prefix("PATHFORK_") || has_prefix("AWS_") {
            command.env_remove(key);
        }
    }
    // Java reads paths in the locale's encoding, which is ASCII if the locale is unset or not
    // installed. C.UTF-8 also has the system's errors in English. On macOS paths are always UTF-8.
    command.env("LC_ALL", "C.UTF-8").env_remove("LANGUAGE");
    command
}

/// Whether Java starts with these options. Telling Java to ignore unknown options instead would
/// hide a misspelt one in the settings.
async fn accepts(launcher: &Path, options: &[&str]) -> bool {
    let mut command = command(launcher);
    for name in java_options::VARIABLES {
        command.env_remove(name);
    }
    command.args(options).args(["-Xmx32m", "-version"]);
    let status = command.stdout(Stdio::null()).stderr(Stdio::null()).status();
    matches!(tokio::time::timeout(PROBE_TIMEOUT, status).await, Ok(Ok(status)) if status.success())
}

/// Gives the variable's value without heap sizes and collectors, if it has any.
fn without_clashes(name: &'static str) -> Option<(&'static str, String)> {
    let value = env::var_os(name)?;
    let value = value.to_string_lossy();
    let (kept, dropped) = java_options::sift(&value);
    if dropped.is_empty() {
        return None;
    }
    tracing::warn!(
        "workers do not get {} from {name}. Use worker_heap_mb or java_options for that.",
        dropped.join(" ")
    );
    Some((name, kept.join(" ")))
}

fn on_path(program: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(|path| path.is_file())
}

fn find_launcher(configured: &str) -> Result<PathBuf, String> {
    if !configured.is_empty() {
        return Some(PathBuf::from(configured))
            .filter(|path| path.is_file())
            .or_else(|| on_path(configured))
            .ok_or_else(|| format!("there is no Java at {configured}. {INSTALL_JAVA}"));
    }
    env::var_os("JAVA_HOME")
        .map(|home| Path::new(&home).join("bin/java"))
        .filter(|path| path.is_file())
        .or_else(|| on_path("java"))
        .ok_or_else(|| format!("cannot find Java. {INSTALL_JAVA}"))
}

fn find_jar(configured: &str) -> Result<PathBuf, String> {
    if !configured.is_empty() {
        return Some(PathBuf::from(configured))
            .filter(|path| path.is_file())
            .ok_or_else(|| format!("there is no BaseX jar at {configured}. {INSTALL_BASEX}"));
    }
    let beside_script = on_path("basex")
        .and_then(|script| Some(script.canonicalize().ok()?.parent()?.join("../BaseX.jar")));
    beside_script
        .into_iter()
        .chain(USUAL_JARS.map(PathBuf::from))
        .find(|path| path.is_file())
        .ok_or_else(|| format!("cannot find BaseX. {INSTALL_BASEX}"))
}
