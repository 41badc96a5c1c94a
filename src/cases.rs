//! Runs the files of `tests/cases/` on the native engine, over the image and the table of a whole
//! database, and compares the result with the saved answer. No Java runs.

#[allow(dead_code, reason = "the service's tests use the rest of it")]
#[path = "../tests/support/cases.rs"]
mod file;

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::basex::Dialect;
use crate::budget::Budget;
use crate::error::Field;
use crate::image::{Serializer, Transcript};
use crate::native::{self, Abort, Gatherer, Goal, Guard, Job, Shared, StreamId, Target, Yield};
use crate::output::{Format, Memory, Shape, Sink};
use crate::table::{Collection, Table};
use crate::unpack::Context;
use crate::xpath::ast::Value;
use crate::xpath::{self, Scope};
use crate::{cli, xml};

const MEMORY_BYTES: usize = 256 << 20;

fn table_of(database: &str) -> Arc<Collection> {
    let new_file = || tempfile::tempfile().unwrap();
    let transcript = Transcript::new(new_file(), &std::env::temp_dir()).unwrap();
    let mut serializer = Serializer::new(transcript, Dialect::oldest().style(false), false);
    for (name, document) in file::documents(database, cli::generated) {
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
    Collection::of(Table::build(new_file(), image.into()).unwrap().into()).into()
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

/// Runs a stream in so many ranges. `take` gets each result, and says how many items it still wants.
fn run_stream(
    shared: &Shared,
    (stream, ranges): (StreamId, usize),
    (goal, mut wanted): (Goal, usize),
    take: &mut dyn FnMut(Yield) -> Result<usize, Abort>,
) -> Result<(), Abort> {
    let span = shared.program.span_of(stream, &shared.collection.schema);
    let length = ((span.end - span.start) as usize).div_ceil(ranges).max(1);
    for start in span.clone().step_by(length) {
        let mut next = Some(Job {
            stream,
            range: start..span.end.min(start + length as u64),
            unwritten: None,
        });
        while let Some(job) = next.as_ref().filter(|_| wanted > 0) {
            match job.run(shared, &goal, wanted, std::time::Duration::from_millis(10)) {
                Ok(done) => (wanted, next) = (take(done.output)?, done.rest),
                Err(Abort::Needs(global)) => {
                    let mut gatherer = Gatherer::new(shared, global);
                    let goal = (Goal::Gather, gatherer.wanted());
                    let mut add = |part| gatherer.add(shared, part).map(|()| gatherer.wanted());
                    run_stream(shared, (global, ranges), goal, &mut add)?;
                    gatherer.finish(shared)?;
                }
                Err(abort) => return Err(abort),
            }
        }
    }
    Ok(())
}

fn answer(
    fields: &Json,
    table: &Arc<Collection>,
    ranges: usize,
) -> Result<Result<Vec<u8>, Abort>, String> {
    let text = fields["xpath"].as_str().unwrap();
    let query =
        xpath::parse(text, Field::Xpath, &scope_of(fields)).map_err(|e| format!("{e:?}"))?;
    let guard = Guard::new(Budget::new(MEMORY_BYTES, None));
    let target = Target {
        schema: &table.schema,
        dialect: Dialect::oldest().for_native_engine(),
        has_attribute_index: true,
        guard: &guard,
    };
    let program = native::compile(&query, &target).map_err(|construct| construct.0)?;
    let shared = Shared::new(program.into(), table.clone(), guard).unwrap();
    let shape = Shape {
        limit: fields["limit"].as_u64(),
        ..Shape::plain(Format::Raw)
    };
    let (sender, mut chunks) = tokio::sync::mpsc::channel(1 << 16);
    let mut sink = Sink::new(&shape, &Memory::new(MEMORY_BYTES), sender);
    let wanted = |sink: &Sink| usize::try_from(sink.writer.rows_wanted()).unwrap();
    let outcome = shared.program.answer.iter().try_for_each(|&stream| {
        let goal = (Goal::Write(sink.writer.fork(0)), wanted(&sink));
        run_stream(
            &shared,
            (stream, ranges),
            goal,
            &mut |output| match output {
                Yield::Bytes(part, left_to_basex) if left_to_basex.is_empty() => {
                    sink.blocking_append(part).unwrap();
                    Ok(wanted(&sink))
                }
                _ => Err(Abort::Inexact("only BaseX can write an element")),
            },
        )
    });
    sink.blocking_finish().unwrap();
    let chunks = std::iter::from_fn(|| chunks.try_recv().ok());
    Ok(outcome.map(|()| chunks.flat_map(|chunk| chunk.bytes).collect()))
}

/// A case that the planner keeps from the engine is left to the service's tests.
#[test]
fn cases_give_their_saved_answers_on_the_native_engine() {
    let mut tables: HashMap<String, Arc<Collection>> = HashMap::new();
    file::check_each(|case| {
        let case = &case.as_saved();
        match case.engine.as_str() {
            "native" | "error_in_split" | "beyond_native" => {}
            "basex" | "both" | "none" => return Ok(()),
            _ => return Err("it must name its engine".to_owned()),
        }
        let table =
            (tables.entry(case.database().to_owned())).or_insert_with(|| table_of(case.database()));
        [1, 13].into_iter().try_for_each(|ranges| {
            match (&*case.engine, answer(&case.without_hint(), table, ranges)?) {
                ("native", Ok(bytes)) => case.compare_with_saved(&bytes),
                ("error_in_split", Err(Abort::Error(_)))
                | ("beyond_native", Err(Abort::Inexact(_) | Abort::TooLarge)) => Ok(()),
                (engine, outcome) => Err(format!(
                    "it names the engine {engine}, and gives {:?}",
                    outcome.map(|bytes| file::saved_form(&bytes))
                )),
            }
        })
    });
}
