//! The OpenAPI document: what the routes declare, and what they have in common.

use std::collections::BTreeMap;

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::problem::{Problem, status_of};
use crate::error::{Code, Error, Result};
use crate::telemetry::Summary;

/// The example queries run on `EXAMPLE_DOCUMENT`, loaded under this name.
const EXAMPLE_DATABASE: &str = "library";
const EXAMPLE_DOCUMENT: &str = "<library><book year=\"1851\"><title>Moby-Dick</title></book>\
    <book year=\"1922\"><title>Ulysses</title></book></library>";
const EXAMPLE_XPATH: &str = "//book[@year > 1900]/title";

#[derive(OpenApi)]
#[openapi(
    info(
        title = "pathfork",
        description = "XPath queries, answered in parallel on BaseX and streamed in order.\n\n\
            The examples work once `PUT /v1/databases/library` has been sent with its own."
    ),
    components(schemas(Problem, Summary)),
    tags(
        (name = "queries", description = "Run, explain, watch and cancel"),
        (name = "databases", description = "Load, cancel a load, describe and drop"),
        (name = "service", description = "Probes, figures and pages"),
    )
)]
pub struct Api;

/// This specification
#[utoipa::path(get, path = "/openapi.yaml", tag = "service",
    responses((status = 200, description = "OpenAPI 3.1", content_type = "application/yaml")))]
pub async fn get_specification() -> Result<impl IntoResponse> {
    let text = tokio::task::spawn_blocking(specification).await??;
    Ok(([(CONTENT_TYPE, "application/yaml")], text))
}

pub fn specification() -> Result<String> {
    let failed = |error: &dyn std::fmt::Display| Error::internal("write the specification", error);
    let mut api = serde_json::to_value(super::api().into_openapi()).map_err(|e| failed(&e))?;
    api["servers"] = json!([{"url": ".", "description": "The service that serves this file"}]);
    api["security"] = json!([{}, {"token": []}]);
    api["components"]["securitySchemes"]["token"] = json!({
        "type": "http", "scheme": "bearer", "description": "Needed if the service has any token.",
    });
    api["components"]["schemas"]["Query"]["examples"] = example_queries();
    for (path, item) in api["paths"].as_object_mut().into_iter().flatten() {
        for (_, operation) in item.as_object_mut().into_iter().flatten() {
            complete(operation, super::access::is_open(path));
        }
    }
    yaml_serde::to_string(&api).map_err(|e| failed(&e))
}

fn example_queries() -> Value {
    let database = EXAMPLE_DATABASE;
    json!([
        {"database": database, "xpath": EXAMPLE_XPATH},
        {"database": database, "prefix": "/library/book", "suffix": "title[. = $t]", "variables": {"t": "Ulysses"}, "format": "json"},
        {"database": database, "xpath": "//book", "columns": [{"name": "title", "xpath": "title"}], "format": "csv"},
    ])
}

fn complete(operation: &mut Value, is_open: bool) {
    let id = operation["operationId"]
        .as_str()
        .unwrap_or_default()
        .to_owned();
    let mut codes = failures(&id);
    match is_open {
        true => operation["security"] = json!([]),
        false => codes.extend([Code::Unauthorized, Code::Forbidden, Code::Internal]),
    }
    let mut by_status: BTreeMap<u16, Vec<Code>> = BTreeMap::new();
    for code in codes {
        by_status
            .entry(status_of(code).as_u16())
            .or_default()
            .push(code);
    }
    for (status, codes) in by_status {
        operation["responses"][status.to_string()] = problem(status, &codes);
    }
    if matches!(&*id, "get_query" | "get_explanation") {
        add_parameter(
            operation,
            json!({
                "name": "bindings", "in": "query", "style": "form", "explode": true,
                "description": "Parameters named `ns.PREFIX`, `var.NAME`, `col.NAME` and `type.NAME`, for `namespaces`, `variables`, `columns` and their types.",
                "schema": {"type": "object", "patternProperties": {"^(ns|var|col|type)\\.": {"type": "string"}}, "additionalProperties": false},
                "example": {"var.year": "1900"},
            }),
        );
    }
    if matches!(&*id, "get_query" | "post_query") {
        describe_answer(operation);
    }
    if id == "put_database" {
        let content = &mut operation["requestBody"]["content"];
        let file = json!({"type": "string", "format": "binary"});
        content["application/xml"] =
            json!({"schema": {"type": "string"}, "example": EXAMPLE_DOCUMENT});
        content["application/octet-stream"] = json!({"schema": file});
        content["multipart/form-data"]["schema"]["properties"]["file"] =
            json!({"type": "array", "items": file});
    }
    for parameter in operation
        .get_mut("parameters")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
    {
        match parameter["name"].as_str() {
            Some("database" | "name") => parameter["example"] = EXAMPLE_DATABASE.into(),
            Some("xpath") => parameter["example"] = EXAMPLE_XPATH.into(),
            _ => {}
        }
    }
}

/// The error codes that an operation can give, beside those of every guarded route.
fn failures(operation: &str) -> Vec<Code> {
    use Code::*;
    let backend = [BackendError, BackendUnavailable];
    let planning = [
        BadRequest,
        InvalidXpath,
        ForbiddenXpath,
        DatabaseNotFound,
        LimitExceeded,
        Overloaded,
        NotNative,
        NeedsBasex,
        DamagedSegment,
    ];
    let running = [
        XpathError,
        InvalidCell,
        AnswerDiverged,
        DatabaseChanged,
        Cancelled,
        Timeout,
        DiskFull,
    ];
    let loading = [
        BadRequest,
        MalformedXml,
        DamagedArchive,
        DatabaseChanged,
        NotWritable,
        LimitExceeded,
        Overloaded,
        DiskFull,
        DocumentExists,
        Cancelled,
        PreconditionFailed,
        UnsupportedEncoding,
        InvalidXpath,
        ForbiddenXpath,
        NeedsBasex,
        DamagedSegment,
    ];
    let removing = [
        DocumentNotFound,
        NeedsBasex,
        DamagedSegment,
        LimitExceeded,
        Overloaded,
        DiskFull,
        Cancelled,
    ];
    let dropping = [
        BadRequest,
        DatabaseNotFound,
        DatabaseChanged,
        NotWritable,
        PreconditionFailed,
    ];
    match operation {
        "get_query" => [&planning[..], &running, &backend].concat(),
        "post_query" => [failures("get_query"), vec![UnsupportedEncoding]].concat(),
        "get_explanation" => [&planning[..], &[Timeout], &backend].concat(),
        "post_explanation" => [failures("get_explanation"), vec![UnsupportedEncoding]].concat(),
        "get_summary" | "cancel_query" => vec![BadRequest, QueryNotFound],
        "list_databases" => backend.into(),
        "get_database" => [&[BadRequest, DatabaseNotFound][..], &backend].concat(),
        "list_paths" | "list_documents" => [
            failures("get_database"),
            vec![DatabaseChanged, NeedsBasex, DamagedSegment, Timeout],
        ]
        .concat(),
        "get_document" => [failures("list_documents"), vec![DocumentNotFound]].concat(),
        "delete_document" | "delete_documents" => [&dropping[..], &removing, &backend].concat(),
        "put_database" => [&loading[..], &backend].concat(),
        "delete_database" => [&dropping[..], &backend].concat(),
        "cancel_load" => vec![BadRequest, LoadNotFound],
        "readyz" => vec![Overloaded, BackendUnavailable],
        _ => Vec::new(),
    }
}

fn header(description: &str, required: bool) -> Value {
    json!({"description": description, "required": required, "schema": {"type": "string"}})
}

fn problem(status: u16, codes: &[Code]) -> Value {
    let names: Vec<String> = codes
        .iter()
        .map(|code| json!(code).to_string().replace('"', "`"))
        .collect();
    let schema =
        json!({"$ref": "#/components/schemas/Problem", "properties": {"code": {"enum": codes}}});
    let mut response = json!({
        "description": names.join(", "),
        "content": {"application/problem+json": {"schema": schema}},
    });
    match status {
        401 => response["headers"]["WWW-Authenticate"] = header("`Bearer`", true),
        503 => response["headers"]["Retry-After"] = header("In seconds", true),
        _ => {}
    }
    response
}

fn add_parameter(operation: &mut Value, parameter: Value) {
    match &mut operation["parameters"] {
        Value::Array(parameters) => parameters.push(parameter),
        absent => *absent = json!([parameter]),
    }
}

fn describe_answer(operation: &mut Value) {
    for name in ["traceparent", "tracestate"] {
        add_parameter(
            operation,
            json!({
                "name": name, "in": "header", "schema": {"type": "string"},
                "description": "W3C Trace Context. The query's spans continue that trace.",
            }),
        );
    }
    let text = |example: &str| json!({"schema": {"type": "string"}, "example": example});
    let binary = json!({"schema": {"type": "string", "format": "binary"}});
    let cell = json!({"type": ["string", "number", "boolean", "array", "object", "null"]});
    let row = json!({"type": "object", "additionalProperties": cell});
    operation["responses"]["200"] = json!({
        "description": "The items, in order. After a late failure, `json` and `ndjson` have `error` \
            in place of `summary`, and the other formats break off without a final chunk. \
            With `wait`, and over HTTP/1.0, every failure has its own status instead.",
        "headers": {"X-Query-Hint": header("Advice on a step or a column that matches nothing, percent-encoded beyond ASCII", false)},
        "content": {
            "text/plain": text("<title>Ulysses</title>\n"),
            "application/xml": text("<results><item><title>Ulysses</title></item></results>"),
            "text/csv": text("\"title\"\r\n\"Ulysses\"\r\n"),
            "application/x-ndjson": text("{\"item\":\"<title>Ulysses</title>\"}\n{\"summary\":{…}}\n"),
            "application/jsonl": text("{\"title\":\"Ulysses\",\"year\":1922}\n"),
            "application/vnd.apache.arrow.stream": binary,
            "application/vnd.apache.arrow.file": binary,
            "application/vnd.apache.parquet": binary,
            "application/json": {"schema": {
                "type": "object",
                "required": ["items"],
                "properties": {
                    "items": {"type": "array", "items": {"oneOf": [{"type": "string"}, row]}},
                    "summary": {"$ref": "#/components/schemas/Summary"},
                    "error": {"$ref": "#/components/schemas/Problem"},
                },
                "oneOf": [{"required": ["summary"]}, {"required": ["error"]}],
            }},
        },
    });
    for (status, response) in operation["responses"].as_object_mut().into_iter().flatten() {
        // A request that is not admitted never becomes a query.
        let is_sure = !matches!(status.as_str(), "401" | "403");
        response["headers"]["X-Query-Id"] = header("The id for `/v1/queries/{id}`", is_sure);
        response["headers"]["Server-Timing"] =
            header("The phases so far, in milliseconds", is_sure);
    }
}
