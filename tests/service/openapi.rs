//! The committed specification is the one that the routes generate.

use std::fs;

use crate::fixture::SERVICE;
use crate::support::process;
use crate::support::service::pathfork;

#[test]
fn the_committed_printed_and_served_specifications_are_the_same() {
    let output = process::run(pathfork().arg("openapi"), b"");
    assert!(output.status.success(), "{output:?}");
    let committed = fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml")).unwrap();
    assert!(
        output.stdout == committed,
        "openapi.yaml is out of date; run: cargo run -- openapi > openapi.yaml"
    );
    assert!(SERVICE.get("/openapi.yaml").expect(200).body == committed);
}

#[test]
fn the_specification_has_the_routes() {
    let specification = SERVICE.get("/openapi.yaml").expect(200).text();
    for route in [
        "/v1/query",
        "/v1/queries/{id}",
        "/v1/databases",
        "/v1/databases/{name}",
        "/healthz",
        "/readyz",
    ] {
        assert!(specification.contains(&format!("{route}:")), "{route}");
    }
}
