//! What a file's name says about it, and where an identifier in it leads.

const COMPRESSED: [&str; 5] = ["gz", "bz2", "xz", "zst", "zstd"];
const DTDS: [&str; 3] = ["dtd", "ent", "mod"];
const DOCUMENTS: [&str; 5] = ["xml", "nxml", "tei", "rdf", "xhtml"];
/// Such files often begin with a tag or a comment, and are no XML.
const PROSE: [&str; 7] = ["md", "markdown", "html", "htm", "php", "vue", "rst"];

fn stem<'a>(name: &'a str, extensions: &[&str]) -> Option<&'a str> {
    let (stem, extension) = name.rsplit_once('.')?;
    extensions
        .iter()
        .any(|known| known.eq_ignore_ascii_case(extension))
        .then_some(stem)
}

pub fn without_compression(name: &str) -> &str {
    stem(name, &COMPRESSED).unwrap_or(name)
}

pub fn is_dtd(name: &str) -> bool {
    stem(without_compression(name), &DTDS).is_some()
}

/// Whether a file in a folder or an archive is a document by its name alone.
pub fn is_document(name: &str) -> bool {
    stem(without_compression(name), &DOCUMENTS).is_some()
}

pub fn is_prose(name: &str) -> bool {
    stem(without_compression(name), &PROSE).is_some()
}

/// Whether the name is that of a zip, or of one of its parts, such as `data.z01`.
pub fn is_zip(name: &str) -> bool {
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let rest = extension.strip_prefix(['z', 'Z']).unwrap_or_default();
    rest.eq_ignore_ascii_case("ip") || rest.parse::<u32>().is_ok()
}

/// The path of a namesake, such as `doc~2.xml`.
pub fn numbered(path: &str, number: u32) -> String {
    let dot = path.rfind('.').filter(|&dot| !path[dot..].contains('/'));
    let (stem, extension) = path.split_at(dot.unwrap_or(path.len()));
    format!("{stem}~{number}{extension}")
}

/// The path without the number that [`numbered`] has given it, if it has one.
pub fn unnumbered(path: &str) -> std::borrow::Cow<'_, str> {
    let dot = path.rfind('.').filter(|&dot| !path[dot..].contains('/'));
    let (stem, extension) = path.split_at(dot.unwrap_or(path.len()));
    let bare = stem.trim_end_matches(|c: char| c.is_ascii_digit());
    match bare.strip_suffix('~').filter(|_| bare.len() < stem.len()) {
        Some(stem) => format!("{stem}{extension}").into(),
        None => path.into(),
    }
}

/// Whether the path is of the kind that editors and macOS leave among the real files.
pub fn is_hidden(path: &str) -> bool {
    let is_hidden = |segment: &str| {
        segment == "__MACOSX" || segment.starts_with('.') && !matches!(segment, "." | "..")
    };
    path.split(['/', '\\']).any(is_hidden)
}

/// The last segment of a URL, a Unix path or a Windows path.
pub fn last_segment(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

pub fn is_same_file(one: &str, other: &str) -> bool {
    last_segment(one).eq_ignore_ascii_case(last_segment(other))
}

/// Whether a system identifier is neither a URL nor a path from a root or a drive.
pub fn is_relative(identifier: &str) -> bool {
    let first = identifier.split(['/', '\\']).next().unwrap_or_default();
    !first.is_empty() && !first.contains(':')
}

/// The locations that the identifier may mean in the file at `base`, the likeliest first.
pub fn by_path(base: &str, identifier: &str) -> Vec<String> {
    match is_relative(identifier) {
        true => spellings(base, identifier),
        false => Vec::new(),
    }
}

/// Works like `by_path` for the identifier's last segment alone.
pub fn beside(base: &str, identifier: &str) -> Vec<String> {
    spellings(base, last_segment(identifier))
}

/// An identifier is a URI, so it should have `%20` for a space, but many have the file's own name.
fn spellings(base: &str, relative: &str) -> Vec<String> {
    // No disk has a longer path, and each identifier would cost as much time as it is long.
    const MAX_PATH_BYTES: usize = 8192;
    if base.len() > MAX_PATH_BYTES {
        return Vec::new();
    }
    let decoded = percent_encoding::percent_decode_str(relative).decode_utf8_lossy();
    let folder = &base[..base.len() - last_segment(base).len()];
    let mut spellings = vec![relative, &decoded];
    spellings.dedup();
    let joined = |path: &&str| normalized(&format!("{folder}{path}"));
    spellings.iter().map(joined).collect()
}

/// Resolves `.` and `..`, and joins the segments by `/`.
pub fn normalized(path: &str) -> String {
    let mut segments: Vec<&str> = Vec::new();
    for segment in path.split(['/', '\\']) {
        match segment {
            "" | "." => {}
            ".." if segments.last().is_some_and(|last| *last != "..") => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    segments.join("/")
}
