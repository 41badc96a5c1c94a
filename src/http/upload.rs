//! The body of a load, as a stream of files.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::extract::Request;
use axum::http::HeaderMap;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LOCATION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use multer::Multipart;

use super::querying::parameters::decode_parameters;
use crate::catalog::{ByteStream, Name, Part, Storing, Upload};
use crate::config::{Config, CopyMode};
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::unpack::Role;
use crate::xml;

/// This limit is needed because the form's parser keeps whatever it cannot hand on yet, such as a
/// header that never ends.
const MAX_UNPARSED_BYTES: usize = 8 << 20;

/// With these headers of a form's parts, `pathfork load` says what it knows of the files.
pub const ROLE_HEADER: &str = "pathfork-role";
pub const FINDINGS_HEADER: &str = "pathfork-findings";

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
    let parts = if is_form(media_type) {
        form_parts(
            content,
            multer::parse_boundary(media_type).map_err(bad_form)?,
        )
    } else {
        let name = format!("{}.xml", name.as_str());
        let charset = charset_of(media_type);
        stream::iter([Ok(Part {
            location: name.clone(),
            name,
            role: Role::Sole,
            charset,
            findings: Findings::default(),
            content,
        })])
        .boxed()
    };
    Ok(Upload {
        parts,
        rules: xml::rules(
            (flags.repair, flags.skip_bad),
            flags.encoding,
            &flags.include,
        )?,
        strip_whitespace: flags.strip_whitespace,
        append: flags.append,
        storing: flags.storing,
    })
}

#[derive(Default)]
struct Flags {
    strip_whitespace: bool,
    append: bool,
    repair: bool,
    skip_bad: bool,
    encoding: Option<String>,
    include: Vec<String>,
    storing: Storing,
}

pub fn copy_mode(value: &str) -> Result<CopyMode> {
    (serde_json::from_value(value.into()))
        .map_err(|_| Error::bad_request("basex must be now, later or never"))
}

fn flags_of(parameters: &str) -> Result<Flags> {
    let mut flags = Flags::default();
    for (key, value) in decode_parameters(parameters.as_bytes())? {
        let flag = match &*key {
            "strip_whitespace" => &mut flags.strip_whitespace,
            "append" => &mut flags.append,
            "repair" => &mut flags.repair,
            "skip_bad" => &mut flags.skip_bad,
            "upsert" => &mut flags.storing.upsert,
            "basex" => {
                flags.storing.basex = Some(copy_mode(&value)?);
                continue;
            }
            "encoding" | "record" | "key" | "deletes" => {
                let text = match &*key {
                    "encoding" => &mut flags.encoding,
                    "record" => &mut flags.storing.record,
                    "key" => &mut flags.storing.key,
                    _ => &mut flags.storing.deletes,
                };
                *text = Some(value.to_string());
                continue;
            }
            "include" => {
                flags.include.push(value.to_string());
                continue;
            }
            _ => {
                return Err(Error::bad_request(format!(
                    "unknown parameter `{key}`, expected `strip_whitespace`, `append`, `upsert`, \
                     `record`, `key`, `deletes`, `basex`, `repair`, `skip_bad`, `encoding` or `include`"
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
            let header = |name: &str| {
                let value = field.headers().get(name)?.as_bytes();
                Some(
                    percent_encoding::percent_decode(value)
                        .decode_utf8_lossy()
                        .into_owned(),
                )
            };
            let name = field.file_name().or(field.name()).unwrap_or_default();
            let findings = header(FINDINGS_HEADER).map(|json| serde_json::from_str(&json));
            let unreadable = |cause| Error::bad_request(format!("{FINDINGS_HEADER}: {cause}"));
            let part = Part {
                name: name.to_owned(),
                location: header(CONTENT_LOCATION.as_str()).unwrap_or_else(|| name.to_owned()),
                role: header(ROLE_HEADER).map_or(Role::Unknown, |role| Role::named(&role)),
                findings: findings
                    .transpose()
                    .map_err(unreadable)?
                    .unwrap_or_default(),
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
