//! Accepts connections and ends them properly.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use super::App;

const LINGER: Duration = Duration::from_secs(2);
/// The pause after accepting fails, as it does when file descriptors run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

#[derive(Clone)]
struct Serving {
    router: Router,
    tls: Option<TlsAcceptor>,
    stopping: CancellationToken,
    patience: Duration,
}

/// Serves until `app.stopping`, and then until the requests have ended or `grace` has passed.
pub async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    app: Arc<App>,
    grace: Duration,
) {
    let host = Serving {
        router: super::router(app.clone()),
        tls,
        stopping: app.stopping.clone(),
        patience: Duration::from_millis(app.engine.config.idle_timeout_ms),
    };
    let connections = TaskTracker::new();
    let accept = async {
        loop {
            match listener.accept().await {
                Ok((socket, _)) => {
                    connections.spawn(host.clone().attend(socket));
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    };
    let drain = async {
        host.stopping.cancelled().await;
        connections.close();
        let _ = timeout(grace, connections.wait()).await;
    };
    // Accepting goes on while requests drain, so that probes get their 503.
    tokio::select! {
        () = accept => {}
        () = drain => {}
    }
}

impl Serving {
    async fn attend(self, mut socket: TcpStream) {
        let _ = socket.set_nodelay(true);
        // With this option, the kernel ends a connection whose reader takes nothing for `patience`.
        #[cfg(target_os = "linux")]
        let _ =
            rustix::net::sockopt::set_tcp_user_timeout(&socket, self.patience.as_millis() as u32);
        match &self.tls {
            None => self.converse(&mut socket).await,
            Some(tls) => {
                if let Ok(Ok(encrypted)) = timeout(self.patience, tls.accept(&mut socket)).await {
                    self.converse(encrypted).await;
                }
            }
        }
        // Closing with unread input would reset the connection, and lose an answer that came early.
        let _ = socket.shutdown().await;
        let mut nowhere = tokio::io::sink();
        let discard = timeout(LINGER, tokio::io::copy(&mut socket, &mut nowhere));
        self.stopping.run_until_cancelled(discard).await;
    }

    async fn converse(&self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let service = service_fn(|request: Request<Incoming>| self.router.clone().oneshot(request));
        let keep_alive = !self.stopping.is_cancelled();
        let mut connection = std::pin::pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(self.patience)
                .keep_alive(keep_alive)
                .serve_connection(TokioIo::new(stream), service)
        );
        let _ = tokio::select! {
            biased;
            ended = connection.as_mut() => ended,
            () = self.stopping.cancelled(), if keep_alive => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
    }
}
