//! What stops the service from starting, and whether its message names the cause.

mod releases;

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;

use crate::fixture::STOCK;
use crate::support::process::{self, scratch_dir};
use crate::support::service::pathfork;

/// Demands that `pathfork serve` fails before it is ready, and gives its message.
#[track_caller]
pub fn refusal(flags: &[(&str, &str)], env: &[(&str, &str)]) -> String {
    let data_dir = scratch_dir();
    let mut all_flags = BTreeMap::from([
        ("--listen", "127.0.0.1:0"),
        ("--data-dir", data_dir.to_str().unwrap()),
    ]);
    all_flags.extend(flags.iter().copied());
    let mut command = pathfork();
    command.arg("serve").envs(env.iter().copied());
    for (flag, value) in all_flags {
        command.args([flag, value]);
    }
    let output = process::run(&mut command, b"");
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success(), "{message}");
    assert!(!message.contains("panicked"), "{message}");
    assert_eq!(String::from_utf8(output.stdout).unwrap(), "");
    message
}

#[track_caller]
fn assert_mentions(message: &str, wanted: &[&str]) {
    for word in wanted {
        let found = message.to_lowercase().contains(&word.to_lowercase());
        assert!(found, "no {word:?} in: {message}");
    }
}

#[test]
fn missing_java() {
    let absent = scratch_dir().join("absent");
    let absent = absent.to_str().unwrap();
    let message = refusal(&[], &[("PATHFORK_JAVA", absent)]);
    assert_mentions(&message, &["Java", absent, "install"]);
}

#[test]
fn a_missing_jar_from_a_flag_that_beats_the_environment() {
    let absent = scratch_dir().join("absent");
    let absent = absent.to_str().unwrap();
    let message = refusal(&[("--basex-jar", absent)], &[]);
    assert_mentions(&message, &["BaseX", absent, "install"]);
}

#[test]
fn a_port_in_use() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let message = refusal(&[("--listen", &address)], &[]);
    assert_mentions(&message, &[&address, "--listen"]);
}

#[test]
fn a_wrong_password_which_is_not_shown() {
    let address = format!("127.0.0.1:{}", STOCK.port);
    let url = format!("basex://admin:mistyped@{address}");
    let message = refusal(&[("--backend", &url)], &[]);
    assert_mentions(&message, &["password", &address]);
    assert!(!message.contains("mistyped"), "{message}");
}

#[test]
fn an_unknown_key_in_the_config_file() {
    let config = scratch_dir().join("pathfork.toml");
    fs::write(&config, "wrokers = 2\n").unwrap();
    let message = refusal(&[("--config", config.to_str().unwrap())], &[]);
    assert_mentions(&message, &["wrokers"]);
}

#[test]
fn a_variable_with_a_bad_value() {
    let message = refusal(&[], &[("PATHFORK_BUFFER_BYTES", "plenty")]);
    assert_mentions(&message, &["buffer_bytes"]);
}

#[test]
fn a_misspelt_java_option() {
    let env = [("PATHFORK_JAVA_OPTIONS", "-XX:+UseStringDeduplicaton")];
    let message = refusal(&[("--workers", "1")], &env);
    assert_mentions(&message, &["java_options", "UseStringDeduplicaton"]);
}
