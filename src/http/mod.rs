//! The HTTP contract: routes, fields, formats and errors. Nothing outside this module knows axum.

mod access;
mod answer;
mod body;
mod databases;
mod description;
mod encoders;
mod explain;
mod fields;
mod format;
mod health;
mod json_escape;
mod problem;
mod queries;
mod query;
mod server;
mod tls;
mod upload;

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::response::IntoResponse;
use tokio_util::sync::CancellationToken;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::{Modify, OpenApi};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::catalog::Loads;
use crate::error::{Code, Error};
use crate::exec::Engine;
use crate::telemetry::History;
pub use server::serve;
pub use tls::acceptor;

pub struct App {
    pub engine: Arc<Engine>,
    pub history: History,
    pub loads: Loads,
    pub stopping: CancellationToken,
}

type Granted = axum::Extension<access::Grant>;
type AppState = axum::extract::State<Arc<App>>;

#[derive(OpenApi)]
#[openapi(modifiers(&Tokens), security((), ("token" = [])), info(
    title = "pathfork",
    description = "XPath queries, answered in parallel on BaseX and streamed in order."
))]
struct Api;

struct Tokens;

impl Modify for Tokens {
    fn modify(&self, api: &mut utoipa::openapi::OpenApi) {
        let bearer = HttpBuilder::new()
            .scheme(HttpAuthScheme::Bearer)
            .description(Some("Needed under /v1 if the service has any token."));
        let components = api.components.get_or_insert_default();
        components.add_security_scheme("token", SecurityScheme::Http(bearer.build()));
    }
}

/// One registration makes both the routes and their specification.
fn api() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::with_openapi(Api::openapi())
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
        .routes(routes!(health::healthz))
        .routes(routes!(health::readyz))
        .routes(routes!(get_specification))
}

pub fn specification() -> Result<String, Error> {
    (api().into_openapi().to_yaml()).map_err(|e| Error::internal("write the specification", e))
}

/// This specification
#[utoipa::path(get, path = "/openapi.yaml", tag = "service",
    responses((status = 200, description = "OpenAPI 3.1", body = String, content_type = "application/yaml")))]
async fn get_specification() -> Result<impl IntoResponse, Error> {
    Ok(([(CONTENT_TYPE, "application/yaml")], specification()?))
}

fn router(app: Arc<App>) -> Router {
    Router::from(api())
        .fallback(async || {
            Error::new(
                Code::RouteNotFound,
                "there is no such route; /openapi.yaml lists them",
            )
        })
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
