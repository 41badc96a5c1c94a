//! The probes that tell whether the service is alive and ready.

use super::AppState;
use crate::backend::open_files;
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};

/// Whether the service is alive
#[utoipa::path(get, path = "/healthz", tag = "service",
    responses((status = 200, description = "Alive", body = String, content_type = "text/plain")))]
pub async fn healthz() -> &'static str {
    "ok\n"
}

/// Whether it can answer a query
#[utoipa::path(get, path = "/readyz", tag = "service", responses(
    (status = 200, description = "Ready", body = String, content_type = "text/plain")))]
pub async fn readyz(app: AppState) -> Result<&'static str> {
    app.check_ready().map(|()| "ready\n")
}

impl super::App {
    pub(super) fn check_ready(&self) -> Result<()> {
        self.check_not_stopping()?;
        match self.engine.backend.registry.up().len() {
            0 if self.engine.config.basex_copy == CopyMode::Never => Ok(()),
            0 => Err(Error::no_server()),
            servers => Ok(open_files::check_room(servers)?),
        }
    }

    pub(super) fn check_not_stopping(&self) -> Result<()> {
        match self.stopping.is_cancelled() {
            true => Err(Error::new(Code::Overloaded, "the service is stopping")),
            false => Ok(()),
        }
    }
}
