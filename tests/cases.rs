//! Every case runs as a scan of its documents' files, and is compared with its saved answer. No Java
//! runs. `src/cases.rs` does the same for the native engine on a whole database.

mod support;

use std::collections::HashMap;
use std::path::PathBuf;

use support::{cases, process, scan};

#[test]
fn cases_give_their_saved_answers_in_a_scan() {
    let mut files: HashMap<String, Vec<PathBuf>> = HashMap::new();
    cases::check_each(|case| {
        let case = &case.as_saved();
        let Some(engine) = case.engine_of_scan() else {
            return Ok(());
        };
        let files = (files.entry(case.database().to_owned()))
            .or_insert_with(|| scan::files_of(&scan::documents(case.database())));
        let mut command = scan::command(&case.without_hint(), files);
        // With no BaseX, a scan follows the release that the answers were saved from.
        command.envs([scan::NO_JAVA, ("PATHFORK_BASEX_JAR", "/nonexistent.jar")]);
        let output = process::run(&mut command, b"");
        let said = scan::said(&output);
        match (engine, output.status.success()) {
            ("native", true) => case.compare_with_saved(&output.stdout),
            ("native" | "none", false) if case.errors.iter().any(|code| said.contains(code)) => {
                Ok(())
            }
            ("native" | "none", false) => Err(said),
            (_, false) if scan::needs_basex(&output) => Ok(()),
            _ => Err(format!(
                "it names the engine {engine}, and gives {output:?}"
            )),
        }
    });
}
