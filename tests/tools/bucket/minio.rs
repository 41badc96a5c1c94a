//! A MinIO server on loopback, with one bucket.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use crate::conda_tool;
use crate::support::process::{Process, eventually, scratch_dir};
use crate::support::replicas::lasting_port;
use crate::support::service::{Service, client};

pub const USER: &str = "pathfork";
pub const PASSWORD: &str = "a password";

pub struct Minio {
    pub port: u16,
    pub folder: PathBuf,
    _process: Process,
}

pub fn await_minio(address: &str) {
    let (http, url) = (
        client().build().unwrap(),
        format!("http://{address}/minio/health/cluster"),
    );
    eventually("MinIO is ready", || {
        http.get(&url)
            .send()
            .ok()
            .filter(|a| a.status().is_success())
    });
}

impl Minio {
    pub fn start() -> Self {
        let (port, root) = (lasting_port(), scratch_dir());
        let (address, folder) = (format!("127.0.0.1:{port}"), root.join("pathfork"));
        fs::create_dir(&folder).unwrap();
        let mut command = conda_tool("minio");
        command
            .args(["server", "--quiet", "--address", &address])
            .arg(root);
        command.envs([("MINIO_ROOT_USER", USER), ("MINIO_ROOT_PASSWORD", PASSWORD)]);
        command.envs([("MINIO_BROWSER", "off"), ("MINIO_UPDATE", "off")]);
        let _process = Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()));
        await_minio(&address);
        Self {
            port,
            folder,
            _process,
        }
    }

    /// How many uploads of this name the bucket has.
    pub fn uploads(&self, name: &str) -> usize {
        fs::read_dir(self.folder.join("shared/generations").join(name)).map_or(0, Iterator::count)
    }
}

/// Starts a service that reaches the store at this port.
pub fn service(port: u16, data_dir: &Path, grace_ms: &str) -> Service {
    let endpoint = format!("http://127.0.0.1:{port}");
    let variables = [
        ("AWS_ENDPOINT_URL", &*endpoint),
        ("AWS_ACCESS_KEY_ID", USER),
        ("AWS_SECRET_ACCESS_KEY", PASSWORD),
        ("no_proxy", "*"),
        ("PATHFORK_BUCKET_POLL_MS", "200"),
        ("PATHFORK_BUCKET_GRACE_MS", grace_ms),
    ];
    Service::start(
        data_dir,
        &["--workers", "1", "--bucket", "s3://pathfork/shared"],
        &variables,
    )
}
