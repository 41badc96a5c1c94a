//! `/v1/databases`: list, describe, load, cancel a load, and drop.

mod conditions;
pub mod documents;
mod loaded;

use axum::Json;
use axum::extract::Request;
use axum::http::header::{CACHE_CONTROL, ETAG};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::description::Database;
use super::{AppState, Granted, Segment, upload};
use crate::catalog::{Cancellation, Name};
use crate::config::{CopyMode, Right};
use crate::error::{Code, Error, Result};
use loaded::LoadedDatabase;

/// With this header a client names its load, so that it can cancel that one and no other.
pub const LOAD_ID_HEADER: &str = "pathfork-load-id";

fn load_id(headers: &HeaderMap) -> Option<String> {
    let id = headers.get(LOAD_ID_HEADER)?;
    Some(String::from_utf8_lossy(id.as_bytes()).into_owned())
}

#[derive(Serialize, ToSchema)]
pub struct DatabaseList {
    databases: Vec<Database>,
}

/// List the databases
#[utoipa::path(get, path = "/v1/databases", tag = "databases", responses(
    (status = 200, description = "Sorted by name", body = DatabaseList)))]
pub async fn list_databases(app: AppState, grant: Granted) -> Result<Json<DatabaseList>> {
    let versions = app.engine.catalog.list().await?;
    let databases = versions
        .iter()
        .filter(|version| grant.sees(&version.info.name))
        .map(|version| Database::of(version))
        .collect();
    Ok(Json(DatabaseList { databases }))
}

/// Describe a database
#[utoipa::path(get, path = "/v1/databases/{name}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "Must not begin with `tmp_`. Only a stock server's may have dots")), responses(
    (status = 200, description = "The database", body = Database, headers(("ETag" = String, description = "Names this version")))))]
pub async fn get_database(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
) -> Result<Response> {
    grant
        .require(Right::Query, &name)
        .or_else(|_| grant.require(Right::Manage, &name))?;
    let loading = app.loads.of(&name);
    let (mut database, etag) = match app.engine.catalog.latest(&Name::new(&name)?).await {
        Ok(version) => (Database::of(&version), Some([(ETAG, version.etag())])),
        Err(error) if error.code == Code::DatabaseNotFound && loading.is_some() => {
            (Database::unfinished(&name), None)
        }
        Err(error) => return Err(error),
    };
    database.loading = loading;
    // The response must not be cached: the ETag names the data, but the description of the same
    // data changes as a load goes on.
    Ok((etag, [(CACHE_CONTROL, "no-store")], Json(database)).into_response())
}

/// Load, replace, append to or upsert into a database
///
/// Queries see the previous version until the new one is whole.
#[utoipa::path(put, path = "/v1/databases/{name}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "Must not begin with `tmp_`. Only a stock server's may have dots"),
        ("strip_whitespace" = Option<bool>, Query, description = "Drop whitespace around elements"),
        ("append" = Option<bool>, Query, description = "Add the documents after those that the database has. A database that does not exist is created"),
        ("upsert" = Option<bool>, Query, description = "As `append`, but a document whose name is taken removes the old one"),
        ("record" = Option<String>, Query, description = "An XPath. Each element that it selects in a file becomes a document"),
        ("key" = Option<String>, Query, description = "An XPath on each record, for its document's name. A later record with that name removes the earlier"),
        ("deletes" = Option<String>, Query, description = "An XPath on each file, for the names of documents to remove after its records are added"),
        ("basex" = Option<CopyMode>, Query, nullable = false, description = "When BaseX gets its copy. The database keeps this until a change names another"),
        ("repair" = Option<bool>, Query, description = "Mend the faults that have one sensible reading, and report them"),
        ("skip_bad" = Option<bool>, Query, description = "Leave out the files that cannot be read, and list them"),
        ("encoding" = Option<String>, Query, description = "Overrules the encoding that the files declare"),
        ("include" = Option<Vec<String>>, Query, description = "Globs for the files of archives to take"),
        ("Pathfork-Load-Id" = Option<String>, Header, nullable = false, description = "Any text, by which this load alone can be cancelled"),
        ("If-Match" = Option<String>, Header, nullable = false, description = "`*`, or `ETag`s of which the database must have one"),
        ("If-None-Match" = Option<String>, Header, nullable = false, description = "`*` if the database must not exist, or `ETag`s that it must not have")),
    request_body(description = "One document or archive, or a form of documents, archives, DTDs (`*.dtd`) and entity files. Any of them may be compressed.",
        content((String = "application/xml"), (Object = "multipart/form-data"))),
    responses(
    (status = 200, description = "Replaced, or appended to", body = LoadedDatabase, headers(("ETag" = String, description = "Names this version"))),
    (status = 201, description = "Created", body = LoadedDatabase, headers(("ETag" = String, description = "Names this version")))))]
pub async fn put_database(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    request: Request,
) -> Result<Response> {
    grant.require(Right::Manage, &name)?;
    app.check_not_stopping()?;
    let name = Name::new(&name)?;
    let precondition = conditions::read(request.headers())?;
    if let Some(refusal) = upload::refuse_encoding(request.headers()) {
        return Ok(refusal);
    }
    let id = load_id(request.headers());
    let upload = upload::read(&name, request, &app.engine.config)?;
    // This task goes on if the client hangs up, so it is the one to log the outcome.
    let load = async move {
        let started = std::time::Instant::now();
        let catalog = &app.engine.catalog;
        let loaded = (catalog.load_as(id, &name, upload, &precondition, &app.loads)).await;
        let error = loaded.as_ref().err().map(|error| error.code);
        app.monitor.metrics.add_load(started.elapsed(), error);
        loaded::log(&name, &loaded);
        loaded
    };
    let loaded = tokio::spawn(load).await??;
    let status = if loaded.replaced {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    let etag = [(ETAG, loaded.version.etag())];
    Ok((status, etag, Json(LoadedDatabase::from(loaded))).into_response())
}

/// Cancel a running load or append
///
/// Its own request then fails with `cancelled`. This reaches only the loads of the service that is asked.
#[utoipa::path(delete, path = "/v1/databases/{name}/load", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "Must not begin with `tmp_`. Only a stock server's may have dots"),
        ("Pathfork-Load-Id" = Option<String>, Header, nullable = false, description = "Cancels only the load that was sent with this header. Without it, all loads of the database are cancelled")), responses(
    (status = 204, description = "The change will not be made")))]
pub async fn cancel_load(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    headers: HeaderMap,
) -> Result<StatusCode> {
    grant.require(Right::Manage, &name)?;
    let id = load_id(&headers);
    let detail = match app.loads.cancel(&Name::new(&name)?, id.as_deref()).await {
        Cancellation::InTime => return Ok(StatusCode::NO_CONTENT),
        Cancellation::TooLate => format!("it is too late: the load of '{name}' has just ended"),
        Cancellation::NoLoad => format!("no such load of '{name}' is running"),
    };
    Err(Error::new(Code::LoadNotFound, detail))
}

/// Drop a database
#[utoipa::path(delete, path = "/v1/databases/{name}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "Must not begin with `tmp_`. Only a stock server's may have dots"),
        ("If-Match" = Option<String>, Header, nullable = false, description = "`*`, or `ETag`s of which the database must have one"),
        ("If-None-Match" = Option<String>, Header, nullable = false, description = "`*` if the database must not exist, or `ETag`s that it must not have")), responses(
    (status = 204, description = "Dropped; running queries finish first")))]
pub async fn delete_database(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    headers: HeaderMap,
) -> Result<StatusCode> {
    grant.require(Right::Manage, &name)?;
    let (engine, name) = (app.engine.clone(), Name::new(&name)?);
    let precondition = conditions::read(&headers)?;
    let remove = async move {
        let (removed, database) = (
            engine.catalog.remove(&name, &precondition).await,
            name.as_str(),
        );
        match &removed {
            Ok(()) => tracing::info!(database, "dropped"),
            Err(error) => tracing::info!(database, error = error.detail, "drop failed"),
        }
        removed
    };
    tokio::spawn(remove).await??;
    Ok(StatusCode::NO_CONTENT)
}
