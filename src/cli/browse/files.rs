//! `pathfork describe --files`: the paths of files as a tree, and the command that makes a table of them.

use std::io::Read;

use serde_json::json;

use super::describe::{Path, Tree};
use crate::cli::client::{self, BoxError, counted, terminal};
use crate::cli::load::{Files, report};
use crate::cli::scan::inputs_of;
use crate::error::Result;
use crate::exec::inference::{self, Survey};
use crate::findings::Findings;
use crate::unpack::{Context, File, Unpacker};
use crate::xml::{self, Vocabulary};

/// A command names so many files, and has an ellipsis for the rest.
const NAMED_FILES: usize = 20;

pub fn describe(files: &Files, is_json: bool) -> std::result::Result<(), BoxError> {
    let (survey, findings) = read(files)?;
    let record_path = inference::record_path(&survey).ok_or_else(|| findings.no_document())?;
    let (documents, command) = (survey.paths[0].count, command(&record_path, files));
    let (paths, is_complete) = (
        in_order(&survey),
        survey.paths.iter().all(|path| !path.is_cut),
    );
    report::note(findings.all());
    if !is_complete {
        client::note("The paths are incomplete, because there are too many.");
    }
    if is_json {
        return super::print_json(&json!({
            "documents": documents, "paths": paths, "complete": is_complete,
            "record_path": record_path, "command": command,
        }));
    }
    let text = format!(
        "{}\n{}\nThe records seem to be {}. This makes a table of them:\n\n  {}\n",
        counted(documents, "document"),
        Tree::default().lines(paths, true),
        terminal::escaped(&record_path),
        terminal::escaped(&command),
    );
    client::print(text.as_bytes()).map(drop)
}

fn read(files: &Files) -> std::result::Result<(Survey, Findings), BoxError> {
    let rules = files.rules()?;
    let parts = files.parts(&rules)?;
    let (mut survey, mut findings) = (Survey::of_documents(), parts.findings);
    let mut vocabulary = Vocabulary::with_any_namespaces();
    let mut consume = |content: &mut dyn Read, context: Context<'_>| -> Result<Findings> {
        xml::read(content, &mut survey, context, &mut vocabulary)
            .map_err(|error| error.about(context.name))
    };
    let mut unpacker = Unpacker::new(std::env::temp_dir(), &rules, xml::check, &mut consume);
    let mut inputs = inputs_of(parts.all, false);
    inputs.sort_by_key(|input| !input.role.is_resource(&input.name));
    for input in inputs {
        unpacker.add(File {
            name: &input.name,
            location: &input.location,
            role: input.role,
            charset: None,
            content: &mut input.open()?,
        })?;
    }
    findings.merge(unpacker.finish()?);
    Ok((survey, findings))
}

/// Gives each path before those below it, and attributes before elements.
fn in_order(survey: &Survey) -> Vec<Path> {
    let (mut all, mut waiting) = (Vec::new(), vec![0]);
    while let Some(number) = waiting.pop() {
        let path: &inference::Path = &survey.paths[number];
        let mut children = path.children.clone();
        children.sort_by_key(|&child| !survey.paths[child].is_attribute);
        waiting.extend(children.into_iter().rev());
        all.extend((number > 0).then(|| {
            Path {
                name: format!("{}{}", if path.is_attribute { "@" } else { "" }, path.name),
                namespace: Some(path.uri.clone()).filter(|uri| !uri.is_empty()),
                depth: path.depth,
                count: path.count,
                sample: (path.sample.as_deref()).map(|own| own.trim_matches(' ').to_owned()),
                padded_sample: path
                    .sample
                    .clone()
                    .filter(|own| own.trim_matches(' ') != own),
            }
        }));
    }
    all
}

fn command(record_path: &str, files: &Files) -> String {
    let mut words = vec![record_path.to_owned()];
    let names = files
        .paths
        .iter()
        .map(|path| path.to_string_lossy().into_owned());
    words.extend(names.take(NAMED_FILES));
    let quoted =
        |words: &[String]| shlex::try_join(words.iter().map(|word| &**word)).unwrap_or_default();
    let more = if files.paths.len() > NAMED_FILES {
        " …"
    } else {
        ""
    };
    let flags = [
        files.flags(),
        ["--auto-columns", "-o", "table.parquet"]
            .map(String::from)
            .into(),
    ]
    .concat();
    format!("pathfork scan {}{more} {}", quoted(&words), quoted(&flags))
}
