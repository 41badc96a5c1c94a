//! The data directory, across restarts and versions.

use std::fs;

use crate::databases::{children, listed};
use crate::startup::refusal;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

#[test]
fn databases_survive_a_restart() {
    let data_dir = scratch_dir().join("not/there/yet");
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    service.put("kept", "<a>first</a>").expect(201);
    let kept = service.put("kept", "<a>second</a>").expect(200).json();
    service.put("dropped", "<a/>").expect(201);
    service.delete("/v1/databases/dropped").expect(204);
    assert!(service.stop().success());

    let format = fs::read_to_string(data_dir.join("FORMAT")).unwrap();
    assert_eq!(format.trim(), "1");

    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    assert_eq!(listed(&service), [kept]);
    assert_eq!(children(&service, "kept"), "second\n");
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let data_dir = scratch_dir();
    let file = data_dir.join("FORMAT");
    fs::write(&file, "947\n").unwrap();
    let message = refusal(&[("--data-dir", data_dir.to_str().unwrap())], &[]);
    assert!(message.contains("947"), "{message}");
    assert_eq!(fs::read_to_string(file).unwrap(), "947\n");
}

#[test]
fn two_services_cannot_share_a_directory() {
    let data_dir = scratch_dir();
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    let message = refusal(&[("--data-dir", data_dir.to_str().unwrap())], &[]);
    assert!(message.contains("another pathfork"), "{message}");
    service.put("unharmed", "<a/>").expect(201);
}
