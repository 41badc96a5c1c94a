//! Sends spans to a collector, with the protocol, compression and certificates that
//! `OTEL_EXPORTER_OTLP_*` name.

use std::error::Error;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use opentelemetry_otlp::{
    OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, Protocol, SpanExporter, WithExportConfig, WithHttpConfig,
};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{self, SpanData};
use reqwest::blocking::Client;
use reqwest::{Certificate, Identity};

/// An environment variable of the exporter. A variable for traces overrides the one for all
/// signals.
pub struct Setting {
    variable: String,
    value: String,
}

impl Setting {
    pub fn read(name: &str) -> Option<Self> {
        ["TRACES_", ""].into_iter().find_map(|signal| {
            let variable = format!("OTEL_EXPORTER_OTLP_{signal}{name}");
            let value = std::env::var(&variable).ok()?.trim().to_owned();
            (!value.is_empty()).then_some(Self { variable, value })
        })
    }

    fn is(&self, word: &str) -> bool {
        self.value.eq_ignore_ascii_case(word)
    }

    fn file(&self) -> Result<Vec<u8>, String> {
        std::fs::read(&self.value).map_err(|error| self.unusable(error))
    }

    fn unusable(&self, cause: impl std::fmt::Display) -> String {
        format!("cannot use {}={}: {cause}", self.variable, self.value)
    }
}

#[derive(Debug)]
pub struct Collector {
    exporter: SpanExporter,
    /// If no protocol is named, this exporter serves a collector that refuses the standard's
    /// default.
    json_fallback: Option<SpanExporter>,
    needs_json: AtomicBool,
}

impl Collector {
    pub fn new(warnings: &mut Vec<String>) -> Result<Self, String> {
        let protocol = match Setting::read("PROTOCOL") {
            None => None,
            Some(named) if named.is("http/protobuf") => Some(Protocol::HttpBinary),
            Some(named) if named.is("http/json") => Some(Protocol::HttpJson),
            Some(other) => {
                return Err(other.unusable(
                    "set it to http/protobuf or http/json; collectors take those on port 4318.",
                ));
            }
        };
        // The exporter reads this variable itself.
        let compression = Setting::read("COMPRESSION");
        if let Some(other) = compression.filter(|named| !named.is("gzip") && !named.is("none")) {
            warnings.push(other.unusable("it is ignored, as it is neither gzip nor none"));
        }
        let client = client_with_certificates()?;
        let build = |protocol| {
            let mut builder = SpanExporter::builder().with_http().with_protocol(protocol);
            if let Some(client) = &client {
                builder = builder.with_http_client(client.clone());
            }
            let built = builder.build();
            built.map_err(|error| format!("cannot export traces: {error}"))
        };
        let json_fallback = protocol.is_none().then(|| build(Protocol::HttpJson));
        Ok(Self {
            exporter: build(protocol.unwrap_or(Protocol::HttpBinary))?,
            json_fallback: json_fallback.transpose()?,
            needs_json: AtomicBool::new(false),
        })
    }
}

impl trace::SpanExporter for Collector {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let Some(json) = &self.json_fallback else {
            return self.exporter.export(batch).await;
        };
        if !self.needs_json.load(Relaxed) {
            match self.exporter.export(batch.clone()).await {
                Err(error) if is_refused_format(&error.to_string()) => {}
                sent => return sent,
            }
        }
        let sent = json.export(batch).await;
        sent.inspect(|()| self.needs_json.store(true, Relaxed))
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
        if let Some(json) = &mut self.json_fallback {
            json.set_resource(resource);
        }
    }
}

/// Whether the collector refused the format. The exporter tells the HTTP status only in its
/// message.
fn is_refused_format(message: &str) -> bool {
    message.contains("status code: 415") || message.contains("status code: 400")
}

/// Gives `None` if no certificate is named. The exporter's own client then trusts the system's
/// certificates.
fn client_with_certificates() -> Result<Option<Client>, String> {
    let settings = ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"].map(Setting::read);
    if settings.iter().all(Option::is_none) {
        return Ok(None);
    }
    let names: Vec<&str> = (settings.iter().flatten())
        .map(|setting| setting.variable.as_str())
        .collect();
    let refused = |error: reqwest::Error| {
        let cause = error.source().unwrap_or(&error);
        format!("cannot use {}: {cause}", names.join(" with "))
    };
    let [trusted, chain, key] = &settings;
    let millis = Setting::read("TIMEOUT").and_then(|timeout| timeout.value.parse().ok());
    let timeout = millis.map_or(OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, Duration::from_millis);
    let mut builder = Client::builder().timeout(timeout);
    if let Some(trusted) = trusted {
        let certificates = Certificate::from_pem_bundle(&trusted.file()?).unwrap_or_default();
        if certificates.is_empty() {
            return Err(trusted.unusable("it holds no certificate in PEM"));
        }
        builder = builder.tls_certs_only(certificates);
    }
    match (chain, key) {
        (Some(chain), Some(key)) => {
            let both = [chain.file()?, key.file()?].join(&b'\n');
            builder = builder.identity(Identity::from_pem(&both).map_err(refused)?);
        }
        (Some(alone), None) | (None, Some(alone)) => {
            return Err(alone.unusable("CLIENT_CERTIFICATE and CLIENT_KEY go together"));
        }
        (None, None) => {}
    }
    builder.build().map(Some).map_err(refused)
}
