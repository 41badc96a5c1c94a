//! Finding Java and BaseX, and the options of a worker's JVM.

use std::env;
use std::path::{Path, PathBuf};

use crate::config::Config;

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

pub struct Java {
    pub launcher: PathBuf,
    pub options: Vec<String>,
    pub jar: PathBuf,
}

impl Java {
    pub fn find(config: &Config) -> Result<Self, String> {
        Ok(Self {
            launcher: find_launcher(&config.java)?,
            jar: find_jar(&config.basex_jar)?,
            options: options(config),
        })
    }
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

fn options(config: &Config) -> Vec<String> {
    let heap = match config.worker_heap_mb {
        // The JVM knows the limit of its cgroup.
        0 => format!("-XX:MaxRAMPercentage={:.3}", 50.0 / config.workers as f64),
        megabytes => format!("-Xmx{megabytes}m"),
    };
    let mut options = vec![heap];
    options.extend(
        [
            // Each worker has one core, so a collector with threads would only take another's.
            "-XX:+UseSerialGC",
            // After that error BaseX's state is unknown, and a restart is quick.
            "-XX:+ExitOnOutOfMemoryError",
            // BaseX locks its table for every read. Java 17 can make that nearly free while one
            // thread at a time uses it; later versions lack the option.
            "-XX:+IgnoreUnrecognizedVMOptions",
            "-XX:+UseBiasedLocking",
            "-XX:BiasedLockingBulkRebiasThreshold=1",
            "-XX:BiasedLockingDecayTime=500",
            "-XX:-UsePerfData",
            "-Xss16m",
            "-Djava.awt.headless=true",
        ]
        .map(String::from),
    );
    options.extend(config.java_options.iter().cloned());
    options
}
