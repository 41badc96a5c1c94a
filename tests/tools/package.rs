//! The Debian package of the binary under test, unpacked and never installed.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::sync::LazyLock;

use crate::launch::{Launch, free_address, read};
use crate::support::process::{eventually, run, scratch_dir};
use crate::support::service::binary;
use crate::{in_project, output_of};

const UNITS: [&str; 2] = ["pathfork.service", "pathfork-worker.service"];
const UNIT_FOLDER: &str = "usr/lib/systemd/system";

static PACKAGE: LazyLock<String> = LazyLock::new(|| {
    let mut build = Command::new(in_project("scripts/build-deb"));
    build
        .arg(binary())
        .arg(scratch_dir())
        // xz would take longer than all the rest.
        .env("DPKG_DEB_COMPRESSOR_TYPE", "gzip")
        .env("DPKG_DEB_COMPRESSOR_LEVEL", "1");
    output_of(&mut build, "").trim().to_owned()
});

/// Gives the root of a new copy of the package's files, with its scripts in `DEBIAN`.
fn unpack() -> String {
    let root = format!("{}/root", scratch_dir().display());
    let extract = ["--raw-extract", &PACKAGE, &root];
    output_of(Command::new("dpkg-deb").args(extract), "");
    root
}

/// A unit's command, with its config file edited as an administrator would.
fn launch(root: &str, unit: &str, edits: &[(&str, &str)]) -> Launch {
    let unit = read(format!("{root}/{UNIT_FOLDER}/{unit}"));
    let value = |key| unit.lines().find_map(|l| l.strip_prefix(key)).unwrap();
    let command = value("ExecStart=").replace(" /", &format!(" {root}/"));
    let mut words: Vec<_> = command.split(' ').map(String::from).collect();
    words[0].insert_str(0, root);

    // The only folder in which systemd lets it write.
    let state = format!("\"/var/lib/{}\"", value("StateDirectory="));
    let moved = format!("{:?}", scratch_dir());
    let file = words.last().unwrap();
    let mut config = read(file);
    for (from, to) in [edits, &[(&state, &moved)]].concat() {
        assert!(config.contains(from), "there is no {from} in {file}");
        config = config.replace(from, to);
    }
    fs::write(file, config).unwrap();
    Launch {
        words,
        ..Launch::default()
    }
}

#[test]
fn lintian_has_no_warning() {
    let options = ["--no-cfg", "--fail-on", "error,warning", &PACKAGE];
    let report = output_of(Command::new("lintian").args(options), "");
    assert_eq!(report, "");
}

#[test]
fn it_has_manuals_completions_notices_and_private_conffiles() {
    let root = unpack();
    for path in [
        "man/man1/pathfork.1.gz",
        "man/man1/pathfork-serve.1.gz",
        "man/man1/pathfork-worker.1.gz",
        "bash-completion/completions/pathfork",
        "zsh/vendor-completions/_pathfork",
        "fish/vendor_completions.d/pathfork.fish",
    ] {
        let content = fs::read(format!("{root}/usr/share/{path}")).expect(path);
        assert!(content.len() > 200, "{path}");
    }
    let notices = format!("{root}/usr/share/doc/pathfork/notices.gz");
    let notices = output_of(Command::new("zcat").arg(notices), "");
    assert!(notices.contains("==== tokio v") && notices.contains("Tokio Contributors"));

    let conffiles = read(format!("{root}/DEBIAN/conffiles"));
    assert_eq!(conffiles.lines().count(), UNITS.len());
    for path in conffiles.lines() {
        let file = fs::metadata(format!("{root}{path}")).unwrap();
        assert_eq!(file.permissions().mode() & 0o777, 0o640, "{path}");
    }
    let depends = ["--field", &PACKAGE, "Depends"];
    let depends = output_of(Command::new("dpkg-deb").args(depends), "");
    for name in ["libc6", "basex", "java17-runtime-headless"] {
        assert!(depends.contains(name), "{depends}");
    }
}

#[test]
fn systemd_accepts_both_units_and_rates_them_as_confined() {
    let root = unpack();
    for unit in UNITS {
        let analyze = |options: &[&str]| {
            let mut command = Command::new("systemd-analyze");
            command
                .args(options)
                .arg(format!("--root={root}"))
                .arg(unit);
            let output = run(&mut command, b"");
            let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert!(output.status.success(), "{said}");
            said
        };
        // A line that it does not understand is only a message.
        let verify = ["verify", "--man=no", "--recursive-errors=no"];
        assert_eq!(analyze(&verify), "");
        // In tenths, on a scale from 0 to 10.
        analyze(&["security", "--offline=yes", "--threshold=20"]);
    }
}

#[test]
fn the_services_command_answers_with_the_config_as_shipped() {
    let address = free_address();
    let service = launch(&unpack(), UNITS[0], &[("127.0.0.1:8080", &address)]).start();
    assert_eq!(service.url, format!("http://{address}"));
    service.load_and_query("");
    service.stop();
}

#[test]
fn the_workers_command_needs_a_password_and_then_serves_a_coordinator() {
    let (front, back) = (free_address(), free_address());
    let moved = ("127.0.0.1:1984", back.as_str());
    let refusal = run(&mut launch(&unpack(), UNITS[1], &[moved]).command(), b"");
    assert!(!refusal.status.success());
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("password"));

    let root = unpack();
    let password = ("backend_password = \"\"", "backend_password = \"secret\"");
    let worker = launch(&root, UNITS[1], &[moved, password]).start();
    let edits = [
        ("127.0.0.1:8080", front.as_str()),
        ("#backend", "backend"),
        ("worker1.example.org", &back),
        (", \"pathfork://worker2.example.org\"", ""),
        password,
    ];
    let coordinator = launch(&root, UNITS[0], &edits).start();
    eventually("the coordinator is ready", || {
        (coordinator.get("/readyz", "").status == 200).then_some(())
    });
    coordinator.load_and_query("");
    coordinator.stop();
    worker.stop();
}
