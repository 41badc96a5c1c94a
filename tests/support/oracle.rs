//! What BaseX answers to a whole query, and whether the service answers the same.

use serde_json::{Value, json};

use super::basex::Session;
use super::service::{Answer, Service};

pub const STRATEGIES: [&str; 2] = ["server", "client"];

/// The result of a whole query on BaseX.
#[derive(Debug, PartialEq)]
pub enum Expected {
    Items { count: u64, raw: Vec<u8> },
    Error { code: String, message: String },
}

/// `base` with the members of `extra` added or replaced.
pub fn with(base: &Value, extra: Value) -> Value {
    let Value::Object(extra) = extra else {
        panic!("not an object: {extra}");
    };
    let mut merged = base.clone();
    merged.as_object_mut().unwrap().extend(extra);
    merged
}

/// The request in both strategies, with each number of partitions. With the last, it is also as written.
pub fn partitioned(fields: &Value, counts: &[u32]) -> Vec<Value> {
    let variant =
        |strategy, count| with(fields, json!({"strategy": strategy, "partitions": count}));
    let all = STRATEGIES
        .iter()
        .flat_map(|strategy| counts.iter().map(move |count| variant(strategy, count)));
    let as_written = with(
        fields,
        json!({"as_written": true, "partitions": counts.last()}),
    );
    all.chain([as_written]).collect()
}

/// The request with and without the image.
pub fn variants(fields: &Value) -> Vec<Value> {
    vec![fields.clone(), with(fields, json!({"image": false}))]
}

/// The XQuery that a request stands for, made without parsing it.
pub fn whole_query(fields: &Value) -> String {
    let members = |name: &str| fields[name].as_object().into_iter().flatten();
    let literal = |value: &Value| match value {
        Value::String(text) => format!("\"{}\"", text.replace('"', "\"\"")),
        Value::Bool(truth) => format!("{truth}()"),
        number => number.to_string(),
    };
    let mut query = String::new();
    for (prefix, uri) in members("namespaces") {
        query += &match prefix.as_str() {
            "" => format!("declare default element namespace {};", literal(uri)),
            _ => format!("declare namespace {prefix} = {};", literal(uri)),
        };
    }
    for (name, value) in members("variables") {
        query += &format!("declare variable ${name} := {};", literal(value));
    }
    let text = |name: &str| fields[name].as_str();
    let body = match (text("xpath"), text("prefix"), text("suffix")) {
        (Some(xpath), None, None) => xpath.to_owned(),
        (None, Some(prefix), Some(suffix)) => format!("({prefix})/{suffix}"),
        _ => panic!("neither an xpath nor a prefix and a suffix: {fields}"),
    };
    query += &match fields["limit"].as_u64() {
        Some(limit) => format!("subsequence(({body}), 1, {limit})"),
        None => body,
    };
    // XPath has `&` only in literals and comments, where XQuery wants it escaped.
    with_carriage_returns_kept(&query.replace('&', "&amp;"))
}

/// XQuery would read one in a literal as a line feed.
fn with_carriage_returns_kept(query: &str) -> String {
    let (mut kept, mut quote) = (String::new(), None);
    for character in query.chars() {
        match (character, quote) {
            ('\r', Some(_)) => {
                kept += "&#xD;";
                continue;
            }
            ('"' | '\'', None) => quote = Some(character),
            _ if quote == Some(character) => quote = None,
            _ => {}
        }
        kept.push(character);
    }
    kept
}

impl Expected {
    pub fn of(session: &mut Session, fields: &Value) -> Self {
        Self::after(session, "", fields)
    }

    /// `prolog` declares what the query uses beyond XPath.
    pub fn after(session: &mut Session, prolog: &str, fields: &Value) -> Self {
        let database = fields["database"].as_str().expect("a database");
        session.command(&format!("OPEN {database}")).unwrap();
        let mut raw = Vec::new();
        match session.stream(&(prolog.to_owned() + &whole_query(fields)), &mut raw) {
            Ok(count) => Self::Items { count, raw },
            Err(message) => {
                let code = message.split(['[', ']']).nth(1).unwrap_or("").to_owned();
                Self::Error { code, message }
            }
        }
    }

    /// The number of items. Panics if BaseX gave an error.
    #[track_caller]
    pub fn count(&self) -> u64 {
        match self {
            Self::Items { count, .. } => *count,
            Self::Error { message, .. } => panic!("BaseX failed: {message}"),
        }
    }

    /// Runs the request with and without the image, and demands this result from both.
    /// If the query succeeds, each member of `plan` must also be so in the plan that was used.
    pub fn check(&self, service: &Service, fields: &Value, plan: &Value) -> Result<(), String> {
        for fields in variants(fields) {
            let answer = service.query(fields.clone());
            self.compare(service, &answer, plan)
                .map_err(|fault| format!("{fields}\n    {fault}"))?;
        }
        Ok(())
    }

    /// Gives the query's summary. A fallback is a fault unless `plan` names its `reason_code`.
    pub fn compare(
        &self,
        service: &Service,
        answer: &Answer,
        plan: &Value,
    ) -> Result<Value, String> {
        self.compare_despite(plan["reason_code"].as_str(), service, answer, plan)
    }

    pub fn compare_despite(
        &self,
        expected_fallback: Option<&str>,
        service: &Service,
        answer: &Answer,
        plan: &Value,
    ) -> Result<Value, String> {
        let (count, raw) = match self {
            Self::Items { count, raw } => (count, raw),
            Self::Error { code, .. } => return compare_error(service, answer, code),
        };
        if answer.status != 200 {
            return Err(format!("BaseX gives {count} items; got {answer:?}"));
        }
        let summary = service.summary(answer.id());
        if !answer.complete || summary["state"] != "done" {
            return Err(format!("the query did not finish: {summary}"));
        }
        let used = &summary["plan"];
        if let Some(difference) = difference(raw, &answer.body) {
            return Err(format!("{difference}\n    plan: {used}"));
        }
        if summary["items"] != *count {
            return Err(format!("BaseX gives {count} items; got {summary}"));
        }
        let mut wanted = plan.as_object().into_iter().flatten();
        if wanted.any(|(name, value)| used[name] != *value) {
            return Err(format!("expected the plan {plan}; got {used}"));
        }
        let mut fallbacks = summary["fallbacks"].as_array().into_iter().flatten();
        if let Some(fallback) =
            fallbacks.find(|fallback| fallback["reason"].as_str() != expected_fallback)
        {
            return Err(format!(
                "the answer is right, but by a fallback: {fallback}"
            ));
        }
        Ok(summary)
    }
}

fn compare_error(service: &Service, answer: &Answer, code: &str) -> Result<Value, String> {
    let problem = match (answer.status, answer.complete) {
        (400, true) => answer.json(),
        // On a slow machine, the items before the error have already left.
        (200, false) => service.summary(answer.id())["error"].take(),
        _ => return Err(format!("BaseX fails with {code}; got {answer:?}")),
    };
    if problem["xpath_code"] != code {
        return Err(format!("BaseX fails with {code}; got {problem}"));
    }
    // A part may meet another dynamic error first, but any other failure of it is a broken split.
    let summary = service.summary(answer.id());
    let is_broken = |fallback: &&Value| {
        let own = fallback["xpath_code"].as_str();
        own.is_none_or(|own| own != code && own.starts_with("XPST"))
    };
    match summary["fallbacks"]
        .as_array()
        .into_iter()
        .flatten()
        .find(is_broken)
    {
        Some(fallback) => Err(format!("the error is right, but by a fallback: {fallback}")),
        None => Ok(summary),
    }
}

/// Compares every node of a database with BaseX's, and gives the share that the image served.
#[track_caller]
pub fn check_every_node(session: &mut Session, service: &Service, database: &str) -> f64 {
    let fields = json!({"database": database, "xpath": "/descendant-or-self::node() ! (., @*)", "split": "none"});
    let expected = Expected::of(session, &fields);
    let answer = service.query(fields);
    if let Err(fault) = expected.compare(service, &answer, &json!({})) {
        panic!("{database}: {fault}");
    }
    let described = service.get(&format!("/v1/databases/{database}")).json();
    assert_eq!(described["nodes"], expected.count());
    service.assert_wrote_own_files(database);
    service.summary(answer.id())["image_items"]
        .as_f64()
        .unwrap()
        / expected.count() as f64
}

/// Shows where two answers first differ, as they may be too long to print.
pub fn difference(expected: &[u8], actual: &[u8]) -> Option<String> {
    if expected == actual {
        return None;
    }
    let same = expected.iter().zip(actual).take_while(|(a, b)| a == b);
    let at = same.count();
    let around = |bytes: &[u8]| {
        let shown = &bytes[at.saturating_sub(60)..bytes.len().min(at + 100)];
        format!("{:?} of {}", String::from_utf8_lossy(shown), bytes.len())
    };
    Some(format!(
        "the answers differ at byte {at}\n    BaseX:    {}\n    pathfork: {}",
        around(expected),
        around(actual)
    ))
}

/// Fails with every fault at once, so that one run shows them all.
#[track_caller]
pub fn assert_no_faults(faults: &[String]) {
    let (count, list) = (faults.len(), faults.join("\n\n"));
    assert!(faults.is_empty(), "{count} faults:\n\n{list}\n");
}
