//! A database's paths and documents, in pages.

use std::sync::Arc;

use axum::Json;
use axum::extract::RawQuery;
use axum::http::header::{CACHE_CONTROL, ETAG};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::querying::parameters::decode_parameters;
use super::{AppState, Granted, Segment};
use crate::catalog::{Document, ListedPath, Name, Version};
use crate::config::Right;
use crate::error::{Error, Result};

const DEFAULT_LIMIT: u64 = 1000;
const MAX_LIMIT: u64 = 10_000;

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Window {
    /// How many entries to skip.
    #[param(required = false, default = 0)]
    offset: u64,
    /// The most entries to give. A limit above 10000 is cut to that.
    #[param(required = false, default = 1000)]
    limit: u64,
}

#[derive(Serialize, ToSchema)]
pub struct PathPage {
    /// The paths of all pages.
    total: u64,
    offset: u64,
    /// A parent comes before its attributes, and those before its children. A page of very long
    /// paths can have fewer than `limit`.
    paths: Vec<ListedPath>,
    /// Whether the pages have every path of the database, with its whole count.
    complete: bool,
    /// If they do not: what is missing, for a person.
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct DocumentPage {
    /// The documents of all pages.
    total: u64,
    offset: u64,
    /// In document order.
    documents: Vec<Document>,
}

impl Window {
    fn read(parameters: Option<String>) -> Result<Self> {
        let (mut offset, mut limit) = (0, DEFAULT_LIMIT);
        for (key, value) in decode_parameters(parameters.unwrap_or_default().as_bytes())? {
            let number = match &*key {
                "offset" => &mut offset,
                "limit" => &mut limit,
                _ => {
                    let detail = format!("unknown parameter `{key}`, expected `offset` or `limit`");
                    return Err(Error::bad_request(detail));
                }
            };
            let refusal = || Error::bad_request(format!("{key} must be a whole number from 0"));
            // The specification has these as int64.
            let signed: Option<i64> = value.parse().ok();
            *number = (signed.and_then(|n| n.try_into().ok())).ok_or_else(refusal)?;
        }
        let limit = limit.min(MAX_LIMIT);
        Ok(Self { offset, limit })
    }
}

async fn version_of(app: &AppState, grant: &Granted, name: &str) -> Result<Arc<Version>> {
    grant
        .require(Right::Query, name)
        .or_else(|_| grant.require(Right::Manage, name))?;
    app.engine.catalog.latest(&Name::new(name)?).await
}

/// The `ETag` lets a client see that all its pages are of one version.
fn respond(version: &Version, page: impl Serialize) -> Response {
    let headers = [(ETAG, version.etag())];
    (headers, [(CACHE_CONTROL, "no-store")], Json(page)).into_response()
}

/// List a database's paths
///
/// These are the distinct paths of its elements and attributes. The first request for a version
/// reads all its nodes.
#[utoipa::path(get, path = "/v1/databases/{name}/paths", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "The database"), Window), responses(
    (status = 200, description = "One page", body = PathPage, headers(("ETag" = String, description = "Names this version")))))]
pub async fn list_paths(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    RawQuery(parameters): RawQuery,
) -> Result<Response> {
    let Window { offset, limit } = Window::read(parameters)?;
    let mut version = version_of(&app, &grant, &name).await?;
    while version.collection().is_none() && !version.has_copy() {
        let improved = app
            .engine
            .catalog
            .improved(&version, "there is no node table to list paths from");
        version = app.contents.in_time(improved).await?;
    }
    let outline = app.contents.outline(&version).await?;
    let write = move || {
        let mut paths = outline.page(offset, limit);
        // A token that may only manage a database must not read its values.
        if !grant.allows(Right::Query, &name) {
            paths
                .iter_mut()
                .for_each(|path| (path.sample, path.padded_sample) = (None, None));
        }
        let page = PathPage {
            total: outline.total(),
            offset,
            paths,
            complete: outline.shortfall.is_none(),
            note: outline.shortfall.clone(),
        };
        respond(&version, page)
    };
    Ok(tokio::task::spawn_blocking(write).await?)
}

/// List a database's documents
#[utoipa::path(get, path = "/v1/databases/{name}/documents", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "The database"), Window), responses(
    (status = 200, description = "One page", body = DocumentPage, headers(("ETag" = String, description = "Names this version")))))]
pub async fn list_documents(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    RawQuery(parameters): RawQuery,
) -> Result<Response> {
    let Window { offset, limit } = Window::read(parameters)?;
    let mut version = version_of(&app, &grant, &name).await?;
    if version.owned().is_some() {
        let name = Name::new(&name)?;
        version = app
            .contents
            .in_time(app.engine.catalog.snapshot(&name))
            .await?
            .0;
    }
    let page = DocumentPage {
        total: version.info.documents,
        offset,
        documents: app.contents.documents(&version, offset, limit).await?,
    };
    Ok(respond(&version, page))
}
