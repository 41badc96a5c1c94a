//! Turns URL parameters into the JSON of a query's fields.

use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::exec::columns::flat;

pub fn from_url(parameters: &[u8]) -> Result<Value> {
    let (mut members, mut xpaths, mut types) = (Map::new(), Vec::new(), Vec::new());
    for (key, text) in decode_parameters(parameters)? {
        let repeated = match key.split_once('.') {
            Some(("ns", prefix)) => add_entry(&mut members, "namespaces", prefix, text),
            Some(("var", name)) => add_entry(&mut members, "variables", name, text),
            Some(("col", name)) => {
                xpaths.push((name.to_owned(), text));
                false
            }
            Some(("type", name)) => {
                types.push((name.to_owned(), text));
                false
            }
            None if key == "order_by" => add_names(&mut members, &key, &text),
            _ => members.insert(key.clone(), typed(&key, text)).is_some(),
        };
        if repeated {
            return Err(Error::bad_request(format!("{key} is given twice")));
        }
    }
    let twice = |key: &str| Error::bad_request(format!("{key} is given twice"));
    let columns = flat::nested(xpaths, &types).map_err(|name| twice(&format!("type.{name}")))?;
    if !columns.is_empty()
        && members
            .insert("columns".to_owned(), columns.into())
            .is_some()
    {
        return Err(twice("columns"));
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

/// Adds names that commas separate to the list `field`, and tells whether that is no list.
fn add_names(members: &mut Map<String, Value>, field: &str, text: &str) -> bool {
    let list = members
        .entry(field)
        .or_insert_with(|| Value::Array(Vec::new()));
    let names = text.split_terminator(',').map(Value::from);
    list.as_array_mut().map(|list| list.extend(names)).is_none()
}

/// Converts a parameter to its field's type. Text that does not convert stays text, so that the
/// later refusal names the field.
fn typed(key: &str, text: String) -> Value {
    let value: Option<Value> = match key {
        "split" | "partitions" | "offset" | "limit" | "timeout_ms" => {
            text.parse::<u64>().ok().map(Value::from)
        }
        "as_written" | "cache" | "image" | "wait" | "value_counts" | "auto_columns"
        | "formula_guard" => text.parse::<bool>().ok().map(Value::from),
        _ => None,
    };
    value.unwrap_or_else(|| text.into())
}
