//! `/v1/databases`: list, describe, load and drop.

mod conditions;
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
use crate::catalog::Name;
use crate::config::Right;
use crate::error::{Code, Result};
use loaded::LoadedDatabase;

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

/// Load, replace or append to a database
///
/// Queries see the previous version until the new one is whole.
#[utoipa::path(put, path = "/v1/databases/{name}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9_-])?$", description = "Must not begin with `tmp_`. Only a stock server's may have dots"),
        ("strip_whitespace" = Option<bool>, Query, description = "Drop whitespace around elements"),
        ("append" = Option<bool>, Query, description = "Add the documents after those that the database has. A database that does not exist is created"),
        ("repair" = Option<bool>, Query, description = "Mend the faults that have one sensible reading, and report them"),
        ("skip_bad" = Option<bool>, Query, description = "Leave out the files that cannot be read, and list them"),
        ("encoding" = Option<String>, Query, description = "Overrules the encoding that the files declare"),
        ("include" = Option<Vec<String>>, Query, description = "Globs for the files of archives to take"),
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
    let upload = upload::read(&name, request, &app.engine.config)?;
    let load = async move {
        let started = std::time::Instant::now();
        let catalog = &app.engine.catalog;
        let loaded = catalog.load(&name, upload, &precondition, &app.loads).await;
        let error = loaded.as_ref().err().map(|error| error.code);
        app.monitor.metrics.add_load(started.elapsed(), error);
        loaded
    };
    let loaded = tokio::spawn(load).await??;
    let info = &loaded.version.info;
    tracing::info!(
        database = info.name,
        documents = info.documents,
        nodes = info.nodes,
        "loaded"
    );
    let status = if loaded.replaced {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    let etag = [(ETAG, loaded.version.etag())];
    Ok((status, etag, Json(LoadedDatabase::from(loaded))).into_response())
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
    tokio::spawn(async move { engine.catalog.remove(&name, &precondition).await }).await??;
    Ok(StatusCode::NO_CONTENT)
}
