//! The native engine. `cases/unhinted.rs` also runs every case on it.

use serde_json::{Value, json};

use crate::fixture::{SERVICE, STOCK, parts};
use crate::support::oracle::Expected;
use crate::support::service::Service;

mod indexes;
mod keeping_out;
mod nesting;
mod output;
mod random;
mod runs;
mod serving;
mod values;

/// Loads the same documents into the oracle and the service.
fn load(name: &str, documents: impl IntoIterator<Item = String>) {
    let named = documents
        .into_iter()
        .enumerate()
        .map(|(n, xml)| (format!("{n}.xml"), xml));
    let named: Vec<_> = named.collect();
    STOCK.session().create_all(name, &parts(&named)).unwrap();
    SERVICE.put_all(name, &parts(&named)).expect(201);
}

/// Demands BaseX's answer from the native engine, and gives the summary.
#[track_caller]
fn assert_native(service: &Service, fields: &Value) -> Value {
    let (expected, answer) = (
        Expected::of(&mut STOCK.session(), fields),
        service.query(fields.clone()),
    );
    assert!(expected.count() > 0, "BaseX finds nothing for {fields}");
    let compared = expected.compare(service, &answer, &json!({"engine": "native"}));
    compared.unwrap_or_else(|fault| panic!("{fields}\n    {fault}"))
}
