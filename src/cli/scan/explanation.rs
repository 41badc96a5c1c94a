//! What `scan --explain` prints.

use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::exec::{Engines, Request};
use crate::scan::{self, NEEDS_BASEX};

const LOADED: &str = "loaded into a temporary database";

/// `locate` gives an error its line and its column.
pub fn report(
    request: &Request,
    config: &Config,
    locate: impl Fn(Error) -> Error,
) -> Result<String> {
    let (query, row) = (
        super::parse(request).map_err(&locate)?,
        request.row().map_err(&locate)?,
    );
    let course = scan::explain(
        &query,
        row,
        request.shape.items_needed(),
        super::dialect(config).for_native_engine(),
        config.native_bytes,
    );
    let engine = |name: &str| ("engine", name.to_owned());
    let lines = match (course.map_err(locate), request.engines) {
        (_, Engines::Basex) => vec![engine("basex"), ("input", LOADED.to_owned())],
        (Ok(course), _) => [vec![engine("native")], course].concat(),
        (Err(error), Engines::Either) if error.code == NEEDS_BASEX => {
            let place = error
                .place
                .map(|own| format!(" ({}, line {}, column {})", own.field, own.line, own.column));
            vec![
                engine("basex"),
                ("because", error.detail + &place.unwrap_or_default()),
                ("input", LOADED.to_owned()),
            ]
        }
        (Err(error), _) if error.code == NEEDS_BASEX => {
            return Err(Error {
                code: Code::NotNative,
                ..error
            });
        }
        (Err(error), _) => return Err(error),
    };
    let lines = lines
        .into_iter()
        .map(|(label, text)| format!("  {label:<12} {text}\n"));
    Ok(format!("Plan\n{}", String::from_iter(lines)))
}
