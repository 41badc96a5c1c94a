//! `pathfork scan`, and its comparison with a load and a query.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::{Value, json};

use super::oracle::difference;
use super::process;
use super::service::{Service, pathfork};

/// A scan with this setting still finds BaseX's release, but cannot hide a failure behind BaseX.
pub const NO_JAVA: (&str, &str) = ("PATHFORK_JAVA", "/nonexistent/java");

/// The named documents of one of the cases' databases.
pub fn documents(database: &str) -> Vec<(String, Vec<u8>)> {
    super::cases::documents(database, |arguments| {
        let mut generate = pathfork();
        generate.arg("generate").args(arguments.split_whitespace());
        process::run(&mut generate, b"").stdout
    })
}

/// Writes documents into a new folder, and gives their files in order.
pub fn files_of<T: AsRef<[u8]>>(documents: &[(String, T)]) -> Vec<PathBuf> {
    let folder = process::scratch_dir();
    let write = |(name, xml): &(String, T)| {
        let file = folder.join(if name.is_empty() { "only.xml" } else { name });
        std::fs::write(&file, xml).unwrap();
        file
    };
    documents.iter().map(write).collect()
}

/// The command for a request's fields. Its variables must be strings.
pub fn command(fields: &Value, files: &[PathBuf]) -> Command {
    let mut command = pathfork();
    command.arg("scan");
    for (field, flag) in [("namespaces", "--ns"), ("variables", "--var")] {
        for (name, value) in fields[field].as_object().into_iter().flatten() {
            command.arg(format!("{flag}={name}={}", value.as_str().unwrap()));
        }
    }
    command.args(column_flags(&fields["columns"], ""));
    let keys = fields["order_by"].as_array().into_iter().flatten();
    command.args(keys.map(|key| format!("--order-by={}", key.as_str().unwrap())));
    for field in [
        "format",
        "offset",
        "limit",
        "value_counts",
        "auto_columns",
        "formula_guard",
    ] {
        let (flag, value) = (field.replace('_', "-"), fields[field].to_string());
        command.args((value != "null").then(|| format!("--{flag}={}", value.trim_matches('"'))));
    }
    command.args((fields["strip_whitespace"] == true).then_some("--strip-whitespace"));
    command
        .args(["--", fields["xpath"].as_str().unwrap()])
        .args(files);
    command
}

fn column_flags(columns: &Value, parent: &str) -> Vec<String> {
    let mut flags = Vec::new();
    for column in columns.as_array().into_iter().flatten() {
        let name = format!("{parent}{}", column["name"].as_str().unwrap());
        for (flag, key) in [("col", "xpath"), ("type", "type")] {
            flags.extend(
                column[key]
                    .as_str()
                    .map(|value| format!("--{flag}={name}={value}")),
            );
        }
        flags.extend(column_flags(&column["columns"], &format!("{name}.")));
    }
    flags
}

pub fn without_basex(fields: &Value, files: &[PathBuf]) -> Output {
    process::run(command(fields, files).envs([NO_JAVA]), b"")
}

pub fn said(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

pub fn needs_basex(output: &Output) -> bool {
    !output.status.success() && said(output).contains("needs BaseX")
}

/// A summary has an id and times, which no two answers share.
pub fn before_summary(body: &[u8]) -> &[u8] {
    let marks = body
        .windows(16)
        .rposition(|mark| mark == b"\"summary\":{\"id\":");
    &body[..marks.unwrap_or(body.len())]
}

/// Demands the service's bytes, and tells whether the scan gave them by itself. It may need BaseX
/// only where the service does.
pub fn compare(service: &Service, fields: &Value, files: &[PathBuf]) -> Result<bool, String> {
    let mut request = fields.clone();
    request.as_object_mut().unwrap().remove("strip_whitespace");
    let (answer, output) = (service.query(request), without_basex(fields, files));
    let summary = service.summary(answer.id());
    let is_native = summary["plan"]["engine"] == "native" && summary["fallbacks"] == json!([]);
    // With a limit, either may stop before it meets an error.
    let has_limit = fields["limit"].is_u64();
    let fault = if needs_basex(&output) {
        is_native.then(|| said(&output))
    } else if summary["state"] != "done" {
        (output.status.success() && !has_limit)
            .then(|| format!("only the service fails: {summary}"))
    } else if !output.status.success() {
        Some(said(&output))
    } else {
        difference(before_summary(&answer.body), before_summary(&output.stdout))
    };
    match fault {
        Some(fault) => Err(format!("{fields}\n    {fault}")),
        None => Ok(output.status.success()),
    }
}

/// Compares each request, and gives how many the scan answered by itself.
#[track_caller]
pub fn assert_same(
    service: &Service,
    requests: impl IntoIterator<Item = Value>,
    files: &[PathBuf],
) -> usize {
    let (mut native, mut faults) = (0, Vec::new());
    for fields in requests {
        match compare(service, &fields, files) {
            Ok(is_native) => native += usize::from(is_native),
            Err(fault) => faults.push(fault),
        }
    }
    super::oracle::assert_no_faults(&faults);
    native
}
