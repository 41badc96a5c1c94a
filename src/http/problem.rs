//! Errors as RFC 9457 problem documents.

use axum::Json;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Code, Error};

#[derive(Serialize, ToSchema)]
pub struct Problem {
    #[serde(rename = "type")]
    kind: &'static str,
    title: &'static str,
    status: u16,
    code: Code,
    /// What went wrong, for a person.
    detail: String,
    /// The W3C code of an XPath error, such as `XPST0003`.
    #[serde(skip_serializing_if = "Option::is_none")]
    xpath_code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<crate::error::Place>,
    /// For an XPath 1.0 habit: the query, with the meaning that it has there.
    #[serde(skip_serializing_if = "Option::is_none")]
    rewrite: Option<String>,
}

pub fn status_of(code: Code) -> StatusCode {
    match code {
        Code::BadRequest
        | Code::InvalidXpath
        | Code::ForbiddenXpath
        | Code::XpathError
        | Code::InvalidCell
        | Code::NotNative
        | Code::DamagedArchive
        | Code::MalformedXml => StatusCode::BAD_REQUEST,
        Code::DatabaseNotFound
        | Code::DocumentNotFound
        | Code::QueryNotFound
        | Code::LoadNotFound
        | Code::RouteNotFound => StatusCode::NOT_FOUND,
        Code::Unauthorized => StatusCode::UNAUTHORIZED,
        Code::Forbidden => StatusCode::FORBIDDEN,
        Code::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        Code::DatabaseChanged
        | Code::DocumentExists
        | Code::NeedsBasex
        | Code::NotWritable
        | Code::Cancelled => StatusCode::CONFLICT,
        Code::LimitExceeded => StatusCode::PAYLOAD_TOO_LARGE,
        Code::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
        Code::UnsupportedEncoding => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        Code::Internal | Code::DamagedSegment => StatusCode::INTERNAL_SERVER_ERROR,
        Code::BackendError | Code::AnswerDiverged => StatusCode::BAD_GATEWAY,
        Code::Overloaded | Code::BackendUnavailable => StatusCode::SERVICE_UNAVAILABLE,
        Code::DiskFull => StatusCode::INSUFFICIENT_STORAGE,
        Code::Timeout => StatusCode::GATEWAY_TIMEOUT,
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = status_of(error.code);
        Self {
            kind: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: error.code,
            detail: error.detail,
            xpath_code: error.xpath_code.map(String::from),
            rewrite: error.rewrite.map(String::from),
            position: error.place.map(|place| *place),
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = status_of(self.code);
        let media_type = [(CONTENT_TYPE, "application/problem+json")];
        let mut response = (status, media_type, Json(Problem::from(self))).into_response();
        if status == StatusCode::SERVICE_UNAVAILABLE {
            let soon = HeaderValue::from_static("1");
            response.headers_mut().insert(RETRY_AFTER, soon);
        }
        if status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
