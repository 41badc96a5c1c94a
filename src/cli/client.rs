//! The HTTP client and the printing that the commands share.
//!
//! `Client` addresses a running service and adds the token to each request. A request that the
//! service refuses becomes an error, which `client/problem.rs` words for a person.
//! `client/terminal.rs` makes text from documents safe to show.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use reqwest::{Method, RequestBuilder, Response};
use serde::de::DeserializeOwned;
use url::{Host, Url};

mod problem;
pub mod terminal;

pub use problem::Problem;

pub type BoxError = Box<dyn Error + Send + Sync>;

/// Only connecting is timed: a load or a query may rightly take hours.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct ServiceArgs {
    /// Where the service listens
    #[arg(
        long,
        env = "PATHFORK_URL",
        hide_env_values = true,
        default_value = "http://127.0.0.1:8080"
    )]
    url: String,
}

/// The token has no flag, because other users can see a command's arguments.
const TOKEN_VARIABLE: &str = "PATHFORK_TOKEN";

pub struct Client {
    http: reqwest::Client,
    base: Url,
}

impl Client {
    pub fn new(args: &ServiceArgs) -> Result<Self, BoxError> {
        let base = Url::parse(&args.url)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or(
                "--url (or PATHFORK_URL) must look like http://HOST:PORT or https://HOST:PORT",
            )?;
        let mut builder = reqwest::Client::builder()
            .connect_timeout(CONNECT_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none());
        if is_loopback(&base) {
            builder = builder.no_proxy();
        }
        if base.scheme() == "http" {
            // Reading the system's certificates takes time, and fails where there are none.
            builder = builder.tls_certs_only([]);
        }
        let http = builder.build().map_err(|error| root_cause(&error))?;
        Ok(Self { http, base })
    }

    /// Starts a request for the resource `/v1/<segments>`.
    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().push("v1").extend(segments);
        }
        let request = self.http.request(method, url);
        match std::env::var(TOKEN_VARIABLE) {
            Ok(token) if !token.is_empty() => request.bearer_auth(token),
            _ => request,
        }
    }

    /// Sends a request. Any status but success is an error, and a [`Problem`] if the body is one.
    pub async fn send(&self, request: RequestBuilder) -> Result<Response, BoxError> {
        let response = request.send().await.map_err(|e| self.unanswered(&e))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        Err(match response.json::<Problem>().await {
            Ok(problem) => problem.into(),
            Err(_) => format!("{} answered {status}; is that pathfork?", self.origin()).into(),
        })
    }

    /// Sends a request and reads its answer as JSON.
    pub async fn fetch<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, BoxError> {
        self.read(self.send(request).await?).await
    }

    pub async fn read<T: DeserializeOwned>(&self, response: Response) -> Result<T, BoxError> {
        response.json().await.map_err(|error| {
            let (origin, cause) = (self.origin(), root_cause(&error));
            format!("cannot understand the answer from {origin}: {cause}").into()
        })
    }

    fn unanswered(&self, error: &reqwest::Error) -> String {
        let (origin, cause) = (self.origin(), root_cause(error));
        if cause.contains("certificate") {
            format!(
                "cannot trust the service at {origin}: {cause}\n\
                 For a certificate of your own, name its authority's file in SSL_CERT_FILE."
            )
        } else if error.is_connect() {
            format!(
                "cannot reach the service at {origin}: {cause}\n\
                 Start it with `pathfork serve`, or say where it is with --url."
            )
        } else {
            format!("the connection to {origin} ended without an answer: {cause}")
        }
    }

    /// The address for messages, which leaves out any password in the URL.
    pub fn origin(&self) -> String {
        self.base.origin().ascii_serialization()
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// The innermost error: the layers of the HTTP client around it say nothing useful.
pub fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// Writes to standard output at once. Gives `false` if the reader has left, as `head` does.
pub fn print(bytes: &[u8]) -> Result<bool, BoxError> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(format!("cannot write to standard output: {error}").into()),
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic on a closed pipe. A
/// message may quote a document, so it is escaped.
pub fn note(message: impl Display) {
    let message = message.to_string();
    let lines: Vec<String> = message.split('\n').map(terminal::escaped).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}

/// Gives a count with its noun, such as "1 item" or "1,080 items".
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", indicatif::HumanCount(count))
}
