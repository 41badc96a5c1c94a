//! Settings, layered from flags, variables, a file and the defaults.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

const DEFAULTS: &str = include_str!("../config/default.toml");

/// `config/default.toml` explains each field.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub listen: String,
    pub tls_certificate: String,
    pub tls_key: String,
    pub data_dir: PathBuf,
    pub log_format: LogFormat,
    pub slow_query_ms: u64,
    pub shutdown_grace_ms: u64,
    pub idle_timeout_ms: u64,
    pub compress_answers: bool,
    /// Loading moves this secret into `tokens`.
    token: Secret,
    pub tokens: Vec<Arc<Token>>,
    pub allow_anonymous: bool,
    pub allowed_hosts: Vec<String>,
    pub cors_origins: Vec<String>,
    pub segment_bytes: usize,
    pub basex_copy: CopyMode,
    pub basex_copy_nodes: u64,
    pub workers: usize,
    pub worker_listen: String,
    pub worker_hang_ms: u64,
    pub warm_up_ms: u64,
    pub basex_jar: String,
    pub java: String,
    pub java_options: Vec<String>,
    pub worker_heap_mb: u64,
    pub sessions_per_worker: usize,
    pub image: bool,
    pub native_engine: bool,
    pub native_bytes: usize,
    pub tabulation_bytes: usize,
    pub bucket: String,
    pub bucket_poll_ms: u64,
    pub bucket_grace_ms: u64,
    pub backends: Vec<Secret>,
    pub backend_password: Secret,
    pub backend_password_file: String,
    pub backend_writable: bool,
    pub backend_image: bool,
    pub max_query_bytes: usize,
    pub max_nesting: usize,
    pub max_body_bytes: usize,
    pub timeout_ms: u64,
    pub max_timeout_ms: u64,
    pub max_queries: usize,
    pub buffer_bytes: usize,
    pub total_buffer_bytes: usize,
    pub spill_bytes: usize,
    pub wait_bytes: usize,
    pub partition_sets: usize,
    pub partition_set_bytes: usize,
    pub plans: usize,
    pub plan_bytes: usize,
    pub history: usize,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

/// When BaseX gets its copy of a database: `now`, before a change is acknowledged; `later`, in the
/// background; or `never`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum CopyMode {
    Now,
    Later,
    Never,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Token {
    pub secret: Secret,
    pub rights: Vec<Right>,
    /// The databases that the token sees. `None` means all of them.
    pub databases: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Right {
    Query,
    Manage,
}

/// Text that may hold a password, and so never prints.
#[derive(Clone, Deserialize)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("…")
    }
}

impl Config {
    pub fn load(
        file: Option<&Path>,
        variable: impl Fn(&str) -> Option<String>,
        flags: Table,
    ) -> Result<Self, String> {
        let defaults: Table = parse(DEFAULTS)?;
        let mut settings = defaults.clone();
        if let Some(file) = file {
            let in_file = |problem: String| format!("{}: {problem}", file.display());
            let text = std::fs::read_to_string(file).map_err(|e| in_file(e.to_string()))?;
            for (key, value) in parse(&text).map_err(in_file)? {
                match defaults.get(&key) {
                    None => return Err(in_file(format!("unknown key '{key}'"))),
                    Some(default) if !default.same_type(&value) => {
                        return Err(in_file(format!("{key} must be {}", kind_of(default))));
                    }
                    Some(_) => settings.insert(key, value),
                };
            }
        }
        for (key, default) in &defaults {
            let name = format!("PATHFORK_{}", key.to_uppercase());
            if let Some(text) = variable(&name) {
                let value = value_like(default, text)
                    .ok_or_else(|| format!("{name} must be {}", kind_of(default)))?;
                settings.insert(key.clone(), value);
            }
        }
        settings.extend(flags);
        let mut config: Self = serde_path_to_error::deserialize(settings).map_err(|error| {
            let key = error.path().to_string();
            // The parser's own message would quote the value.
            let problem = match key.starts_with("tokens") {
                true => r#"must be like { secret = "…", rights = ["query", "manage"], databases = ["…"] }"#,
                false => error.inner().message(),
            };
            format!("setting {key}: {problem}")
        })?;
        if !config.token.0.is_empty() {
            config.tokens.push(Arc::new(Token {
                secret: config.token.clone(),
                rights: vec![Right::Query, Right::Manage],
                databases: None,
            }));
        }
        config.check()?;
        Ok(config)
    }

    fn check(&self) -> Result<(), String> {
        let is_usable =
            |secret: &str| !secret.is_empty() && secret.bytes().all(|byte| byte.is_ascii_graphic());
        if !self.tokens.iter().all(|token| is_usable(&token.secret.0)) {
            return Err("a token must be visible ASCII characters, with no space".to_owned());
        }
        let ranges: [(&str, usize, usize, usize); 10] = [
            ("segment_bytes", self.segment_bytes, 1, 128 << 20),
            (
                "basex_copy_nodes",
                self.basex_copy_nodes as usize,
                1,
                i32::MAX as usize,
            ),
            ("bucket_poll_ms", self.bucket_poll_ms as usize, 10, 1 << 30),
            (
                "bucket_grace_ms",
                self.bucket_grace_ms as usize,
                100,
                1 << 30,
            ),
            (
                "idle_timeout_ms",
                self.idle_timeout_ms as usize,
                100,
                1 << 30,
            ),
            ("worker_hang_ms", self.worker_hang_ms as usize, 100, 1 << 30),
            ("workers", self.workers, 0, 1024),
            ("sessions_per_worker", self.sessions_per_worker, 1, 1024),
            ("max_queries", self.max_queries, 1, 1 << 20),
            // Trees are walked recursively, on stacks of a fixed size.
            ("max_nesting", self.max_nesting, 1, 512),
        ];
        for (key, value, least, most) in ranges {
            if !(least..=most).contains(&value) {
                return Err(format!("setting {key}: must be from {least} to {most}"));
            }
        }
        Ok(())
    }
}

/// Parses TOML. An error gives only the line's number and the cause, because the parser's own
/// message quotes the line, which may hold a password.
fn parse(text: &str) -> Result<Table, String> {
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start));
        let line = before.unwrap_or_default().matches('\n').count() + 1;
        format!("line {line}: {}", error.message())
    })
}

fn value_like(default: &Value, text: String) -> Option<Value> {
    match default {
        Value::Integer(_) => text.parse().ok().map(Value::Integer),
        Value::Boolean(_) => text.parse().ok().map(Value::Boolean),
        Value::Array(_) => Some(text.split_whitespace().collect::<Vec<&str>>().into()),
        _ => Some(text.into()),
    }
}

fn kind_of(default: &Value) -> &'static str {
    match default {
        Value::Integer(_) => "a whole number",
        Value::Boolean(_) => "true or false",
        Value::Array(_) => "a list",
        _ => "a string",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(file: &str, variables: &[(&str, &str)], flags: &str) -> Result<Config, String> {
        let path = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&path, file).unwrap();
        let variable = |name: &str| {
            let found = variables.iter().find(|(key, _)| *key == name);
            found.map(|(_, value)| value.to_string())
        };
        Config::load(Some(path.path()), variable, flags.parse().unwrap())
    }

    #[test]
    fn flags_beat_variables_which_beat_the_file() {
        let config = load(
            "workers = 1\nhistory = 1\ntimeout_ms = 1",
            &[("PATHFORK_WORKERS", "2"), ("PATHFORK_HISTORY", "2")],
            "workers = 3",
        )
        .unwrap();
        let layered = (config.workers, config.history, config.timeout_ms);
        assert_eq!(layered, (3, 2, 1));
        assert_eq!(config.max_nesting, 128);
    }

    #[test]
    fn errors_name_the_key_and_never_quote_a_value() {
        for (file, expected) in [
            ("wrokers = 1", "unknown key 'wrokers'"),
            ("workers = -1", "workers"),
            ("tokens = ['4242']", "tokens[0]"),
            (
                "backend_password = 4242",
                "backend_password must be a string",
            ),
            ("\nbackend_password = \"4242", "line 2"),
        ] {
            let error = load(file, &[], "").unwrap_err();
            assert!(error.contains(expected), "{error}");
            assert!(!error.contains("4242"), "{error}");
        }
    }
}
