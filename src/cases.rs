//! Runs the files of `tests/cases/` on the native engine, over the image and the table of a whole
//! database, and compares the result with the saved answer. No Java runs.
//!
//! `cases/` has the other tests that span several modules: each index against plain evaluation, and a
//! document that is read in pieces against one that is read whole.

#[allow(dead_code, reason = "the service's tests use the rest of it")]
#[path = "../tests/support/cases.rs"]
mod file;
mod indexes;
mod pieces;

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::basex::Dialect;
use crate::budget::Budget;
use crate::error::{Code, Error, Field};
use crate::image::{Serializer, Transcript};
use crate::native::{self, Evaluation, Goal, Guard, Host, Shared, Target, Yield};
use crate::output::{Format, Memory, Shape, Sink};
use crate::table::{Collection, Table};
use crate::unpack::Context;
use crate::xpath::ast::Value;
use crate::xpath::{self, Scope};
use crate::{cli, xml};

const MEMORY_BYTES: usize = 256 << 20;

fn table_of(database: &str) -> Arc<Collection> {
    table_of_documents(file::documents(database, cli::generated), true)
}

fn table_of_documents(documents: Vec<(String, Vec<u8>)>, takes_indexes: bool) -> Arc<Collection> {
    let new_file = || tempfile::tempfile().unwrap();
    let transcript = Transcript::new(new_file(), &std::env::temp_dir()).unwrap();
    let mut serializer = Serializer::new(transcript, Dialect::oldest().style(false), false);
    let mut names: Vec<Arc<str>> = Vec::new();
    for (name, document) in documents {
        names.push(name.as_str().into());
        let context = Context {
            name: &name,
            location: &name,
            charset: None,
            resources: &Default::default(),
            rules: &Default::default(),
        };
        xml::read(
            &document[..],
            &mut serializer,
            context,
            &mut Default::default(),
        )
        .unwrap();
    }
    serializer.cut(&[]).unwrap();
    let image = serializer.sink.finish("", "").unwrap();
    let mut table = Table::build(new_file(), image.into()).unwrap();
    if takes_indexes {
        table = table.with_indexes(&std::env::temp_dir());
    }
    Collection::of(table.into()).with_names(names).into()
}

fn target<'a>(
    table: &'a Collection,
    database: &'a str,
    limit: Option<u64>,
    guard: &'a Guard,
) -> Target<'a> {
    Target {
        schema: &table.schema,
        dialect: Dialect::oldest().for_native_engine(),
        has_attribute_index: true,
        database: Some(database),
        limit,
        guard,
    }
}

fn scope_of(fields: &Json) -> Scope {
    let members = |name: &str| fields[name].as_object().into_iter().flatten();
    let value = |json: &Json| match json {
        Json::String(text) => Value::String(text.as_str().into()),
        Json::Bool(truth) => Value::Boolean(*truth),
        _ => (json.as_i64()).map_or_else(|| Value::Double(json.as_f64().unwrap()), Value::Integer),
    };
    Scope {
        database: fields["database"].as_str().unwrap().to_owned(),
        namespaces: members("namespaces")
            .map(|(prefix, uri)| (prefix.clone(), uri.as_str().unwrap().to_owned()))
            .collect(),
        variables: members("variables")
            .map(|(name, json)| (name.clone(), value(json)))
            .collect(),
        ..Scope::default()
    }
}

/// Each stream runs in so many ranges.
struct Ranges(usize);

impl Host for Ranges {
    fn partitions(&self) -> Option<usize> {
        Some(self.0)
    }
}

fn answer(
    fields: &Json,
    table: &Arc<Collection>,
    ranges: usize,
) -> Result<Result<Vec<u8>, Error>, String> {
    let text = fields["xpath"].as_str().unwrap();
    let mut scope = scope_of(fields);
    scope.adopt_prolog(text);
    let query = xpath::parse(text, Field::Xpath, &scope).map_err(|e| format!("{e:?}"))?;
    let guard = Guard::new(Budget::new(MEMORY_BYTES, None));
    let target = target(table, &scope.database, fields["limit"].as_u64(), &guard);
    let program = native::compile(&query, &target).map_err(|construct| construct.to_string())?;
    let shared = Shared::new(program.into(), table.clone(), guard).unwrap();
    let shape = Shape {
        limit: fields["limit"].as_u64(),
        ..Shape::plain(Format::Raw)
    };
    let (sender, mut chunks) = tokio::sync::mpsc::channel(1 << 16);
    let mut sink = Sink::new(&shape, &Memory::new(MEMORY_BYTES), sender);
    let wanted = |sink: &Sink| usize::try_from(sink.writer.rows_wanted()).unwrap();
    let evaluation = Evaluation::new(shared, Arc::new(Ranges(ranges)));
    let outcome = (evaluation.shared.program.answer.iter()).try_for_each(|&stream| {
        let mut jobs = evaluation.jobs(stream, Goal::Write(sink.writer.fork(0)));
        while wanted(&sink) > 0
            && let Some(done) = jobs.next_on_this_thread(wanted(&sink))?
        {
            match done.output {
                Yield::Bytes(part, left) if left.is_empty() => sink.blocking_append(part)?,
                _ => return Err(Error::new(Code::BackendError, "only BaseX can write it")),
            }
        }
        Ok(())
    });
    sink.blocking_finish().unwrap();
    let chunks = std::iter::from_fn(|| chunks.try_recv().ok());
    Ok(outcome.map(|()| chunks.flat_map(|chunk| chunk.bytes).collect()))
}

#[test]
fn a_program_prints_as_text() {
    let text = "for $line in //line return //item[@id = $line/@item]/name";
    let query = xpath::parse(text, Field::Xpath, &Scope::default()).unwrap();
    let (table, guard) = (
        table_of("shop"),
        Guard::new(Budget::new(MEMORY_BYTES, None)),
    );
    let program = native::compile(&query, &target(&table, "shop", None, &guard)).unwrap();
    let expected = "\
stream 0: hash index
  documents
  descendant::item
  for each
    attribute::id
stream 1: answer
  documents
  descendant::line
  for each
    let
      context
      path
        hash lookup in the dictionaries, or in stream 0
          path
            $0
            attribute::item
        child::name
";
    assert_eq!(program.listing(&table.schema), expected);
}

/// A case that the planner keeps from the engine is left to the service's tests.
#[test]
fn cases_give_their_saved_answers_on_the_native_engine() {
    let mut tables: HashMap<String, Arc<Collection>> = HashMap::new();
    file::check_each(|case| {
        let case = &case.as_saved();
        match case.engine.as_str() {
            "native" | "beyond_native" => {}
            "basex" | "both" | "none" => return Ok(()),
            _ => return Err("it must name its engine".to_owned()),
        }
        let table =
            (tables.entry(case.database().to_owned())).or_insert_with(|| table_of(case.database()));
        [1, 13].into_iter().try_for_each(|ranges| {
            match (&*case.engine, answer(&case.without_hint(), table, ranges)?) {
                ("native", Ok(bytes)) => case.compare_with_saved(&bytes),
                ("native", Err(error))
                    if case
                        .errors
                        .iter()
                        .any(|code| error.xpath_code.as_deref() == Some(code)) =>
                {
                    Ok(())
                }
                ("beyond_native", Err(error)) if error.code == Code::BackendError => Ok(()),
                (engine, outcome) => Err(format!(
                    "it names the engine {engine}, and gives {:?}",
                    outcome.map(|bytes| file::saved_form(&bytes))
                )),
            }
        })
    });
}
