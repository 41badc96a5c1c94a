//! `/v1/databases`: list, describe, load and drop.

use axum::Json;
use axum::extract::Request;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::description::Database;
use super::{AppState, Granted, Segment, upload};
use crate::catalog::Name;
use crate::config::Right;
use crate::error::{Code, Result};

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
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]{1,64}$", description = "Must not begin with `tmp_`")), responses(
    (status = 200, description = "The database", body = Database)))]
pub async fn get_database(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
) -> Result<Json<Database>> {
    grant
        .require(Right::Query, &name)
        .or_else(|_| grant.require(Right::Manage, &name))?;
    let loading = app.loads.of(&name);
    let mut database = match app.engine.catalog.latest(&Name::new(&name)?).await {
        Err(error) if error.code == Code::DatabaseNotFound && loading.is_some() => {
            Database::unfinished(&name)
        }
        version => Database::of(&*version?),
    };
    database.loading = loading;
    Ok(Json(database))
}

/// Load or replace a database
///
/// Queries see the previous version until the new one is whole.
#[utoipa::path(put, path = "/v1/databases/{name}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]{1,64}$", description = "Must not begin with `tmp_`"),
        ("strip_whitespace" = Option<bool>, Query, description = "Drop whitespace around elements")),
    request_body(description = "One document or archive, or a form of documents, archives and DTDs (`*.dtd`). Any of them may be compressed.",
        content((String = "application/xml"), (Object = "multipart/form-data"))),
    responses(
    (status = 200, description = "Replaced", body = Database),
    (status = 201, description = "Created", body = Database)))]
pub async fn put_database(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
    request: Request,
) -> Result<(StatusCode, Json<Database>)> {
    grant.require(Right::Manage, &name)?;
    app.check_not_stopping()?;
    let name = Name::new(&name)?;
    let upload = upload::read(&name, request, &app.engine.config)?;
    let load = async move {
        let started = std::time::Instant::now();
        let loaded = app.engine.catalog.load(&name, upload, &app.loads).await;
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
    let mut database = Database::of(&loaded.version);
    database.skipped = loaded.skipped;
    Ok((status, Json(database)))
}

/// Drop a database
#[utoipa::path(delete, path = "/v1/databases/{name}", tag = "databases",
    params(("name" = String, Path, pattern = "^[A-Za-z0-9_-]{1,64}$", description = "Must not begin with `tmp_`")), responses(
    (status = 204, description = "Dropped; running queries finish first")))]
pub async fn delete_database(
    app: AppState,
    grant: Granted,
    Segment(name): Segment,
) -> Result<StatusCode> {
    grant.require(Right::Manage, &name)?;
    let (engine, name) = (app.engine.clone(), Name::new(&name)?);
    tokio::spawn(async move { engine.catalog.remove(&name).await }).await??;
    Ok(StatusCode::NO_CONTENT)
}
