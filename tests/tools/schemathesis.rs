//! Requests made from `openapi.yaml`, and their answers checked against it.

use std::process::Command;

use crate::support::process::scratch_dir;
use crate::support::service::Service;
use crate::{in_project, output_of};

#[test]
fn schemathesis_finds_no_disagreement() {
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &[]);
    service
        .put(
            "library",
            "<library><book year='1922'><title/></book></library>",
        )
        .expect(201);
    let mut command = Command::new(in_project("scripts/python-tool"));
    command
        .args(["schemathesis", "--config-file"])
        .arg(in_project("tests/tools/schemathesis.toml"))
        .arg("run")
        .arg(in_project("openapi.yaml"))
        .args(["--url", &service.url])
        .current_dir(scratch_dir())
        .env("no_proxy", "*");
    let report = output_of(&mut command, "");
    assert!(report.contains("passed"), "{report}");
}
