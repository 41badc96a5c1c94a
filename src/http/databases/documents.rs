//! Reads one document of a database, and removes documents.

use std::io;

use axum::body::Body;
use axum::extract::{FromRequestParts, Path, Request};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream;
use serde::Deserialize;
use utoipa::ToSchema;

use super::conditions;
use crate::catalog::Name;
use crate::config::{CopyMode, Right};
use crate::error::{Code, Error, Result};
use crate::http::querying::parameters::decode_parameters;
use crate::http::{AppState, Granted, Segment, body, upload};

const PIECE_BYTES: usize = 256 << 10;

/// A database and a document, whose name may take several segments of the path.
pub struct Named {
    database: String,
    document: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Removal {
    /// Their names.
    #[schema(min_items = 1)]
    documents: Vec<String>,
}

impl<S: Send + Sync> FromRequestParts<S> for Named {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let path = Path::<Vec<String>>::from_request_parts(parts, state).await;
        let Path(segments) = path.map_err(|rejection| Error::bad_request(rejection.body_text()))?;
        let (database, rest) = segments.split_first().ok_or_else(Error::no_route)?;
        Ok(Self {
            database: database.clone(),
            document: rest.join("/"),
        })
    }
}

/// Read a document
///
/// These are the bytes that a query gives for its document node.
#[utoipa::path(get, path = "/v1/databases/{name}/documents/{document}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]{1,64}$", description = "The database"),
        ("document" = String, Path, description = "Its name, as the list of documents has it")), responses(
    (status = 200, description = "The document", body = String, content_type = "application/xml", headers(("ETag" = String, description = "Names the database's version")))))]
pub async fn get_document(app: AppState, grant: Granted, named: Named) -> Result<Response> {
    grant.require(Right::Query, &named.database)?;
    let name = Name::new(&named.database)?;
    let (version, snapshot) = app
        .contents
        .in_time(app.engine.catalog.snapshot(&name))
        .await?;
    let checked = snapshot.clone();
    let check = move || {
        let name = checked.stored_name(&named.document);
        let damaged =
            |cause: io::Error| Error::new(Code::DamagedSegment, cause.to_string()).about(&name);
        let length = checked.find(&name)?.checked_text().map_err(damaged)?.len();
        Result::Ok((name, length))
    };
    let (name, length) = tokio::task::spawn_blocking(check).await??;
    let pieces = stream::try_unfold(0, move |start: usize| {
        let (snapshot, name) = (snapshot.clone(), name.clone());
        let end = length.min(start + PIECE_BYTES);
        let read = move || {
            snapshot.require_unchanged()?;
            let piece = snapshot.find(&name)?.text().get(start..end);
            let piece = piece.filter(|piece| !piece.is_empty());
            Result::Ok(piece.map(|piece| (Bytes::copy_from_slice(piece), end)))
        };
        async { tokio::task::spawn_blocking(read).await? }
    });
    let headers = [
        (CONTENT_TYPE, "application/xml; charset=utf-8"),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // A browser would run the scripts of an XHTML or SVG document as this origin's own.
        (CONTENT_SECURITY_POLICY, "default-src 'none'; sandbox"),
    ];
    let facts = [(ETAG, version.etag()), (CONTENT_LENGTH, length.to_string())];
    Ok((headers, facts, Body::from_stream(pieces)).into_response())
}

/// Remove a document
#[utoipa::path(delete, path = "/v1/databases/{name}/documents/{document}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]{1,64}$", description = "The database"),
        ("document" = String, Path, description = "Its name, as the list of documents has it"),
        ("basex" = Option<CopyMode>, Query, nullable = false, description = "When BaseX gets its copy. The database keeps this until a change names another"),
        ("If-Match" = Option<String>, Header, nullable = false, description = "`*`, or `ETag`s of which the database must have one")), responses(
    (status = 204, description = "Removed", headers(("ETag" = String, description = "Names the new version")))))]
pub async fn delete_document(
    app: AppState,
    grant: Granted,
    named: Named,
    request: Request,
) -> Result<Response> {
    grant.require(Right::Manage, &named.database)?;
    let (head, _) = request.into_parts();
    remove(
        app,
        &named.database,
        vec![named.document],
        (&head.headers, head.uri.query()),
    )
    .await
}

/// Remove several documents
///
/// All are removed in one change. If the database lacks one of them, none is.
#[utoipa::path(delete, path = "/v1/databases/{name}/documents", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]{1,64}$", description = "The database"),
        ("basex" = Option<CopyMode>, Query, nullable = false, description = "When BaseX gets its copy. The database keeps this until a change names another"),
        ("If-Match" = Option<String>, Header, nullable = false, description = "`*`, or `ETag`s of which the database must have one")),
    request_body = Removal, responses(
    (status = 204, description = "Removed", headers(("ETag" = String, description = "Names the new version")))))]
pub async fn delete_documents(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    request: Request,
) -> Result<Response> {
    grant.require(Right::Manage, &name)?;
    let (head, content) = request.into_parts();
    let json = body::whole(content, &app.engine.config).await?;
    let removal = serde_json::from_slice::<Removal>(&json).ok();
    let documents = removal
        .map(|own| own.documents)
        .filter(|all| !all.is_empty());
    let refusal = || Error::bad_request(r#"the body must be as {"documents": ["a.xml", "b.xml"]}"#);
    remove(
        app,
        &name,
        documents.ok_or_else(refusal)?,
        (&head.headers, head.uri.query()),
    )
    .await
}

async fn remove(
    app: AppState,
    database: &str,
    documents: Vec<String>,
    (headers, parameters): (&HeaderMap, Option<&str>),
) -> Result<Response> {
    app.check_not_stopping()?;
    let (name, precondition, mut basex) = (Name::new(database)?, conditions::read(headers)?, None);
    for (key, value) in decode_parameters(parameters.unwrap_or_default().as_bytes())? {
        if key != "basex" {
            return Err(Error::bad_request(format!(
                "unknown parameter `{key}`, expected `basex`"
            )));
        }
        basex = Some(upload::copy_mode(&value)?);
    }
    // This task goes on if the client hangs up, so it is the one to log the outcome.
    let remove = async move {
        let (catalog, database) = (&app.engine.catalog, name.as_str());
        let removed = catalog
            .remove_documents(&name, (documents, basex), &precondition, &app.loads)
            .await;
        match &removed {
            Ok(own) => tracing::info!(
                database,
                documents = own.report.removed_documents,
                "removed"
            ),
            Err(error) => tracing::info!(database, error = error.detail, "removal failed"),
        }
        removed
    };
    let etag = tokio::spawn(remove).await??.version.etag();
    Ok((StatusCode::NO_CONTENT, [(ETAG, etag)]).into_response())
}
