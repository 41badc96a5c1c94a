//! `pathfork scan`: answers a query on files, with no service.
//!
//! `crate::scan` does the work, and `scan/printer.rs` writes what it gives. If only BaseX can answer,
//! `scan/on_basex.rs` loads the files and goes on from the same byte. `scan/progress.rs` draws a bar,
//! `scan/inference.rs` makes the first pass of `--auto-columns`, and `scan/explanation.rs` words what `--explain` prints.

use std::io::{self, Write};
use std::sync::Arc;
use std::thread;

use serde_json::json;

use super::STACK_BYTES;
use super::client::{self, BoxError, Problem};
use super::load::{Files, parts, report};
use super::query::destination::{Destination, has_reader};
use super::query::explanation::inferred;
use super::query::fields::Common;
use crate::advice;
use crate::backend;
use crate::basex::Dialect;
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::exec::{Engines, Request};
use crate::findings::Findings;
use crate::http;
use crate::output::{Memory, Sink};
use crate::plan::{PlanReport, Query};
use crate::scan::{self, DATABASE, Input, NEEDS_BASEX, Notes, Settings, Sightings};
use crate::telemetry::Record;
use crate::unpack::Rules;
use crate::xpath::ast::{Expr, Field};
use crate::xpath::split_prolog;
use printer::Printer;
use progress::Progress;

mod explanation;
mod inference;
mod on_basex;
mod printer;
mod progress;

/// `--each-document` puts the body of the query after this.
const ON_EACH_DOCUMENT: &str = "(/) ! (";

const EXAMPLES: &str = "Examples:
  pathfork scan '//MedlineCitation[.//DescriptorName = \"Humans\"]/PMID' pubmed/*.xml.gz
  pathfork scan //MedlineCitation pubmed/ --auto-columns -o citations.parquet
  pathfork scan //MedlineCitation pubmed/ --col pmid=PMID --type pmid=integer -o citations.parquet";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An XPath 3.1 expression
    xpath: String,
    #[command(flatten)]
    files: Files,
    /// Evaluate XPATH on each document alone, so that count(//a) gives one number for each
    #[arg(long)]
    each_document: bool,
    /// Say which engine would answer and how the input would be cut; read nothing, but to infer columns
    #[arg(long)]
    explain: bool,
    /// Print no reports and no advice on standard error
    #[arg(long)]
    quiet: bool,
    #[command(flatten)]
    fields: Common,
}

#[derive(Clone)]
struct Job {
    config: Config,
    request: Arc<Request>,
    is_quiet: bool,
    inputs: Vec<Arc<Input>>,
    rules: Rules,
    findings: Findings,
    strip_whitespace: bool,
    record: Arc<Record>,
    progress: Progress,
    has_hung_up: fn() -> bool,
}

pub fn run(mut args: Args) -> std::result::Result<(), BoxError> {
    args.fields.complete(&args.xpath)?;
    let scanning = thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || {
            let is_json = std::env::var("PATHFORK_LOG_FORMAT").as_deref() == Ok("json");
            scan(&args).map_err(|error| match (error.downcast::<Error>(), is_json) {
                (Ok(error), false) => worded(*error, &args),
                (Err(other), false) => other,
                (Ok(error), true) => as_json(*error),
                (Err(other), true) => as_json(Error::bad_request(other.to_string())),
            })
        });
    scanning?.join().map_err(|_| "the scan has crashed")?
}

fn as_json(error: Error) -> BoxError {
    json!(http::Problem::from(error)).to_string().into()
}

/// Words an error as `query` would.
fn worded(error: Error, args: &Args) -> BoxError {
    let text_of = |field: &str| match field.starts_with("columns") {
        true => args.fields.column_at(field),
        false => Some(&*args.xpath),
    };
    match serde_json::from_value::<Problem>(json!(http::Problem::from(error))) {
        Ok(problem) => problem.quoting(text_of).into(),
        Err(error) => error.into(),
    }
}

fn scan(args: &Args) -> std::result::Result<(), BoxError> {
    let mut config = Config::load(None, |name| std::env::var(name).ok(), toml::Table::new())?;
    // The user can interrupt a scan, so it has no time-out.
    config.timeout_ms = u64::from(u32::MAX) << 4;
    let mut members = json!(args.fields);
    (members["database"], members["xpath"]) = (DATABASE.into(), args.xpath.as_str().into());
    let fields = http::Fields::of(&members)?;
    let (format, wait) = (fields.format_or_default(), fields.wait());
    let given = Arc::new(fields.into_request(format, &config)?);
    let (mut request, (prolog, body)) = (given.clone(), split_prolog(&args.xpath));
    // Most queries mean the same on each document alone, and stream in smaller batches as they are.
    let is_wrapped =
        args.each_document && parse(&given).is_ok_and(|query| !scan::goes_by_document(&query));
    if is_wrapped {
        members["xpath"] = format!("{prolog}{ON_EACH_DOCUMENT}{body})").into();
        request = http::Fields::of(&members)?
            .into_request(format, &config)?
            .into();
    }
    let locate = |mut error: Error| {
        if let Some(at) = error
            .at
            .as_mut()
            .filter(|at| is_wrapped && at.field == Field::Xpath && at.offset > prolog.len())
        {
            at.offset = at
                .offset
                .saturating_sub(ON_EACH_DOCUMENT.len())
                .max(prolog.len());
        }
        given.locate(error)
    };
    let print = |report: String| has_reader(io::stdout().write_all(report.as_bytes())).map(drop);
    if args.explain && !request.auto_columns {
        return print(explanation::report(&request, &config, locate)?);
    }

    let rules = args.files.rules()?;
    let parts = args.files.parts(&rules)?;
    let inputs = inputs_of(parts.all, request.auto_columns);
    let passes = 1 + u64::from(request.auto_columns && !args.explain);
    let total_bytes = inputs.iter().map(|input| Some(input.size? * passes)).sum();
    let destination = (!args.explain)
        .then(|| args.fields.destination())
        .transpose()?;
    let mut job = Job {
        has_hung_up: match destination.as_ref().is_some_and(Destination::is_draft) {
            true => || false,
            false => printer::has_hung_up,
        },
        config,
        request,
        is_quiet: args.quiet,
        progress: Progress::start(total_bytes, args.quiet),
        inputs,
        rules,
        findings: parts.findings,
        strip_whitespace: args.files.strip_whitespace,
        record: Record::untraced(),
    };
    match job.infer_columns() {
        Err(error) if error.code == Code::Cancelled && (job.has_hung_up)() => return Ok(()),
        outcome => outcome
            .inspect_err(|_| job.progress.clear())
            .map_err(locate)?,
    }
    let Some(destination) = destination else {
        job.progress.clear();
        let plan = explanation::report(&job.request, &job.config, locate)?;
        return print(plan + &inferred(&job.request.columns, &job.request.notes));
    };
    job.print(destination, wait, &args.fields, locate)
}

/// A pipe is kept whole if it `is_read_twice`.
pub fn inputs_of(parts: Vec<parts::Part>, is_read_twice: bool) -> Vec<Arc<Input>> {
    let input = |part: parts::Part| {
        Arc::new(Input {
            name: part.name,
            location: part.location,
            role: part.role,
            may_hold_dtds: part.may_hold_dtds,
            path: part.path,
            size: part.size,
            is_read_twice,
            pipe: Default::default(),
        })
    };
    parts.into_iter().map(input).collect()
}

fn parse(request: &Request) -> Result<Expr> {
    request
        .text
        .parse(&request.scope)
        .map(|query| query.unsplit())
}

/// The releases write a few values differently, so the one that a service would run counts.
fn dialect(config: &Config) -> Dialect {
    backend::installed_basex(config).unwrap_or_else(Dialect::oldest)
}

impl Job {
    fn print(
        self,
        destination: Destination,
        wait: bool,
        fields: &Common,
        locate: impl Fn(Error) -> Error,
    ) -> std::result::Result<(), BoxError> {
        let (format, has_hung_up, is_quiet) =
            (self.request.shape.format, self.has_hung_up, self.is_quiet);
        let (request, record, progress) = (
            self.request.clone(),
            self.record.clone(),
            self.progress.clone(),
        );
        let (shape, memory) = (&request.shape, Memory::new(self.config.tabulation_bytes));
        let (chunks, printing) =
            Printer::start(shape.opening(), destination, wait, progress.clone())?;
        let mut sink = Sink::new(shape, &memory, chunks);
        record.set_database(DATABASE);
        let answered = self.answer(&mut sink).map_err(locate);
        let nulled = sink.nulled();
        record.set_nulled(nulled.clone());
        drop(sink);
        let printed = printing.join().map_err(|_| "the printer has crashed")?;
        progress.clear();
        let Some(printer) = printed? else {
            return Ok(());
        };
        record.set_output(printer.rows, printer.bytes);
        record.finish(answered.as_ref().err());
        match answered {
            Ok(notes) => {
                record.set_advice([request.notes.clone(), record.advice(), notes.remarks].concat());
                printer.finish(&format.closing(|| record.report().0))?;
                if !is_quiet {
                    report::note(notes.findings.all());
                    for remark in record.advice() {
                        client::note(format_args!("advice: {remark}"));
                    }
                    fields.notes(&nulled).iter().for_each(client::note);
                }
                Ok(())
            }
            Err(error) if error.code == Code::Cancelled && has_hung_up() => Ok(()),
            Err(error) => {
                printer.break_off(format.failing(&http::Problem::from(error.clone())));
                Err(error.into())
            }
        }
    }

    fn answer(self, sink: &mut Sink) -> Result<Notes> {
        let request = &self.request;
        let query = parse(request)?;
        let cause = match request.engines {
            Engines::Basex => None,
            engines => {
                let settings = self.settings(Sightings::new(
                    request.question(&Query::Auto(query.clone()))?,
                ));
                self.record.set_plan(PlanReport::native(&query).into());
                match scan::run(&query, request.row()?, &self.inputs, settings, sink) {
                    Err(error) if error.code == NEEDS_BASEX && engines == Engines::Native => {
                        return Err(Error {
                            code: Code::NotNative,
                            ..error
                        });
                    }
                    Err(error) if error.code == NEEDS_BASEX => Some(error.detail),
                    Err(error) if !request.has_cells() => {
                        return Err(advice::explain_habit(error, &query));
                    }
                    outcome => return outcome,
                }
            }
        };
        self.progress.clear();
        let because = cause.as_deref().unwrap_or("--engine says so");
        backend::check_installed(&self.config).map_err(|missing| {
            let detail = format!(
                "this scan needs BaseX, because {because}.\nBaseX cannot be started: {missing}"
            );
            Error::new(Code::BackendUnavailable, detail)
        })?;
        if cause.is_some() && !self.is_quiet {
            client::note(format_args!(
                "Loading the files into BaseX, because {because}."
            ));
        }
        sink.start_again();
        on_basex::answer(self, sink)
    }

    fn settings(&self, sightings: Sightings) -> Settings {
        let dialect = dialect(&self.config);
        let progress = self.progress.clone();
        Settings {
            dialect: dialect.for_native_engine(),
            style: dialect.style(self.strip_whitespace),
            rules: self.rules.clone(),
            findings: self.findings.clone(),
            cores: match self.config.workers {
                0 => thread::available_parallelism().map_or(1, usize::from),
                workers => workers,
            },
            memory_bytes: self.config.native_bytes,
            stack_bytes: STACK_BYTES,
            on_read: Box::new(move |bytes| progress.read(bytes)),
            has_hung_up: self.has_hung_up,
            sightings,
        }
    }
}
