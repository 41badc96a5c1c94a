//! Turns URL parameters into the JSON of a query's fields.

use serde_json::{Map, Value};

use crate::error::{Error, Result};

pub fn from_url(parameters: &[u8]) -> Result<Value> {
    let (mut members, mut types) = (Map::new(), Vec::new());
    for (key, text) in decode_parameters(parameters)? {
        let repeated = match key.split_once('.') {
            Some(("ns", prefix)) => add_entry(&mut members, "namespaces", prefix, text),
            Some(("var", name)) => add_entry(&mut members, "variables", name, text),
            Some(("col", name)) => add_column(&mut members, name, text),
            Some(("type", name)) => {
                types.push((name.to_owned(), text));
                false
            }
            _ => members.insert(key.clone(), typed(&key, text)).is_some(),
        };
        if repeated {
            return Err(Error::bad_request(format!("{key} is given twice")));
        }
    }
    for (name, kind) in types {
        set_type(&mut members, &name, kind)?;
    }
    Ok(members.into())
}

/// Decodes URL parameters. Bytes that are not UTF-8 are an error, where the usual decoders would
/// replace them.
pub fn decode_parameters(encoded: &[u8]) -> Result<Vec<(String, String)>> {
    let decode = |part: &[u8]| {
        let spaced: Vec<u8> = part
            .iter()
            .map(|&b| if b == b'+' { b' ' } else { b })
            .collect();
        let text = percent_encoding::percent_decode(&spaced).decode_utf8();
        text.map(String::from)
            .map_err(|_| Error::bad_request("parameters must be percent-encoded UTF-8"))
    };
    let pair = |pair: &[u8]| {
        let mut halves = pair.splitn(2, |&byte| byte == b'=');
        let mut half = || decode(halves.next().unwrap_or_default());
        Ok((half()?, half()?))
    };
    let pairs = encoded.split(|&byte| byte == b'&');
    pairs.filter(|pair| !pair.is_empty()).map(pair).collect()
}

/// Adds an entry to the object `field`, and tells whether the entry was there already.
fn add_entry(members: &mut Map<String, Value>, field: &str, key: &str, text: String) -> bool {
    let object = members.entry(field).or_insert_with(|| Map::new().into());
    (object.as_object_mut())
        .is_none_or(|object| object.insert(key.to_owned(), text.into()).is_some())
}

/// Adds a column, and tells whether `columns` was already given in another form.
fn add_column(members: &mut Map<String, Value>, name: &str, xpath: String) -> bool {
    let list = members
        .entry("columns")
        .or_insert_with(|| Value::Array(Vec::new()));
    let column = serde_json::json!({"name": name, "xpath": xpath});
    list.as_array_mut().map(|list| list.push(column)).is_none()
}

fn set_type(members: &mut Map<String, Value>, name: &str, kind: String) -> Result<()> {
    let columns = members.get_mut("columns").and_then(Value::as_array_mut);
    let mut columns = columns.into_iter().flatten();
    match columns.find(|column| column["name"] == name) {
        Some(column) if column["type"].is_null() => {
            column["type"] = kind.into();
            Ok(())
        }
        Some(_) => Err(Error::bad_request(format!("type.{name} is given twice"))),
        None => Err(Error::bad_request(format!(
            "type.{name} needs a col.{name}"
        ))),
    }
}

/// Converts a parameter to its field's type. Text that does not convert stays text, so that the
/// later refusal names the field.
fn typed(key: &str, text: String) -> Value {
    let value: Option<Value> = match key {
        "split" | "partitions" | "offset" | "limit" | "timeout_ms" => {
            text.parse::<u64>().ok().map(Value::from)
        }
        "cache" | "image" | "wait" | "value_counts" | "formula_guard" => {
            text.parse::<bool>().ok().map(Value::from)
        }
        _ => None,
    };
    value.unwrap_or_else(|| text.into())
}
