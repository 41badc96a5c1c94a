//! `pathfork query`: runs a query on a running service and prints the answer.
//!
//! `query/fields.rs` turns the flags into a request. The answer goes to `query/destination.rs` as
//! it arrives, and `query/tail.rs` keeps its end to find a late error. `query/summary.rs` makes the
//! report for `--timings`, and `query/explanation.rs` the one for `--explain`.

use std::io::Write;
use std::time::Duration;

use reqwest::{Method, Response};

use super::client::{self, BoxError, Client, Problem, ServiceArgs};
use destination::{Destination, has_reader};
use explanation::Explanation;
use fields::Fields;
use summary::Summary;
use tail::Tail;

pub mod destination;
pub mod explanation;
pub mod fields;
mod summary;
mod tail;

/// The service may record how a query ended a moment after its last byte.
const SUMMARY_RETRIES: u32 = 20;
const SUMMARY_PAUSE: Duration = Duration::from_millis(25);
const SUMMARY_TIMEOUT: Duration = Duration::from_secs(5);

const EXAMPLES: &str = "Examples:
  pathfork query pubmed '//MedlineCitation[DateCreated/Year = 2015]/PMID' --limit 10
  pathfork query pubmed //Journal/Title --value-counts --limit 10
  pathfork query pubmed //MedlineCitation --col pmid=PMID --type pmid=integer -o citations.parquet";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    fields: Fields,
    /// Print the plan, the phases and each worker's tasks to standard error
    #[arg(long)]
    timings: bool,
    /// Print the plan and its XQuery instead of running it
    #[arg(long, conflicts_with_all = ["timings", "output"])]
    explain: bool,
    #[command(flatten)]
    service: ServiceArgs,
}

/// How the body of an answer ended.
enum Ending {
    Complete,
    Failed(Problem),
    Cut(reqwest::Error),
    ReaderLeft,
}

pub async fn run(mut args: Args) -> Result<(), BoxError> {
    args.fields.complete()?;
    query(&args)
        .await
        .map_err(|error| match error.downcast::<Problem>() {
            Ok(problem) => problem.quoting(|field| args.fields.text_of(field)).into(),
            Err(other) => other,
        })
}

async fn query(args: &Args) -> Result<(), BoxError> {
    let client = Client::new(&args.service)?;
    if args.explain {
        let request = client
            .request(Method::POST, &["explain"])
            .json(&args.fields);
        let explanation: Explanation = client.fetch(request).await?;
        return client::print(explanation.report().as_bytes()).map(drop);
    }
    let mut destination = args.fields.common.destination()?;
    let is_draft = destination.is_draft();
    let request = client.request(Method::POST, &["query"]).json(&args.fields);
    let response = client.send(request).await?;
    let id = header(&response, "x-query-id")
        .ok_or("the answer has no X-Query-Id header; does --url point at pathfork?")?
        .to_owned();

    let cut = match print_body(response, &mut destination).await? {
        Ending::Complete => None,
        Ending::Cut(error) => Some(client::root_cause(&error)),
        Ending::Failed(problem) => return Err(incomplete(problem, is_draft)),
        Ending::ReaderLeft => return Ok(()),
    };
    let mut notes = args.fields.common.notes(&Default::default());
    match fetch_summary(&client, &id).await {
        Ok(summary) => {
            if args.timings {
                client::note(summary.report());
            }
            for remark in &summary.hints {
                client::note(format_args!("advice: {remark}"));
            }
            notes = args.fields.common.notes(&summary.nulled);
            if let Some(problem) = summary.error {
                return Err(incomplete(problem, is_draft));
            }
            if matches!(summary.state.as_str(), "failed" | "cancelled") {
                return Err(format!("the answer is incomplete (query {})", summary.state).into());
            }
        }
        Err(error) if args.timings => client::note(format_args!("no timings: {error}")),
        // The body alone tells whether the answer is whole.
        Err(_) => {}
    }
    match cut {
        Some(cause) => Err(format!("the answer is incomplete: it was cut off ({cause})").into()),
        None => destination
            .keep()
            .map(|()| notes.iter().for_each(client::note)),
    }
}

fn incomplete(problem: Problem, is_draft: bool) -> BoxError {
    if !is_draft {
        client::note("The query failed after its answer began, so the answer is incomplete.");
    }
    problem.into()
}

async fn print_body(mut response: Response, out: &mut Destination) -> Result<Ending, BoxError> {
    let is_json = header(&response, "content-type").is_some_and(|kind| kind.ends_with("json"));
    let mut tail = Tail::default();
    loop {
        let chunk = match response.chunk().await {
            Ok(Some(chunk)) => chunk,
            Ok(None) => return Ok(tail.problem().map_or(Ending::Complete, Ending::Failed)),
            Err(error) => return Ok(Ending::Cut(error)),
        };
        if !has_reader(out.write_all(&chunk))? {
            return Ok(Ending::ReaderLeft);
        }
        if is_json {
            tail.push(&chunk);
        }
    }
}

async fn fetch_summary(client: &Client, id: &str) -> Result<Summary, BoxError> {
    let mut retries = 0;
    loop {
        let request = client.request(Method::GET, &["queries", id]);
        let summary: Summary = client.fetch(request.timeout(SUMMARY_TIMEOUT)).await?;
        if summary.state != "running" || retries == SUMMARY_RETRIES {
            return Ok(summary);
        }
        retries += 1;
        tokio::time::sleep(SUMMARY_PAUSE).await;
    }
}

fn header<'a>(response: &'a Response, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}
