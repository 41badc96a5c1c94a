//! The allow-list: a query reads its arguments and its own database, and nothing else.
//!
//! Every function item starts as a checked reference or an inline function, so dynamic calls need
//! no check. Collation URIs need none either: BaseX compares them with its own, and fetches none.

use super::Atomic;
use super::ast::{Expr, Kind, Name, Position};
use super::error::{Error, suggestion};
use super::functions::{Builtin, Function};
use super::names::{ARRAY_URI, DB_URI, FN_URI, MAP_URI, MATH_URI, XS_URI};

/// These are the standard parameters. `parameter-document`, which reads a file or a URL, is not one
/// of them.
const SERIALIZATION_PARAMETERS: [&str; 21] = [
    "allow-duplicate-names",
    "byte-order-mark",
    "cdata-section-elements",
    "doctype-public",
    "doctype-system",
    "encoding",
    "escape-uri-attributes",
    "html-version",
    "include-content-type",
    "indent",
    "item-separator",
    "json-node-output-method",
    "media-type",
    "method",
    "normalization-form",
    "omit-xml-declaration",
    "standalone",
    "suppress-indentation",
    "undeclare-prefixes",
    "use-character-maps",
    "version",
];

/// Checks a static call, in which `None` is a placeholder.
pub fn call(
    name: &Name,
    arguments: &[Option<Expr>],
    database: &str,
    at: Position,
) -> Result<(), Error> {
    signature(name, arguments.len(), at)?;
    match arguments {
        [first, ..] if &*name.uri == DB_URI => match first.as_ref().and_then(literal) {
            Some(named) if named == database => Ok(()),
            _ => Err(Error::forbidden(
                at,
                format!(
                    "the first argument of `{name}` must be the request's own database, \
                 as the string literal \"{database}\""
                ),
            )),
        },
        [_, parameters] if name.is(FN_URI, "serialize") => serialization(parameters.as_ref(), at),
        _ => Ok(()),
    }
}

/// Checks `name#arity`.
pub fn reference(name: &Name, arity: usize, at: Position) -> Result<(), Error> {
    signature(name, arity, at)?;
    if &*name.uri == DB_URI
        || *name == Builtin::Collection.name()
        || (name.is(FN_URI, "serialize") && arity == 2)
    {
        return Err(Error::forbidden(
            at,
            format!(
                "`{name}#{arity}` is not allowed, because its arguments could not be checked; \
             call the function directly"
            ),
        ));
    }
    Ok(())
}

fn signature(name: &Name, count: usize, at: Position) -> Result<(), Error> {
    if let Some(reason) = refusal(name, count) {
        return Err(Error::forbidden(
            at,
            format!("`{name}` is not allowed: {reason}"),
        ));
    }
    let types = || Atomic::cast_targets().filter(|_| &*name.uri == XS_URI);
    let is_type = types().any(|local| local == name.local);
    let message = match name.function() {
        Some(function) if function.admits(count) => return Ok(()),
        Some(function) => format!(
            "`{name}` takes {}, not {count}",
            function.arities_in_words()
        ),
        None if is_type && count == 1 => return Ok(()),
        None if is_type => format!("`{name}` takes 1 argument, not {count}"),
        None => {
            let known = Function::in_namespace(&name.uri).map(|function| function.local);
            let advice = suggestion(&name.local, known.chain(types()));
            format!("XPath 3.1 has no function `{name}`{advice}")
        }
    };
    Err(Error::invalid("XPST0017", at, message))
}

/// Says why a function is refused. One that is neither here nor in `functions` is refused as
/// unknown.
fn refusal(name: &Name, count: usize) -> Option<&'static str> {
    let reason = match (&*name.uri, name.local.as_str()) {
        (FN_URI, "collection") if count == 0 => return None,
        (FN_URI, "doc" | "doc-available" | "collection" | "uri-collection") => {
            "it reaches beyond the database, whose documents are the context, and `collection()`"
        }
        (
            FN_URI,
            "unparsed-text" | "unparsed-text-lines" | "unparsed-text-available" | "json-doc",
        ) => "it reads files and URLs",
        (FN_URI, "parse-xml" | "parse-xml-fragment") => "external entities could read files",
        (FN_URI, "function-lookup" | "load-xquery-module" | "transform") => {
            "it runs code that cannot be checked beforehand"
        }
        (FN_URI, "environment-variable" | "available-environment-variables") => {
            "it reads the server's environment"
        }
        (FN_URI, "static-base-uri") => "it shows the server's paths",
        (FN_URI, "resolve-uri") if count == 1 => {
            "without a base as its second argument, it shows the server's paths"
        }
        (FN_URI, "trace") => "it writes to the server's log",
        (FN_URI, "put") => "it writes files",
        (FN_URI | XS_URI | MATH_URI | MAP_URI | ARRAY_URI, _) | (DB_URI, "text" | "attribute") => {
            return None;
        }
        _ => "only the standard functions, `db:text` and `db:attribute` are",
    };
    Some(reason)
}

fn serialization(parameters: Option<&Expr>, at: Position) -> Result<(), Error> {
    let entries = match parameters.map(|parameters| &parameters.kind) {
        Some(Kind::Map(entries)) => entries,
        Some(Kind::Sequence(members)) if members.is_empty() => return Ok(()),
        _ => {
            let message = "the parameters of `serialize` must be written in place, \
                           as in map { \"indent\": true() }";
            return Err(Error::forbidden(at, message.to_owned()));
        }
    };
    let allowed = |key| literal(key).is_some_and(|key| SERIALIZATION_PARAMETERS.contains(&key));
    match entries.iter().find(|(key, _)| !allowed(key)) {
        None => Ok(()),
        Some((key, _)) => Err(Error::forbidden(
            key.at.unwrap_or(at),
            format!(
                "a parameter of `serialize` must be named by a string literal, one of: {}",
                SERIALIZATION_PARAMETERS.join(", ")
            ),
        )),
    }
}

fn literal(expr: &Expr) -> Option<&str> {
    match &expr.kind {
        Kind::String(text) => Some(text),
        _ => None,
    }
}
