//! Decides who may do what. Bearer tokens decide if any are set, and otherwise checks keep other
//! web pages out. A "friend" is an origin that `cors_origins` allows.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, Version};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use super::AppState;
use crate::config::{Config, Right, Token};
use crate::error::{Code, Error, Result};

const SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

/// Whether a path needs no token. These paths tell nothing about the data, and neither probes nor a
/// page's first requests have a token.
pub fn is_open(path: &str) -> bool {
    matches!(
        path,
        "/healthz" | "/readyz" | "/openapi.yaml" | "/" | "/docs"
    ) || path.starts_with("/assets/")
}

/// What a request may do. If the service has no tokens, a request may do everything.
#[derive(Clone)]
pub struct Grant(Option<Arc<Token>>);

impl Grant {
    pub fn sees(&self, database: &str) -> bool {
        let databases = self.0.as_ref().and_then(|token| token.databases.as_ref());
        databases.is_none_or(|names| names.iter().any(|name| name == database))
    }

    pub fn require_every_database(&self) -> Result<()> {
        match self
            .0
            .as_ref()
            .is_some_and(|token| token.databases.is_some())
        {
            true => Err(Error::new(
                Code::Forbidden,
                "this needs a token that is not limited to some databases",
            )),
            false => Ok(()),
        }
    }

    pub fn allows(&self, right: Right, database: &str) -> bool {
        self.sees(database)
            && self
                .0
                .as_ref()
                .is_none_or(|token| token.rights.contains(&right))
    }

    pub fn require(&self, right: Right, database: &str) -> Result<()> {
        let verb = match right {
            Right::Query => "query",
            Right::Manage => "manage",
        };
        let refusal = || {
            Error::new(
                Code::Forbidden,
                format!("this token may not {verb} that database"),
            )
        };
        self.allows(right, database)
            .then_some(())
            .ok_or_else(refusal)
    }
}

pub async fn guard(app: AppState, mut request: Request, next: Next) -> Response {
    let config = &app.engine.config;
    let origin = request.headers().get(header::ORIGIN);
    let friend = origin
        .filter(|origin| config.cors_origins.iter().any(|known| *origin == known))
        .cloned();
    let mut response = if friend.is_some() && request.method() == Method::OPTIONS {
        let methods = (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            "GET, POST, PUT, DELETE",
        );
        let headers = (
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            "authorization, content-encoding, content-type, if-match, if-none-match, \
             pathfork-load-id, traceparent, tracestate",
        );
        (StatusCode::NO_CONTENT, [methods, headers]).into_response()
    } else if is_open(request.uri().path()) {
        next.run(request).await
    } else {
        match admit(&request, config, friend.is_some()) {
            Ok(grant) => {
                request.extensions_mut().insert(grant);
                next.run(request).await
            }
            Err(error) => error.into_response(),
        }
    };
    if let Some(origin) = friend {
        let exposed =
            HeaderValue::from_static("etag, x-query-id, x-query-hint, retry-after, server-timing");
        response.headers_mut().extend([
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin),
            (header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed),
        ]);
    }
    // A cache must not give one origin what was answered to another.
    if !config.cors_origins.is_empty() {
        let origin = HeaderValue::from_static("origin");
        response.headers_mut().append(header::VARY, origin);
    }
    response
}

fn header_text(request: &Request, name: HeaderName) -> Option<&str> {
    let value = request.headers().get(name)?;
    Some(value.to_str().unwrap_or_default())
}

fn admit(request: &Request, config: &Config, is_from_friend: bool) -> Result<Grant> {
    let text = |name| header_text(request, name);
    if !config.tokens.is_empty() {
        let offered = text(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        let offered = offered.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let is_offered = |token: &&Arc<Token>| {
            offered.is_some_and(|(_, secret)| {
                secret
                    .trim()
                    .as_bytes()
                    .ct_eq(token.secret.0.as_bytes())
                    .into()
            })
        };
        // Every token is compared, so the time does not tell which one matched.
        let token = config
            .tokens
            .iter()
            .filter(is_offered)
            .fold(None, |found, token| found.or(Some(token)));
        let refusal = || {
            Error::new(
                Code::Unauthorized,
                "send a valid token as Authorization: Bearer TOKEN",
            )
        };
        return token
            .map(|token| Grant(Some(token.clone())))
            .ok_or_else(refusal);
    }

    // A page can point a name of its own at this address, and would then count as the same origin.
    let host = text(header::HOST);
    if !host.is_none_or(|host| is_own_host(host, config)) {
        let detail =
            "with no token set, the Host must be an address, localhost, or one of allowed_hosts";
        return Err(Error::new(Code::Forbidden, detail));
    }
    let is_same_origin = match text(header::ORIGIN) {
        Some(origin) => origin.split_once("://").is_some_and(|(scheme, authority)| {
            Some(authority) == host || is_own_page_behind_proxy(request, scheme, authority, config)
        }),
        // Browsers leave out the origin when a page embeds an answer, but not when a person opens
        // it.
        None => {
            !matches!(text(SEC_FETCH_SITE), Some("cross-site" | "same-site"))
                || text(HeaderName::from_static("sec-fetch-dest")) == Some("document")
        }
    };
    if !is_same_origin && !is_from_friend {
        let detail = "with no token set, only its own pages and those of cors_origins may call \
            this service. A proxy's host name must be one of allowed_hosts";
        return Err(Error::new(Code::Forbidden, detail));
    }
    Ok(Grant(None))
}

/// Whether the request comes from the service's own page, through a proxy that put its upstream's
/// address in `Host`. The browser must vouch that the page called its own origin, and that origin
/// must not be one that a stranger can point at the proxy.
fn is_own_page_behind_proxy(
    request: &Request,
    scheme: &str,
    authority: &str,
    config: &Config,
) -> bool {
    match header_text(request, SEC_FETCH_SITE) {
        // Under a stranger's name, the proxy's certificate would have been refused.
        Some("same-origin") => scheme == "https" || is_own_host(authority, config),
        Some(_) => false,
        // Browsers send `Sec-Fetch-Site` only over TLS and to loopback. They never speak HTTP/1.0.
        None => {
            request.version() < Version::HTTP_11
                && needs_preflight(request)
                && is_own_host(authority, config)
        }
    }
}

/// Whether a page of another origin can send this request only after a preflight, which only
/// friends pass.
fn needs_preflight(request: &Request) -> bool {
    let media_type =
        header_text(request, header::CONTENT_TYPE).and_then(|text| text.split(';').next());
    match *request.method() {
        Method::PUT | Method::DELETE => true,
        Method::POST => media_type == Some("application/json"),
        _ => false,
    }
}

fn is_own_host(host: &str, config: &Config) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host();
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name.eq_ignore_ascii_case("localhost")
            || config
                .allowed_hosts
                .iter()
                .any(|known| known.eq_ignore_ascii_case(name))
    })
}
