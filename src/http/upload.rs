//! The body of a load, as a stream of files.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::extract::Request;
use axum::http::HeaderMap;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use multer::Multipart;

use super::querying::parameters::decode_parameters;
use crate::catalog::{ByteStream, Name, Part, Upload};
use crate::config::Config;
use crate::error::{Code, Error, Result};

/// This limit is needed because the form's parser keeps whatever it cannot hand on yet, such as a
/// header that never ends.
const MAX_UNPARSED_BYTES: usize = 8 << 20;

/// The accepted values of `Content-Encoding`. Unpacking recognizes compression by the content, so
/// these need no further step.
const ENCODINGS: &str = "identity, gzip, zstd, bzip2, xz";

/// The answer to a body whose `Content-Encoding` cannot be undone.
pub fn refuse_encoding(headers: &HeaderMap) -> Option<Response> {
    let lines = headers.get_all(CONTENT_ENCODING).iter();
    let lines = lines.map(|line| String::from_utf8_lossy(line.as_bytes()).to_ascii_lowercase());
    let list = lines.collect::<Vec<_>>().join(",");
    let mut applied: Vec<&str> = list.split(',').map(str::trim).collect();
    applied.retain(|encoding| !matches!(*encoding, "" | "identity"));
    let is_known = |encoding: &str| {
        let encoding = encoding.strip_prefix("x-").unwrap_or(encoding);
        ENCODINGS.split(", ").any(|known| known == encoding)
    };
    let (accepted, advice) = match (is_form(media_type(headers)), &applied[..]) {
        (_, []) => return None,
        (false, [only]) if is_known(only) => return None,
        (false, _) => (ENCODINGS, "use one of gzip, zstd, bzip2 and xz"),
        (true, _) => ("identity", "compress a form's files, and not the form"),
    };
    let detail = format!("cannot read the Content-Encoding `{list}`; {advice}");
    let error = Error::new(Code::UnsupportedEncoding, detail);
    Some(([(ACCEPT_ENCODING, accepted)], error).into_response())
}

fn media_type(headers: &HeaderMap) -> &str {
    let value = headers.get(CONTENT_TYPE).and_then(|v| v.to_str().ok());
    value.unwrap_or_default()
}

fn is_form(media_type: &str) -> bool {
    media_type.to_ascii_lowercase().starts_with("multipart/")
}

pub fn read(name: &Name, request: Request, config: &Config) -> Result<Upload> {
    let (head, body) = request.into_parts();
    let flags = flags_of(head.uri.query().unwrap_or_default())?;
    let media_type = media_type(&head.headers);
    let content: ByteStream = super::body::streamed(body, config);
    let is_form = is_form(media_type);
    let parts = if is_form {
        form_parts(
            content,
            multer::parse_boundary(media_type).map_err(bad_form)?,
        )
    } else {
        let name = format!("{}.xml", name.as_str());
        let charset = charset_of(media_type);
        stream::iter([Ok(Part {
            name,
            charset,
            content,
        })])
        .boxed()
    };
    Ok(Upload {
        parts,
        is_form,
        strip_whitespace: flags.strip_whitespace,
        append: flags.append,
    })
}

#[derive(Default)]
struct Flags {
    strip_whitespace: bool,
    append: bool,
}

fn flags_of(parameters: &str) -> Result<Flags> {
    let mut flags = Flags::default();
    for (key, value) in decode_parameters(parameters.as_bytes())? {
        let flag = match &*key {
            "strip_whitespace" => &mut flags.strip_whitespace,
            "append" => &mut flags.append,
            _ => {
                return Err(Error::bad_request(format!(
                    "unknown parameter `{key}`, expected `strip_whitespace` or `append`"
                )));
            }
        };
        let refusal = |_| Error::bad_request(format!("{key} must be true or false"));
        *flag = value.parse().map_err(refusal)?;
    }
    Ok(flags)
}

fn charset_of(media_type: &str) -> Option<String> {
    media_type.split(';').find_map(|parameter| {
        let (key, value) = parameter.split_once('=')?;
        let is_charset = key.trim().eq_ignore_ascii_case("charset");
        is_charset.then(|| value.trim().trim_matches('"').to_owned())
    })
}

fn bad_form(error: multer::Error) -> Error {
    Error::bad_request(format!("cannot read the multipart body: {error}"))
}

fn form_parts(body: ByteStream, boundary: String) -> BoxStream<'static, Result<Part>> {
    let unparsed = Arc::new(AtomicUsize::new(0));
    let counted = unparsed.clone();
    // The parser reads for as long as data is ready and hands on nothing meanwhile. It also takes
    // the body to be cut if its start and its end come at once. So each read yields to the runtime
    // first.
    let body = stream::try_unfold((body, counted), async |(mut body, counted)| {
        tokio::task::yield_now().await;
        let Some(chunk) = body.try_next().await? else {
            return Ok(None);
        };
        if counted.fetch_add(chunk.len(), Relaxed) > MAX_UNPARSED_BYTES {
            return Err(io::Error::other("a part's headers never end"));
        }
        Ok(Some((chunk, (body, counted))))
    });
    let next_part = move |mut form: Multipart<'static>| {
        let unparsed = unparsed.clone();
        async move {
            let Some(field) = form.next_field().await.map_err(bad_form)? else {
                return Ok(None);
            };
            let part = Part {
                name: field
                    .file_name()
                    .or(field.name())
                    .unwrap_or_default()
                    .to_owned(),
                charset: field
                    .content_type()
                    .and_then(|kind| charset_of(kind.as_ref())),
                content: (field.map_err(io::Error::other))
                    .inspect_ok(move |_| unparsed.store(0, Relaxed))
                    .boxed(),
            };
            Ok(Some((part, form)))
        }
    };
    stream::try_unfold(Multipart::new(body, boundary), next_part).boxed()
}
