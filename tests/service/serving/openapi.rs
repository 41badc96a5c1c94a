//! The committed specification is the one that the routes generate.

use std::fs;

use serde_json::Value;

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
fn its_examples_work() {
    let api: Value = yaml_serde::from_slice(&SERVICE.get("/openapi.yaml").body).unwrap();
    let load = &api["paths"]["/v1/databases/{name}"]["put"];
    let name = load["parameters"][0]["example"].as_str().unwrap();
    let document = load["requestBody"]["content"]["application/xml"]["example"].as_str();
    SERVICE.put(name, document.unwrap().to_owned()).expect(201);

    let queries = api["components"]["schemas"]["Query"]["examples"]
        .as_array()
        .unwrap();
    for fields in queries {
        assert!(
            SERVICE
                .query(fields.clone())
                .expect(200)
                .text()
                .contains("Ulysses"),
            "{fields}"
        );
    }
    let answers = &api["paths"]["/v1/query"]["post"]["responses"]["200"]["content"];
    assert_eq!(
        answers["text/plain"]["example"],
        SERVICE.query(queries[0].clone()).text()
    );
}
