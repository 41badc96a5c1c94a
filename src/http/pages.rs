//! The dashboard and the rendered specification, from files inside the binary.

use std::borrow::Cow;
use std::sync::Arc;

use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

use super::Segment;
use crate::error::{Error, Result};

static FILES: Dir<'static> = include_dir!("$CARGO_MANIFEST_DIR/dashboard/public");

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";
/// Swagger UI renders Markdown through `innerHTML`, so only the dashboard can forbid that.
const TEXT_ONLY: &str = "; require-trusted-types-for 'script'";

/// The dashboard
#[utoipa::path(get, path = "/", tag = "service",
    responses((status = 200, description = "A page", body = String, content_type = "text/html")))]
pub async fn get_dashboard() -> Result<Response> {
    file("index.html")
}

/// This specification, rendered
#[utoipa::path(get, path = "/docs", tag = "service",
    responses((status = 200, description = "A page", body = String, content_type = "text/html")))]
pub async fn get_docs() -> Result<Response> {
    file("docs.html")
}

pub async fn get_asset(Segment(path): Segment) -> Result<Response> {
    file(&path)
}

fn content(path: &str) -> Option<Cow<'static, [u8]>> {
    match path {
        "swagger-ui.css" | "swagger-ui-bundle.js" => {
            let found = utoipa_swagger_ui::serve(path, Arc::default());
            Some(found.ok()??.bytes)
        }
        _ => Some(FILES.get_file(path)?.contents().into()),
    }
}

fn file(path: &str) -> Result<Response> {
    let content = content(path).ok_or_else(Error::no_route)?;
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    };
    let policy = [POLICY, if path == "docs.html" { "" } else { TEXT_ONLY }].concat();
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, &policy),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "same-origin"),
        // Modules of two releases must never be mixed.
        (CACHE_CONTROL, "no-cache"),
    ];
    Ok((headers, content).into_response())
}
