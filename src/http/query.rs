//! `/v1/query`: from a request to a running query.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::http::{HeaderMap, Method};
use axum::response::{IntoResponse, Response};

use super::access::Grant;
use super::answer::Answer;
use super::fields::Fields;
use super::format::Format;
use super::problem::Problem;
use super::{App, AppState};
use crate::config::Right;
use crate::error::{Error, Result};

/// Run a query given as URL parameters
#[utoipa::path(get, path = "/v1/query", tag = "queries", params(Fields), responses(
    (status = 200, description = "The items, in order. After a late failure, `raw`, `xml` and `csv` break off without a final chunk, and the JSON formats end with `error`.",
        headers(("X-Query-Id" = String, description = "The id for `/v1/queries/{id}`"),
            ("X-Query-Hint" = String, description = "Advice on an answer that found nothing, percent-encoded beyond ASCII")),
        content((String = "text/plain"), (String = "application/xml"), (String = "text/csv"),
            (String = "application/x-ndjson"), (Object = "application/json"))),
    (status = "default", description = "A failure before the first byte", body = Problem, content_type = "application/problem+json")))]
pub async fn get_query(app: AppState, request: Request) -> Response {
    run(app.0, request).await
}

/// Run a query given as JSON
#[utoipa::path(post, path = "/v1/query", tag = "queries", request_body = Fields, responses(
    (status = 200, description = "As for GET",
        headers(("X-Query-Id" = String, description = "The id for `/v1/queries/{id}`"),
            ("X-Query-Hint" = String, description = "Advice on an answer that found nothing, percent-encoded beyond ASCII")),
        content((String = "text/plain"), (String = "application/xml"), (String = "text/csv"),
            (String = "application/x-ndjson"), (Object = "application/json"))),
    (status = "default", description = "A failure before the first byte", body = Problem, content_type = "application/problem+json")))]
pub async fn post_query(app: AppState, request: Request) -> Response {
    run(app.0, request).await
}

async fn run(app: Arc<App>, request: Request) -> Response {
    let answer = Answer::begin(app.clone());
    let id = [("x-query-id", answer.id().to_owned())];
    let response = match read(&app, request).await {
        Ok((request, format)) => answer.stream(request, format).await,
        Err(error) => answer.refuse(error),
    };
    (id, response).into_response()
}

pub async fn read(app: &App, request: Request) -> Result<(crate::exec::Request, Format)> {
    app.check_not_stopping()?;
    let (head, body) = request.into_parts();
    let config = &app.engine.config;
    let parameters = head.uri.query().unwrap_or_default();
    let fields = if head.method != Method::POST {
        Fields::from_url(parameters.as_bytes())?
    } else if parameters.is_empty() {
        fields_of_body(&head.headers, &super::body::whole(body, config).await?)?
    } else {
        return Err(Error::bad_request(
            "POST takes its fields in the body, and none in the URL",
        ));
    };
    let accept = head
        .headers
        .get(ACCEPT)
        .and_then(|value| value.to_str().ok());
    let format = fields.format(accept);
    let request = fields.into_request(format, config)?;
    let grant = head
        .extensions
        .get::<Grant>()
        .ok_or_else(|| Error::internal("admit the request", "it has no grant"))?;
    grant.require(Right::Query, request.database.as_str())?;
    Ok((request, format))
}

/// `curl -d` calls everything a form, so the content decides.
fn fields_of_body(headers: &HeaderMap, body: &[u8]) -> Result<Fields> {
    let media_type = headers
        .get(CONTENT_TYPE)
        .map_or(&b""[..], |value| value.as_bytes());
    let is_form = media_type.starts_with(b"application/x-www-form-urlencoded")
        && !body.trim_ascii_start().starts_with(b"{");
    match is_form {
        true => Fields::from_url(body),
        false => Fields::from_json(body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body)),
    }
}
