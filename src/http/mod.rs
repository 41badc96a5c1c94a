//! The HTTP contract: routes, fields, formats and errors. Nothing outside this module knows axum.
//!
//! `server.rs` accepts connections, with the certificate from `tls.rs`. Each request passes the
//! guard in `access.rs` and goes to a handler, which reads any body through `body.rs`. The handlers
//! in `querying/` run and explain queries. Those in `databases.rs` load databases from an
//! `upload.rs` stream, and describe them with `description.rs`; `contents.rs` lists their paths and
//! documents. `health.rs`, `monitoring.rs` and `pages.rs` serve the probes, the figures and the
//! dashboard. `problem.rs` turns an error into a response, and `specification.rs` builds the OpenAPI
//! document from the routes listed here.

mod access;
mod body;
mod contents;
mod databases;
mod description;
mod health;
mod monitoring;
mod pages;
mod problem;
mod querying;
mod server;
mod specification;
mod tls;
mod upload;

use databases::documents;
use querying::explain;
use querying::queries;
use querying::query;
use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use tokio_util::sync::CancellationToken;
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::catalog::{Contents, Loads};
use crate::error::{Code, Error};
use crate::exec::Engine;
use crate::telemetry::Monitor;
pub use databases::LOAD_ID_HEADER;
pub use problem::Problem;
use querying::answer_file::AnswerSpace;
pub use querying::fields::Fields;
pub use server::serve;
pub use specification::specification;
pub use tls::acceptor;
pub use upload::{FINDINGS_HEADER, ROLE_HEADER};

pub struct App {
    pub engine: Arc<Engine>,
    pub monitor: Monitor,
    pub loads: Loads,
    pub contents: Contents,
    pub stopping: CancellationToken,
}

type Granted = axum::Extension<access::Grant>;
type AppState = axum::extract::State<Arc<App>>;

/// Lists each handler once, for both the router and the specification.
fn api() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::with_openapi(specification::Api::openapi())
        .routes(routes!(query::get_query, query::post_query))
        .routes(routes!(explain::get_explanation, explain::post_explanation))
        .routes(routes!(queries::list_queries))
        .routes(routes!(queries::get_summary, queries::cancel_query))
        .routes(routes!(databases::list_databases))
        .routes(routes!(
            databases::get_database,
            databases::put_database,
            databases::delete_database
        ))
        .routes(routes!(databases::cancel_load))
        .routes(routes!(contents::list_paths))
        .routes(routes!(
            contents::list_documents,
            documents::delete_documents
        ))
        .routes(routes!(documents::get_document, documents::delete_document))
        .routes(routes!(health::healthz))
        .routes(routes!(health::readyz))
        .routes(routes!(monitoring::get_stats))
        .routes(routes!(monitoring::get_metrics))
        .routes(routes!(pages::get_dashboard))
        .routes(routes!(pages::get_docs))
        .routes(routes!(specification::get_specification))
}

fn router(app: Arc<App>) -> Router {
    Router::from(api())
        // A document's name may have slashes.
        .route(
            "/v1/databases/{name}/documents/{document}/{*rest}",
            axum::routing::get(documents::get_document).delete(documents::delete_document),
        )
        .route("/assets/{*path}", axum::routing::get(pages::get_asset))
        .fallback(async || Error::no_route())
        .method_not_allowed_fallback(async || {
            Error::new(
                Code::MethodNotAllowed,
                "this route does not take that method",
            )
        })
        .layer(axum::middleware::from_fn_with_state(
            app.clone(),
            access::guard,
        ))
        .layer(axum::Extension(AnswerSpace::new(
            &app.engine.config,
            &app.engine.scratch,
        )))
        .with_state(app)
}

/// The one variable part of a route's path.
struct Segment(String);

impl<S: Send + Sync> FromRequestParts<S> for Segment {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Error> {
        match Path::from_request_parts(parts, state).await {
            Ok(Path(text)) => Ok(Self(text)),
            Err(rejection) => Err(Error::bad_request(rejection.body_text())),
        }
    }
}
