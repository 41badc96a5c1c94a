//! Child processes and folders that never outlive this process.
//!
//! A static is never dropped, and a killed process drops nothing. So each is watched by a shell
//! that waits on a pipe from this process and cleans up when the pipe closes.

use std::io::{Read, Seek, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, ExitStatus, Output, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// Turns a hang into a failure. It is no claim about speed.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// A child that is killed on drop, or when this process ends.
pub struct Process {
    child: Child,
    watcher: Child,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let child = command
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));
        let watcher = at_exit(r#"kill -KILL "$0""#, &child.id().to_string());
        Self { child, watcher }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn take_stdout(&mut self) -> ChildStdout {
        self.child.stdout.take().expect("a piped standard output")
    }

    pub fn try_wait(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().unwrap()?;
        // From here on, the pid may be another process's.
        let _ = self.watcher.kill();
        Some(status)
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process ends", || self.try_wait())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        for child in [&mut self.watcher, &mut self.child] {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

fn at_exit(script: &str, argument: &str) -> Child {
    Command::new("sh")
        .args(["-c", &format!("trap '' INT TERM; read _; {script}")])
        .arg(argument)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .expect("cannot run sh")
}

/// Runs a command to its end, with `input` as its standard input.
pub fn run(command: &mut Command, input: &[u8]) -> Output {
    let [mut stdin, stdout, stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
    stdin.write_all(input).unwrap();
    stdin.rewind().unwrap();
    command
        .stdin(stdin)
        .stdout(stdout.try_clone().unwrap())
        .stderr(stderr.try_clone().unwrap());
    let status = Process::spawn(command).wait();
    let [stdout, stderr] = [stdout, stderr].map(|mut file| {
        let mut bytes = Vec::new();
        file.rewind().unwrap();
        file.read_to_end(&mut bytes).unwrap();
        bytes
    });
    Output {
        status,
        stdout,
        stderr,
    }
}

/// Sends a signal, such as `TERM`, to one process.
pub fn signal(pid: u32, name: &str) {
    let script = format!("kill -{name} {pid}");
    let status = Command::new("sh").args(["-c", &script]).status().unwrap();
    assert!(status.success(), "{script} failed");
}

/// A new empty folder, removed when this process ends.
pub fn scratch_dir() -> PathBuf {
    static ROOT: OnceLock<(PathBuf, Child)> = OnceLock::new();
    let (root, _) = ROOT.get_or_init(|| {
        let root = tempfile::TempDir::with_prefix("pathfork-test-").unwrap();
        let root = root.keep();
        // The pause lets the servers that write there end first.
        let watcher = at_exit(r#"sleep 2; rm -rf "$0""#, root.to_str().unwrap());
        (root, watcher)
    });
    tempfile::tempdir_in(root).unwrap().keep()
}

pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// Polls until `check` gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    let mut pause = Duration::from_millis(1);
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(50));
    }
}

struct Status {
    name: String,
    parent: u32,
}

/// `None` once a process has ended, even if nobody has reaped it.
fn status(pid: u32) -> Option<Status> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let (name, rest) = stat.split_once('(')?.1.rsplit_once(") ")?;
    let fields: Vec<_> = rest.split(' ').collect();
    let (state, parent, threads) = (fields[0], fields[1], fields[17]);
    // Its files stay open for as long as any thread lives, such as one that waits for the disk.
    (state != "Z" || threads != "1").then_some(Status {
        name: name.to_owned(),
        parent: parent.parse().ok()?,
    })
}

fn descends_from(pid: u32, ancestor: u32) -> bool {
    status(pid).is_some_and(|s| s.parent == ancestor || descends_from(s.parent, ancestor))
}

pub fn java_descendants(ancestor: u32) -> Vec<u32> {
    let entries = std::fs::read_dir("/proc").unwrap();
    entries
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(|&pid| descends_from(pid, ancestor))
        .filter(|&pid| status(pid).is_some_and(|status| status.name == "java"))
        .collect()
}

pub fn await_end(pids: &[u32]) {
    eventually("the workers have ended", || {
        pids.iter().all(|&pid| status(pid).is_none()).then_some(())
    });
}
