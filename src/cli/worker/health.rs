//! A worker machine's answers to probes. They have a port of their own, because BaseX takes a
//! connection that closes without a login for a wrong password, and then delays everybody's logins.

use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};

use crate::backend::Backend;

const CONNECTIONS_AT_ONCE: usize = 64;
const CONNECTION_TIME: Duration = Duration::from_secs(2);
const PAUSE_AFTER_A_FAULT: Duration = Duration::from_millis(100);

pub async fn listen(address: &str) -> Result<TcpListener, String> {
    TcpListener::bind(address).await.map_err(|error| {
        format!("cannot listen on {address}: {error}. Choose another address with --health-listen.")
    })
}

pub async fn answer(listener: TcpListener, backend: Arc<Backend>) {
    let (listener, backend) = (&listener, &*backend);
    let answer_one = |()| async move {
        let Ok((socket, _)) = listener.accept().await else {
            return sleep(PAUSE_AFTER_A_FAULT).await;
        };
        let service = service_fn(|request: Request<_>| {
            ready(Ok::<_, Infallible>(response(request.uri().path(), backend)))
        });
        let connection = (http1::Builder::new().keep_alive(false))
            .serve_connection(TokioIo::new(socket), service);
        let _ = timeout(CONNECTION_TIME, connection).await;
    };
    (stream::repeat(()).for_each_concurrent(CONNECTIONS_AT_ONCE, answer_one)).await;
}

fn response(path: &str, backend: &Backend) -> Response<String> {
    let (status, text) = match path {
        "/healthz" => (StatusCode::OK, "ok\n"),
        "/readyz" if backend.is_up() => (StatusCode::OK, "ok\n"),
        "/readyz" => (StatusCode::SERVICE_UNAVAILABLE, "no BaseX process is up\n"),
        _ => (
            StatusCode::NOT_FOUND,
            "a worker has only /healthz and /readyz\n",
        ),
    };
    let mut response = Response::new(text.to_owned());
    *response.status_mut() = status;
    response
}
