//! `/v1/query`: from a request to a running query.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::http::{HeaderMap, Method};
use axum::response::{IntoResponse, Response};
use serde_json::Value;

use super::access::Grant;
use super::answer::Answer;
use super::fields::{self, Fields};
use super::format::Format;
use super::{App, AppState};
use crate::config::Right;
use crate::error::{Error, Result};
use crate::telemetry::{Record, TraceParent};

/// The history keeps the fields of a request up to this long.
const KEPT_REQUEST_BYTES: usize = 16 << 10;

/// Run a query given as URL parameters
#[utoipa::path(get, path = "/v1/query", tag = "queries", params(Fields))]
pub async fn get_query(app: AppState, request: Request) -> Response {
    run(app.0, request).await
}

/// Run a query given as JSON
#[utoipa::path(post, path = "/v1/query", tag = "queries", request_body = Fields)]
pub async fn post_query(app: AppState, request: Request) -> Response {
    run(app.0, request).await
}

async fn run(app: Arc<App>, request: Request) -> Response {
    let headers = request.headers();
    let header = |name: &str| headers.get(name)?.to_str().ok();
    let parent = TraceParent {
        traceparent: header("traceparent"),
        tracestate: header("tracestate"),
    };
    let answer = Answer::begin(app.clone(), &parent);
    let record = answer.record.clone();
    let response = match read(&app, request).await {
        Ok(Asked {
            request,
            format,
            fields,
        }) => {
            record.set_fields(fields);
            answer.stream(request, format).await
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

/// The phases so far. `total` ends with the start of the response.
fn server_timing(record: &Record) -> String {
    let timings = record.timings();
    let phases = timings.phases().chain([("total", timings.total)]);
    let entries: Vec<String> = phases
        .map(|(name, millis)| format!("{name};dur={millis:.3}"))
        .collect();
    entries.join(", ")
}

pub struct Asked {
    pub request: crate::exec::Request,
    format: Format,
    /// As JSON, unless they are too long to keep.
    fields: Option<Value>,
}

pub async fn read(app: &App, request: Request) -> Result<Asked> {
    app.check_not_stopping()?;
    let (head, body) = request.into_parts();
    let config = &app.engine.config;
    let parameters = head.uri.query().unwrap_or_default();
    let (members, length) = if head.method != Method::POST {
        (fields::from_url(parameters.as_bytes())?, parameters.len())
    } else if parameters.is_empty() {
        let body = super::body::whole(body, config).await?;
        (fields_of_body(&head.headers, &body)?, body.len())
    } else {
        return Err(Error::bad_request(
            "POST takes its fields in the body, and none in the URL",
        ));
    };
    let accept = head
        .headers
        .get(ACCEPT)
        .and_then(|value| value.to_str().ok());
    let fields = Fields::of(&members)?;
    let format = fields.format(accept);
    let request = fields.into_request(format, config)?;
    let grant = head
        .extensions
        .get::<Grant>()
        .ok_or_else(|| Error::internal("admit the request", "it has no grant"))?;
    grant.require(Right::Query, request.database.as_str())?;
    let fields = (length <= KEPT_REQUEST_BYTES).then_some(members);
    Ok(Asked {
        request,
        format,
        fields,
    })
}

/// `curl -d` calls everything a form, so the content decides.
fn fields_of_body(headers: &HeaderMap, body: &[u8]) -> Result<Value> {
    let media_type = headers
        .get(CONTENT_TYPE)
        .map_or(&b""[..], |value| value.as_bytes());
    let is_form = media_type.starts_with(b"application/x-www-form-urlencoded")
        && !body.trim_ascii_start().starts_with(b"{");
    match is_form {
        true => fields::from_url(body),
        false => fields::from_json(body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body)),
    }
}
