//! `/v1/query`: from a request to a running query.

use std::sync::Arc;

use axum::Extension;
use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::header::{ACCEPT, ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, Method, Version};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use serde_json::Value;

use super::answer::{Answer, Delivery};
use super::answer_file::AnswerSpace;
use super::compression::Coding;
use super::fields::{self, Fields};
use super::negotiation::Preferences;
use super::parameters;
use crate::config::Right;
use crate::error::{Code, Error, Result};
use crate::http::access::Grant;
use crate::http::{App, AppState};
use crate::telemetry::{Record, TraceParent};

/// The history keeps the fields of a request up to this long.
const KEPT_REQUEST_BYTES: usize = 16 << 10;

type Space = Extension<Arc<AnswerSpace>>;

/// Run a query given as URL parameters
///
/// `HEAD` checks and plans the query, and does not run it.
#[utoipa::path(get, path = "/v1/query", tag = "queries", params(Fields))]
pub async fn get_query(app: AppState, space: Space, request: Request) -> Response {
    let vary = match app.engine.config.compress_answers {
        true => "accept, accept-encoding",
        false => "accept",
    };
    let response = match *request.method() {
        Method::HEAD => check(&app, request).await.into_response(),
        _ => run(app.0, space.0, request).await,
    };
    ([(VARY, vary)], response).into_response()
}

/// Run a query given as JSON
#[utoipa::path(post, path = "/v1/query", tag = "queries", request_body = Fields)]
pub async fn post_query(app: AppState, space: Space, request: Request) -> Response {
    get_query(app, space, request).await
}

/// Answers `HEAD` with the status and headers, as far as they are known without running the query.
async fn check(app: &App, request: Request) -> Result<Response> {
    let parsed = read(app, request).await?;
    let request = match parsed.request.auto_columns {
        true => parsed.request.for_survey(),
        false => parsed.request,
    };
    app.engine.explain(&Arc::new(request)).await?;
    // An empty body would claim that the answer's length is 0.
    let of_unknown_length = Body::from_stream(stream::empty::<Result<Bytes>>());
    Ok(parsed.delivery.respond(of_unknown_length))
}

async fn run(app: Arc<App>, space: Arc<AnswerSpace>, request: Request) -> Response {
    let headers = request.headers();
    let header = |name: &str| headers.get(name)?.to_str().ok();
    let parent = TraceParent {
        traceparent: header("traceparent"),
        tracestate: header("tracestate"),
    };
    let answer = Answer::begin(app.clone(), &parent);
    let record = answer.record.clone();
    let response = match read(&app, request).await {
        Ok(Parsed {
            request,
            delivery,
            fields,
        }) => {
            record.set_fields(fields);
            answer.send(request, delivery, space).await
        }
        Err(error) => {
            let refusal = answer.refuse(error);
            drop(answer);
            refusal
        }
    };
    let headers = [
        ("x-query-id", record.id.clone()),
        ("server-timing", server_timing(&record)),
    ];
    (headers, response).into_response()
}

/// Formats the phases so far for `Server-Timing`. `total` ends with the start of the response.
fn server_timing(record: &Record) -> String {
    let timings = record.timings();
    let phases = timings.phases().chain([("total", timings.total)]);
    let entries: Vec<String> = phases
        .map(|(name, millis)| format!("{name};dur={millis:.3}"))
        .collect();
    entries.join(", ")
}

pub struct Parsed {
    pub request: crate::exec::Request,
    delivery: Delivery,
    /// The request's fields as JSON, unless they are too long for the history to keep.
    fields: Option<Value>,
}

pub async fn read(app: &App, request: Request) -> Result<Parsed> {
    app.check_not_stopping()?;
    let (head, body) = request.into_parts();
    let config = &app.engine.config;
    let parameters = head.uri.query().unwrap_or_default();
    let (members, length) = if head.method != Method::POST {
        (
            parameters::from_url(parameters.as_bytes())?,
            parameters.len(),
        )
    } else if parameters.is_empty() {
        check_not_encoded(&head.headers)?;
        let body = crate::http::body::whole(body, config).await?;
        (fields_of_body(&head.headers, &body)?, body.len())
    } else {
        return Err(Error::bad_request(
            "POST takes its fields in the body, and none in the URL",
        ));
    };
    let fields = Fields::of(&members)?;
    let codings = || Preferences::of(&head.headers, ACCEPT_ENCODING);
    let delivery = Delivery {
        format: fields.format(&Preferences::of(&head.headers, ACCEPT)),
        coding: config
            .compress_answers
            .then(codings)
            .as_ref()
            .and_then(Coding::accepted),
        // HTTP/1.0 has no final chunk, so a late failure would look like the end.
        wait: fields.wait() || head.version < Version::HTTP_11,
    };
    let request = fields.into_request(delivery.format, config)?;
    let grant = head
        .extensions
        .get::<Grant>()
        .ok_or_else(|| Error::internal("admit the request", "it has no grant"))?;
    grant.require(Right::Query, request.database.as_str())?;
    let fields = (length <= KEPT_REQUEST_BYTES).then_some(members);
    Ok(Parsed {
        request,
        delivery,
        fields,
    })
}

fn check_not_encoded(headers: &HeaderMap) -> Result<()> {
    let lines = headers.get_all(CONTENT_ENCODING).into_iter();
    let mut codings = lines
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b','))
        .map(<[u8]>::trim_ascii);
    match codings.find(|coding| !coding.is_empty() && !coding.eq_ignore_ascii_case(b"identity")) {
        None => Ok(()),
        Some(coding) => {
            let coding = String::from_utf8_lossy(coding);
            let detail =
                format!("a query's body takes no Content-Encoding, and this has '{coding}'");
            Err(Error::new(Code::UnsupportedEncoding, detail))
        }
    }
}

/// Reads a body as a form or as JSON. `curl -d` calls everything a form, so the content decides.
fn fields_of_body(headers: &HeaderMap, body: &[u8]) -> Result<Value> {
    let media_type = headers
        .get(CONTENT_TYPE)
        .map_or(&b""[..], |value| value.as_bytes());
    let is_form = media_type.starts_with(b"application/x-www-form-urlencoded")
        && !body.trim_ascii_start().starts_with(b"{");
    match is_form {
        true => parameters::from_url(body),
        false => fields::from_json(body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body)),
    }
}
