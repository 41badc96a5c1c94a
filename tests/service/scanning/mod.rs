//! `pathfork scan`. `answers/cases/scan.rs` also runs every case as one.

mod answers;
mod filter;
mod inputs;
mod pieces;
mod rearranging;

use std::path::PathBuf;

use crate::fixture::{self, SERVICE, parts};

/// Loads the documents into the service that has the native engine, and writes them as files.
/// `name` may end in URL parameters.
fn load(name: &str, documents: impl IntoIterator<Item = String>) -> Vec<PathBuf> {
    let documents = named(documents);
    SERVICE.put_all(name, &parts(&documents)).expect(201);
    fixture::files_of(&documents)
}

fn named(documents: impl IntoIterator<Item = String>) -> Vec<(String, String)> {
    let each = documents.into_iter().enumerate();
    each.map(|(n, xml)| (format!("{n:03}.xml"), xml)).collect()
}

/// Records like `<r n="1"><k>1</k><v>récord 1</v></r>`, with ten values of `k`.
fn records(numbers: std::ops::Range<u32>) -> String {
    let record = |n| format!("<r n=\"{n}\"><k>{}</k><v>récord {n}</v></r>\n", n % 10);
    numbers.map(record).collect()
}
