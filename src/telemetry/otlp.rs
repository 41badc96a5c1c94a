//! Traces for an OpenTelemetry collector, set up by the standard `OTEL_*` variables.

use std::collections::HashMap;

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

use super::collector::{Collector, Setting};

/// The caller's trace, as its headers give it.
#[derive(Default)]
pub struct TraceParent<'a> {
    pub traceparent: Option<&'a str>,
    pub tracestate: Option<&'a str>,
}

impl TraceParent<'_> {
    pub(super) fn adopt(&self, span: &Span) {
        let Some(parent) = self.traceparent.filter(|_| !span.is_disabled()) else {
            return;
        };
        let state = self.tracestate.unwrap_or_default();
        let headers: HashMap<String, String> = [("traceparent", parent), ("tracestate", state)]
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .into();
        // Setting the parent fails when no traces are exported.
        let _ = span.set_parent(TraceContextPropagator::new().extract(&headers));
    }
}

fn variable(name: &str) -> Option<String> {
    let value = std::env::var(name).ok()?;
    Some(value.trim().to_ascii_lowercase()).filter(|value| !value.is_empty())
}

/// Gives `None` unless the variables ask for traces. Warnings go to `warnings`, since nothing can
/// be logged yet.
pub fn provider(warnings: &mut Vec<String>) -> Result<Option<SdkTracerProvider>, String> {
    let is_wanted = match variable("OTEL_TRACES_EXPORTER") {
        Some(exporters) => exporters.split(',').any(|name| name.trim() == "otlp"),
        None => Setting::read("ENDPOINT").is_some(),
    };
    if !is_wanted || variable("OTEL_SDK_DISABLED").as_deref() == Some("true") {
        return Ok(None);
    }
    let exporter = Collector::new(warnings)?;
    let is_named = variable("OTEL_SERVICE_NAME").is_some()
        || variable("OTEL_RESOURCE_ATTRIBUTES").is_some_and(|all| all.contains("service.name="));
    let resource = match is_named {
        true => Resource::builder(),
        false => Resource::builder().with_service_name("pathfork"),
    };
    let provider = SdkTracerProvider::builder().with_resource(resource.build());
    Ok(Some(provider.with_batch_exporter(exporter).build()))
}
